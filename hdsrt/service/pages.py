"""What /metrics, /healthz and /readyz answer."""

import math
import threading
import time
from collections.abc import Callable
from http import HTTPStatus

from hdsrt.transport.http import Reply

STUCK_AFTER_S = 30.0
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Pages:
    """The pipeline's thread sets the attributes, and the web server's threads call ``answer``.

    Attributes:
        beat_s: when the pipeline last showed life, by ``time.monotonic``.
    """

    def __init__(self, render_metrics: Callable[[], bytes]) -> None:
        self.ready = False
        self.beat_s = time.monotonic()
        self._render_metrics = render_metrics
        self._one_scrape = threading.Lock()
        self._page, self._page_s = b"", -math.inf

    def answer(self, path: str, query: str) -> Reply:
        if path == "/metrics":
            return Reply(self._metrics_since(time.monotonic()), content_type=_METRICS_TYPE)
        if path not in ("/healthz", "/readyz"):
            return Reply(b"see /metrics, /healthz and /readyz\n", HTTPStatus.NOT_FOUND)
        if self.ready and time.monotonic() - self.beat_s > STUCK_AFTER_S:
            return Reply(b"the pipeline is stuck\n", HTTPStatus.SERVICE_UNAVAILABLE)
        if path == "/readyz" and not self.ready:
            return Reply(b"not ready\n", HTTPStatus.SERVICE_UNAVAILABLE)
        return Reply(b"ok\n")

    def _metrics_since(self, asked_s: float) -> bytes:
        """All who wait for one rendering share the next, so no queue of scrapes builds up."""
        with self._one_scrape:
            if self._page_s <= asked_s:
                self._page_s, self._page = time.monotonic(), self._render_metrics()
            return self._page

"""Serves /metrics, /healthz and /readyz from threads of its own."""

import socket
import socketserver
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, Self

from hdsrt.io import sockets

MOST_CONNECTIONS = 64
STUCK_AFTER_S = 30.0
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Health:
    """Whether the service is ready, and when its pipeline last showed life."""

    def __init__(self) -> None:
        self.ready = False
        self.beat_s = time.monotonic()

    def is_stuck(self) -> bool:
        return self.ready and time.monotonic() - self.beat_s > STUCK_AFTER_S


class MetricsServer(socketserver.ThreadingTCPServer):
    """Listens from the moment it is built, and answers inside a ``with`` block.

    Attributes:
        address: ``HOST:PORT``, with the port that 0 became.
    """

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = MOST_CONNECTIONS

    def __init__(self, address: str, render: Callable[[], bytes], health: Health) -> None:
        host, port = sockets.split_address(address)
        host = "0.0.0.0" if host == "*" else host
        self.address_family = socket.AF_INET6 if "[" in host else socket.AF_INET
        try:
            super().__init__((host.strip("[]"), port), _Handler)
        except OSError as error:
            raise sockets.cannot_listen(address, error.errno) from error
        self.address = f"{host}:{self.server_address[1]}"
        self._render = render
        self._health = health
        self._connections = threading.Semaphore(MOST_CONNECTIONS)
        self._one_scrape = threading.Lock()  # However many scrape, they share one thread's time.

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.shutdown()
        self.server_close()

    def answer(self, path: str) -> tuple[HTTPStatus, bytes]:
        if path == "/metrics":
            with self._one_scrape:
                return HTTPStatus.OK, self._render()
        if path not in ("/healthz", "/readyz"):
            return HTTPStatus.NOT_FOUND, b"see /metrics, /healthz and /readyz\n"
        if self._health.is_stuck():
            return HTTPStatus.SERVICE_UNAVAILABLE, b"the pipeline is stuck\n"
        if path == "/readyz" and not self._health.ready:
            return HTTPStatus.SERVICE_UNAVAILABLE, b"not ready\n"
        return HTTPStatus.OK, b"ok\n"

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._connections.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except (OSError, ValueError):
            pass  # A client that hangs up, or speaks no HTTP, is no fault of the service.
        finally:
            self._connections.release()


class _Handler(BaseHTTPRequestHandler):
    server: MetricsServer
    timeout = 5

    def do_GET(self) -> None:
        status, body = self.server.answer(self.path.partition("?")[0])
        self.send_response(status)
        self.send_header("Content-Type", _METRICS_TYPE)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        """Scrapes are not worth a line each."""

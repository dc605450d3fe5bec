"""What the page shows: each feed's present, and a short history that outlives a reload."""

import threading
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from hdsrt.transport.client import Feed
from hdsrt.view.monitor import Monitor

HISTORY_S = 30.0
SAMPLE_S = 0.05  # A point every pixel or so; the page has no use for every slot.

Json = dict[str, Any]


class Board:
    """The subscriber's thread calls ``sample``, and the web server's threads call ``state``."""

    def __init__(self, feeds: Iterable[Feed]) -> None:
        self._monitors = [Monitor(feed) for feed in feeds]
        self._present = [_present(monitor) for monitor in self._monitors]
        self._history: list[deque[Json]] = [
            deque(maxlen=round(HISTORY_S / SAMPLE_S)) for _ in self._monitors
        ]
        self._lock = threading.Lock()

    def sample(self) -> None:
        for index, monitor in enumerate(self._monitors):
            monitor.refresh()
            history, update = self._history[index], monitor.feed.update
            with self._lock:
                self._present[index] = _present(monitor)
                if update and not (history and history[-1]["t_s"] == monitor.feed.update_s):
                    angles = [(n, each.az_deg, each.el_deg) for n, each, _ in monitor.directions]
                    history.append(
                        {
                            "t_s": monitor.feed.update_s,
                            "angles_deg": angles,
                            "estimate_us": update.latency_us.estimate,
                            "total_us": update.latency_us.total,
                        }
                    )

    def state(self, index: int, after_s: float) -> Json:
        """Every feed's verdict, and all of one feed, with its history since ``after_s``."""
        index %= len(self._monitors)
        with self._lock:
            return {
                "now_s": time.monotonic(),
                "history_s": HISTORY_S,
                "feeds": [
                    {"name": each["name"], "verdict": each["verdict"]} for each in self._present
                ],
                "index": index,
                "feed": self._present[index],
                "history": [point for point in self._history[index] if point["t_s"] > after_s],
            }


def _present(monitor: Monitor) -> Json:
    feed = monitor.feed
    return {
        "name": monitor.name,
        "endpoint": feed.endpoint,
        "verdict": asdict(monitor.verdict),
        "age_s": monitor.age_s,
        "published_per_s": monitor.published_per_s,
        "lost_per_s": monitor.lost_per_s,
        "update": feed.update and feed.update.to_dict(),
        "directions": [
            {**asdict(each), "id": number, "source": source, "range_m": each.range_m}
            for number, each, source in monitor.directions
        ],
        "chains": [asdict(chain) for chain in monitor.chains],
        "beam_state": feed.status.beam_state if feed.status else "",
        "beam_delay_s": feed.status and feed.status.beam_delay_s,
        "rejected": feed.status.rejected if feed.status else {},
        "driver_events": feed.status.driver_events if feed.status else {},
    }

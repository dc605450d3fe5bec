"""What the page shows: each feed's present, and a short history that outlives a reload."""

import base64
import math
import threading
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from hdsrt.estimation.results import Path, Track
from hdsrt.transport.client import Feed
from hdsrt.transport.wire import SpectrumMessage
from hdsrt.view.monitor import Monitor

HISTORY_S = 30.0
SAMPLE_S = 0.05  # A point every pixel or so; the page has no use for every slot.
# A service computes spectra for this long after a page last asked for one.
SPECTRA_FOR_S = 3.0

Json = dict[str, Any]


class Board:
    """The subscriber's thread calls ``sample``, and the web server's threads call ``state``."""

    def __init__(self, feeds: Iterable[Feed]) -> None:
        self._monitors = [Monitor(feed) for feed in feeds]
        self._present = [_present(monitor) for monitor in self._monitors]
        self._history: list[deque[Json]] = [
            deque(maxlen=round(HISTORY_S / SAMPLE_S)) for _ in self._monitors
        ]
        self._spectrum_asked_s = [-math.inf for _ in self._monitors]
        self._lock = threading.Lock()

    def wants_spectra(self, index: int) -> bool:
        return time.monotonic() - self._spectrum_asked_s[index] < SPECTRA_FOR_S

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
                            "snr_db": [_snr_db(each.found) for each in monitor.directions],
                            "estimate_us": update.latency_us.estimate,
                            "total_us": update.latency_us.total,
                        }
                    )

    def state(self, index: int, after_s: float, held_spectrum: str | None = None) -> Json:
        """Every feed's verdict, and all of one feed, with its history since ``after_s``.

        A page that wants the spectrum gives the id of the one that it holds, or an empty text.
        """
        index %= len(self._monitors)
        spectrum = None
        if held_spectrum is not None:
            self._spectrum_asked_s[index] = time.monotonic()
            spectrum = _spectrum(self._monitors[index].feed.spectrum, held_spectrum)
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
                "spectrum": spectrum,
            }


def _snr_db(found: Track | Path) -> float | None:
    """A coasting track only remembers its SNR."""
    return None if isinstance(found, Track) and found.coasting else found.snr_db


def _spectrum(message: SpectrumMessage | None, held: str) -> Json | None:
    if message is None:
        return None
    if (name := f"{message.run}.{message.slot}") == held:
        return {"id": name}
    return {
        "id": name,
        "az_deg": message.az_deg,
        "el_deg": message.el_deg,
        "columns": message.columns,
        "levels": base64.b64encode(message.levels).decode(),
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

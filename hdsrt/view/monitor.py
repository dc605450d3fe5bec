"""Judges a feed once, so that the table and the page say the same of it."""

import time
from dataclasses import dataclass
from typing import Literal, get_args

from hdsrt.estimation.results import Path, Status, Track
from hdsrt.transport.client import Feed, Subscriber
from hdsrt.transport.wire import ServiceStatus

# Two status periods: by then the service has said why the updates stopped.
STALE_AFTER_S = 2.0
CHAIN_SILENT_AFTER_S = 1.0
CHAIN_WEAK_BELOW_MEDIAN_DB = 10.0

Level = Literal["live", "warning", "stale"]
ChainHealth = Literal["ok", "weak", "silent"]


@dataclass(frozen=True)
class Verdict:
    """Whether a feed's angles can be used: not if ``stale``, and with care on a ``warning``."""

    level: Level
    title: str
    advice: str = ""


@dataclass(frozen=True)
class Chain:
    health: ChainHealth
    power_db: float | None
    age_s: float


_STALE = {
    "waiting": Verdict("stale", "no service", "Nothing has come yet. Check the endpoint and keys."),
    "lost": Verdict("stale", "service lost", "The service died, hangs or cannot be reached."),
    "stopped": Verdict("stale", "service stopped", "The service was shut down."),
    "silent": Verdict("stale", "driver silent", "The service is up, but gets no observations."),
    "rejecting": Verdict(
        "stale", "messages rejected", "The service refuses all that comes; its log says why."
    ),
}
_NO_UPDATES = Verdict("stale", "no updates", "The service has published nothing lately.")
_BY_STATUS = {
    "ok": Verdict("live", "live"),
    "partial": Verdict("warning", "partial", "Some rows are missing from the slots."),
    "no_signal": Verdict("warning", "no signal", "Slots hold only noise."),
}


class Monitor:
    """One feed, with the rates between the last two of its status messages that ``refresh`` saw.

    Attributes:
        published_per_s: slots that became an update; None until it is known.
        lost_per_s: slots that the service saw and could not publish.
    """

    def __init__(self, feed: Feed) -> None:
        self.feed = feed
        self.published_per_s: float | None = None
        self.lost_per_s: float | None = None
        self._status: ServiceStatus | None = None

    def refresh(self) -> None:
        before, now = self._status, self.feed.status
        self._status = now
        if self.feed.state in ("lost", "stopped"):
            self.published_per_s = self.lost_per_s = None
        elif before and now and (span_s := now.uptime_s - before.uptime_s) > 0:
            added = {key: count - before.slots.get(key, 0) for key, count in now.slots.items()}
            if min(added.values(), default=0) >= 0:  # Totals fall when the service has restarted.
                published = sum(added.get(outcome, 0) for outcome in get_args(Status))
                self.published_per_s = published / span_s
                self.lost_per_s = (sum(added.values()) - published) / span_s

    @property
    def name(self) -> str:
        return self.feed.array or self.feed.endpoint

    @property
    def age_s(self) -> float | None:
        """The time since the last update was read."""
        return None if self.feed.update is None else time.monotonic() - self.feed.update_s

    @property
    def verdict(self) -> Verdict:
        if stale := _STALE.get(self.feed.state):
            return stale
        update = self.feed.update
        if update is None or time.monotonic() - self.feed.update_s > STALE_AFTER_S:
            return _NO_UPDATES
        if update.status == "poor_fit":
            cause = (update.hint or "unknown").replace("_", " ")
            return Verdict("warning", "poor fit", f"No paths explain the data. Cause: {cause}.")
        return _BY_STATUS.get(update.status, Verdict("warning", update.status))

    @property
    def directions(self) -> list[tuple[int, Track | Path]]:
        """The tracks by id or, with tracking off, the paths that can be trusted by rank."""
        update = self.feed.update
        if update is None:
            return []
        if update.tracks is None:
            return [] if update.status == "poor_fit" else list(enumerate(update.paths, 1))
        return [(track.id, track) for track in sorted(update.tracks, key=lambda track: track.id)]

    @property
    def chains(self) -> list[Chain]:
        status = self.feed.status
        # For up to a second after a silence, the last status still tells of that.
        if status is None or (status.state != "receiving" and self.feed.state == "receiving"):
            return []
        powers_db = sorted(power for power in status.chain_power_db if power is not None)
        floor_db = powers_db[len(powers_db) // 2] - CHAIN_WEAK_BELOW_MEDIAN_DB if powers_db else 0
        return [
            Chain(_health(age_s, power_db, floor_db), power_db, age_s)
            for age_s, power_db in zip(status.chain_age_s, status.chain_power_db, strict=False)
        ]


def catch_up(subscriber: Subscriber) -> None:
    """Read what waits for a ``newest_only`` subscriber: an update per feed, and their statuses."""
    for _ in range(len(subscriber.feeds) + 1):
        if subscriber.receive(0) is None:
            return


def _health(age_s: float, power_db: float | None, floor_db: float) -> ChainHealth:
    if age_s > CHAIN_SILENT_AFTER_S:
        return "silent"
    return "weak" if power_db is None or power_db < floor_db else "ok"

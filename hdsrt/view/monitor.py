"""Judges a feed once, so that the table and the page say the same of it."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Literal, NamedTuple, get_args

from hdsrt.estimation.remedies import advise
from hdsrt.estimation.results import MOST_SOURCES, WARNINGS, Path, Status, Track
from hdsrt.transport.client import Feed, Subscriber
from hdsrt.transport.wire import ServiceStatus, Update

# Two status periods: by then the service has said why the updates stopped.
STALE_AFTER_S = 2.0
CHAIN_SILENT_AFTER_S = 1.0
CHAIN_WEAK_BELOW_MEDIAN_DB = 10.0

Level = Literal["live", "warning", "stale"]
ChainHealth = Literal["ok", "weak", "silent", "clipping"]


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


class Direction(NamedTuple):
    """A track with its id, or a path with its rank."""

    number: int
    found: Track | Path
    source: int | None = None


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
_LIVE = Verdict("live", "live")
_CLIPPING = Verdict("warning", "clipping", "Samples reach full scale; lower the gain.")
_BY_STATUS = {
    "partial": Verdict("warning", "partial", "Some rows are missing from the slots."),
    "no_signal": Verdict("warning", "no signal", "Slots hold only noise."),
}


class Monitor:
    """One feed, with the rates between the last two of its status messages that ``refresh`` saw.

    Attributes:
        published_per_s: slots that became an update; None until it is known.
        lost_per_s: slots that the driver left out, or that the service could not publish.
    """

    def __init__(self, feed: Feed) -> None:
        self.feed = feed
        self.published_per_s: float | None = None
        self.lost_per_s: float | None = None
        self._status: ServiceStatus | None = None
        self._clipped_lately: set[int] = set()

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
                missing = max(now.missing - before.missing, 0)
                self.lost_per_s = (sum(added.values()) - published + missing) / span_s
            # The updates that are read are a sample, and may all miss a chain that clips at times.
            totals = zip_longest(now.chain_clipped, before.chain_clipped, fillvalue=0)
            self._clipped_lately = {chain for chain, (new, old) in enumerate(totals) if new > old}

    @property
    def name(self) -> str:
        return self.feed.array or self.feed.endpoint

    @property
    def age_s(self) -> float | None:
        """The time since the last update came."""
        return None if self.feed.update is None else time.monotonic() - self.feed.update_s

    @property
    def verdict(self) -> Verdict:
        if stale := _STALE.get(self.feed.state):
            return stale
        if time.monotonic() - self.feed.update_s > STALE_AFTER_S:
            return _NO_UPDATES
        for update in self.updates:
            if verdict := _trouble(update):
                source = "" if update.source is None else f"Source {update.source}: "
                return replace(verdict, advice=source + verdict.advice)
        return _CLIPPING if self.clipping else _LIVE

    @property
    def updates(self) -> list[Update]:
        """The last update, with those of the other sources that are still being heard."""
        feed = self.feed
        others = [
            update
            for update, came_s in feed.sources.values()
            if update is not feed.update and feed.update_s - came_s < STALE_AFTER_S
        ]
        return sorted([feed.update, *others], key=_source_order) if feed.update else []

    @property
    def clipping(self) -> list[int]:
        """The chains that reached full scale lately."""
        return sorted(self._clipped_lately.union(*(update.clipped for update in self.updates)))

    @property
    def directions(self) -> list[Direction]:
        """By source: the tracks by id or, with tracking off, the paths that can be trusted."""
        directions: list[Direction] = []
        for update in self.updates:
            numbered: Iterable[tuple[int, Track | Path]] = ()
            if update.tracks is not None:
                numbered = sorted({track.id: track for track in update.tracks}.items())
            elif update.status != "poor_fit":
                numbered = enumerate(update.paths, len(directions) + 1)
            directions += [Direction(number, each, update.source) for number, each in numbered]
        return directions

    @property
    def chains(self) -> list[Chain]:
        status = self.feed.status
        # For up to a second after a silence, the last status still tells of that.
        if status is None or (status.state != "receiving" and self.feed.state == "receiving"):
            return []
        powers_db = sorted(power for power in status.chain_power_db if power is not None)
        floor_db = powers_db[len(powers_db) // 2] - CHAIN_WEAK_BELOW_MEDIAN_DB if powers_db else 0
        clipping, pairs = (
            self.clipping,
            zip(status.chain_age_s, status.chain_power_db, strict=False),
        )
        return [
            Chain(
                "clipping" if n in clipping else _health(age_s, power_db, floor_db), power_db, age_s
            )
            for n, (age_s, power_db) in enumerate(pairs)
        ]


def catch_up(subscriber: Subscriber) -> None:
    """Read what waits for a ``newest_only`` subscriber: an update per source, and statuses."""
    for _ in range(len(subscriber.feeds) * MOST_SOURCES + 1):
        if subscriber.receive(0) is None:
            return


def _trouble(update: Update) -> Verdict | None:
    if update.status == "poor_fit":
        return Verdict("warning", "poor fit", advise(update.hint, update.hint_chains))
    if update.status != "ok":
        return _BY_STATUS.get(update.status, Verdict("warning", update.status))
    if update.warning is not None:
        return Verdict("warning", "driver fault", WARNINGS.get(update.warning, update.warning))
    return None


def _source_order(update: Update) -> int:
    return update.source or 0


def _health(age_s: float, power_db: float | None, floor_db: float) -> ChainHealth:
    if age_s > CHAIN_SILENT_AFTER_S:
        return "silent"
    return "weak" if power_db is None or power_db < floor_db else "ok"

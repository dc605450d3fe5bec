"""The paths that recur from slot to slot, with the mean and spread of each."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from hdsrt.estimation.results import Path
from hdsrt.model.band import Band
from hdsrt.transport.wire import Update

# A path is the one seen before if it lies within this angle of it, plus four deviations.
_SAME_DEG = 2.0
# Beyond this many of a source's paths, one that does not recur makes room: the longest unseen.
_MOST_KEPT = 32
# A path that is in a smaller share of its source's slots is not listed.
_RECURS = 0.05
# Each column's heading, factor from the path's own unit, and format.
_COLUMNS = {
    "az_deg": ("az_deg", 1, ".3f"),
    "el_deg": ("el_deg", 1, ".3f"),
    "snr_db": ("snr_db", 1, ".1f"),
    "delay_s": ("delay_ns", 1e9, ".4f"),
    "range_m": ("range_m", 1, ".4f"),
}


@dataclass
class _Moments:
    """Welford's running mean, and the sum of squares about it."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    def add(self, value: float) -> None:
        before = value - self.mean
        self.count += 1
        self.mean += before / self.count
        self.squares += before * (value - self.mean)

    def text(self, factor: float, form: str) -> str:
        if not self.count:
            return "-"
        spread = math.sqrt(self.squares / max(self.count - 1, 1))
        return f"{factor * self.mean:{form}}" + f" +-{factor * spread:{form}}" * (self.count > 1)


@dataclass
class _Recurrence:
    last: Path
    last_slot: int = 0
    moments: dict[str, _Moments] = field(default_factory=lambda: defaultdict(_Moments))

    @property
    def slots(self) -> int:
        return self.moments["snr_db"].count

    def recurs_in(self, slots: int) -> bool:
        return self.slots >= max(_RECURS * slots, min(slots, 2))

    def add(self, path: Path, slot: int, periods: dict[str, float]) -> None:
        """A value with one of these periods is taken the short way round from its mean."""
        self.last, self.last_slot = path, slot
        for name in _COLUMNS:
            if (value := getattr(path, name)) is not None:
                moments = self.moments[name]
                if moments.count and name in periods:
                    value = moments.mean + math.remainder(value - moments.mean, periods[name])
                moments.add(value)

    def gates_from(self, path: Path) -> float:
        """How far a path is from the last one, where 1 is the furthest that counts as the same."""
        last = self.last
        az_deg = math.remainder((path.az_deg or 0) - (last.az_deg or 0), 360)
        el_deg = (path.el_deg or 0) - (last.el_deg or 0)
        return math.hypot(
            az_deg / (_SAME_DEG + 4 * min(path.az_std_deg or 0, last.az_std_deg or 0)),
            el_deg / (_SAME_DEG + 4 * min(path.el_std_deg or 0, last.el_std_deg or 0)),
        )


class RecurringPaths:
    """Joins each trusted path to the nearest that was seen before, so that it may move."""

    def __init__(self, band: Band | None) -> None:
        self._periods = {"az_deg": 360.0} | ({"delay_s": band.period_s} if band else {})
        self._kept: dict[int | None, list[_Recurrence]] = defaultdict(list)
        self._slots: dict[int | None, int] = defaultdict(int)
        self._paths = 0

    def add(self, update: Update) -> None:
        if update.status == "poor_fit" or not update.paths:
            return
        self._slots[update.source] += 1
        self._paths += len(update.paths)
        kept, slots = self._kept[update.source], self._slots[update.source]
        free = list(kept)
        for path in update.paths:
            gates = [each.gates_from(path) for each in free]
            if gates and min(gates) <= 1:
                found = free.pop(gates.index(min(gates)))
            else:
                kept.append(found := _Recurrence(path))
            found.add(path, slots, self._periods)
        if len(kept) > _MOST_KEPT:
            kept.sort(key=lambda each: (each.recurs_in(slots), each.last_slot))
            del kept[:-_MOST_KEPT]

    def lines(self) -> list[str]:
        """A table by source, strongest first."""
        listed = [
            (source, each)
            for source in sorted(self._kept, key=lambda source: source or 0)
            for each in sorted(self._kept[source], key=lambda each: -each.moments["snr_db"].mean)
            if each.recurs_in(self._slots[source])
        ]
        names = [name for name in _COLUMNS if any(each.moments[name].count for _, each in listed)]
        rows = [["source", "slots", *(_COLUMNS[name][0] for name in names)]] + [
            [str(source), f"{each.slots:,}"]
            + [each.moments[name].text(*_COLUMNS[name][1:]) for name in names]
            for source, each in listed
        ]
        if all(source is None for source, _ in listed):
            rows = [row[1:] for row in rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ["  ".join(map(str.rjust, row, widths)) for row in rows]
        lines = ["Each path's mean +- standard deviation:", *table] if listed else []
        if strays := self._paths - sum(each.slots for _, each in listed):
            lines.append(f"Paths that hardly recur: {strays:,}; --every-slot shows them.")
        return lines

"""Track management: each path's id, and its track's initiation, coasting and deletion."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from hdsrt.errors import InputError
from hdsrt.estimation.kernels import kalman
from hdsrt.estimation.kernels.jit import bind
from hdsrt.estimation.methods import MOST_PATHS
from hdsrt.estimation.results import COAST_S, Path, StreamWarning, Track
from hdsrt.estimation.tracking.clock import SlotClock

# Where slots are too slow for ``COAST_S``, a track coasts through three missed slots instead.
COAST_SLOTS = 3.5
# After those it ends early if its standard deviation passes this, as a weak path's soon does.
MOST_COASTING_STD_DEG = 5.0
# Until it has been seen this often a track is tentative, and is reported only while it is seen.
CONFIRMING_SIGHTINGS = 3
# A tentative track waits this many slots for its path, which may be weak or have to await its turn.
TENTATIVE_SLOTS = 16
# Room for the paths of one slot, as many coasting tracks, and as many tentative ones that wait.
MOST_FILTERS = 3 * MOST_PATHS

# A path at the detection threshold holds about this many times the noise of one sample.
THRESHOLD_ENERGY = 16.0
# Reflections are commonly this far below the strongest path.
REFLECTION_DB = 10.0
# Tracks allow for undetected paths for this many slots after a sign of them.
SUSPICION_SLOTS = 200
# After this many changes between wholly different sets of tracks, transmitters are taking turns.
WARNING_TURNS = 8

_snr_db = attrgetter("snr_db")


@dataclass(slots=True)
class _Identity:
    """What a track has beside its filter. ``misses`` counts the slots since it was seen."""

    id: int
    last_path: Path
    sightings: int = 0
    misses: int = 0


class Tracker:
    """Turns each slot's paths into tracks. One instance serves one stream, on one thread.

    A path too weak to be detected stays in the data, and biases the others in the same way in
    every slot. Of its energy, about one part in ``samples`` lies along another path's slope, so
    the bias is near ``sqrt(THRESHOLD_ENERGY / samples)`` of that path's standard deviation. Tracks
    add that to their own while paths come and go, or reflections would be too weak to be seen.

    Args:
        samples: how many independent ones a slot holds: rows times snapshots.
        az_wraps: azimuth goes round, in (-180, 180], instead of ending at +-90 degrees.
        ids: where new ids come from, if several trackers must not share one.
    """

    def __init__(
        self,
        slot_s: float = 0.001,
        samples: float = math.inf,
        *,
        az_wraps: bool = False,
        ids: Iterator[int] | None = None,
    ) -> None:
        self._clock = SlotClock(slot_s)
        self._bias_share = min(math.sqrt(THRESHOLD_ENERGY / samples), 1.0)
        self._faint_db = REFLECTION_DB - 10 * math.log10(samples / THRESHOLD_ENERGY)
        self._az_wraps = az_wraps
        self._ids = ids or itertools.count(1)
        self._filters = np.zeros(MOST_FILTERS + MOST_PATHS, kalman.FILTER)
        self._filter_bytes = self._filters.view(np.uint8).reshape(len(self._filters), -1)
        self._measured = np.zeros(MOST_PATHS, kalman.MEASUREMENT)
        self._report = np.zeros((len(self._filters), kalman.REPORT_COLUMNS))
        self._identities: list[_Identity] = []
        self._period_s: float | None = None
        self._suspect_slots = self._turns = 0
        self._step = bind(
            kalman.step, self._filters, 0, self._measured, 0, 0.0, 0.0, True, self._report
        )

    @property
    def warning(self) -> StreamWarning | None:
        """What the driver does that keeps the tracks from being as good as they could be."""
        return self._clock.warning or ("mixed_sources" if self._turns >= WARNING_TURNS else None)

    def update(
        self, t_ns: int, paths: Sequence[Path], slot: int | None = None, faint: Sequence[Path] = ()
    ) -> tuple[Track, ...]:
        """Take the paths of the slot that ended at ``t_ns``; return the tracks, strongest first.

        A path is a track from the first slot that sees it. ``t_ns`` may step either way: tracks
        are predicted across a step that they could coast through, and ended by a longer one.

        Args:
            slot: its number, which stands in for stamps that cannot be right.
            faint: paths measured over several slots, which has confirmed them already.
        """
        if len(paths) > MOST_PATHS:
            raise InputError(f"at most {MOST_PATHS} paths can be tracked, not {len(paths)}")
        own = len(paths)
        if faint:
            paths = [*paths, *faint][:MOST_PATHS]
        dt_s, coast_s = self._advance(int(t_ns), slot)
        for index, path in enumerate(paths):
            # An angle that a line array cannot see is filtered as a constant, and not reported.
            self._measured[index] = (
                path.az_deg or 0.0,
                path.el_deg or 0.0,
                path.az_std_deg or 0.0,
                path.el_std_deg or 0.0,
                path.az_el_correlation,
                path.delay_s or 0.0,
                path.delay_std_s or math.inf,
                0,
            )
        identities, known = self._identities, len(self._identities)
        bias_share = self._bias_share if self._suspect_slots else 0.0
        filters, measured, report = self._filters, self._measured, self._report
        count = self._step(
            filters, known, measured, len(paths), dt_s, bias_share, self._az_wraps, report
        )
        rows = report[:count].tolist()
        for row in rows[known:]:
            identities.append(_Identity(next(self._ids), paths[int(row[-1])]))

        tracks: list[Track] = []
        ended: list[int] = []
        stayed = returned = left = coasting = waiting = 0
        for index, (identity, row) in enumerate(zip(identities, rows, strict=True)):
            az, el, az_std, el_std, az_rate, el_rate, unseen_s, seen_as = row
            if seen_as >= 0:
                if identity.misses:
                    returned, identity.misses = returned + 1, 0
                elif index < known:
                    stayed += 1
                identity.last_path = paths[int(seen_as)]
                identity.sightings += 1 if seen_as < own else CONFIRMING_SIGHTINGS
            else:
                left += not identity.misses
                identity.misses += 1
                if identity.sightings < CONFIRMING_SIGHTINGS:
                    waiting += 1
                    is_overdue = identity.misses > TENTATIVE_SLOTS or unseen_s > coast_s
                    if is_overdue or waiting > MOST_PATHS:
                        ended.append(index)
                    continue
                coasting += 1
                is_vague = (
                    max(az_std, el_std) > MOST_COASTING_STD_DEG and identity.misses > COAST_SLOTS
                )
                if unseen_s > coast_s or is_vague or coasting > MOST_PATHS:
                    ended.append(index)
                    continue
            path = identity.last_path
            if path.az_deg is None:
                az = az_std = az_rate = None
            if path.el_deg is None:
                el = el_std = el_rate = None
            tracks.append(
                Track(
                    identity.id,
                    az,
                    el,
                    az_std,
                    el_std,
                    az_rate,
                    el_rate,
                    seen_as < 0,
                    path.snr_db,
                    coast_s,
                    self._az_wraps,
                    path.delay_s,
                    path.delay_std_s,
                    path.curvature_per_m,
                    path.curvature_std_per_m,
                )
            )
        for index in reversed(ended):
            del identities[index]
            moved = self._filter_bytes[index : len(identities) + 1]  # Records would copy slowly.
            moved[:-1] = moved[1:]

        is_suspect = left or (paths and paths[0].snr_db < self._faint_db)
        if is_suspect or self._suspect_slots:
            self._suspect_slots = SUSPICION_SLOTS if is_suspect else self._suspect_slots - 1
        if not paths or not coasting + waiting:
            self._turns = 0
        elif returned and left and not stayed:
            self._turns += 1
        tracks.sort(key=_snr_db, reverse=True)
        return tuple(tracks)

    def _advance(self, t_ns: int, slot: int | None) -> tuple[float, float]:
        """Seconds since the last slot, and how long a track may coast at this stream's pace."""
        dt_s = self._clock.advance(t_ns, slot)
        # One long step is a gap in the stream, but two in a row show that slots are that slow.
        step_s = abs(dt_s)
        coast_s = max(COAST_S, COAST_SLOTS * min(step_s, self._period_s or step_s))
        self._period_s = step_s or self._period_s
        if step_s > coast_s:
            self._identities.clear()
        return dt_s, coast_s

"""Turns paths into tracks: the stream's clock and ids, around the compiled filters."""

import itertools
import math
import struct
from collections.abc import Iterator, Sequence
from operator import attrgetter

import numpy as np

from hdsrt.errors import InputError
from hdsrt.estimation.kernels import kalman, tracks
from hdsrt.estimation.kernels.jit import bind
from hdsrt.estimation.methods import MOST_PATHS
from hdsrt.estimation.results import COAST_S, Path, StreamWarning, Track
from hdsrt.estimation.tracking.clock import SlotClock

# A path at the detection threshold holds about this many times the noise of one sample.
THRESHOLD_ENERGY = 16.0
# Reflections are commonly this far below the strongest path.
REFLECTION_DB = 10.0
# Tracks allow for undetected paths for this many slots after a sign of them.
SUSPICION_SLOTS = 200
# After this many changes between wholly different sets of tracks, transmitters are taking turns.
WARNING_TURNS = 8

_SLOW_S = COAST_S / tracks.COAST_SLOTS
_snr_db = attrgetter("snr_db")

# ``kalman.MEASUREMENT`` and ``tracks.REPORT``, which NumPy would write and read far more slowly.
_MEASUREMENT, _REPORT = struct.Struct("7d8x"), struct.Struct("6d3q")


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
        self._filters = filters = np.zeros(tracks.MOST_FILTERS, kalman.FILTER)
        filters["berth"] = np.arange(len(filters))
        self._measured = measured = np.zeros(MOST_PATHS, kalman.MEASUREMENT)
        self._report = report = np.zeros(len(filters), tracks.REPORT)
        self._measured_bytes, self._report_bytes = (
            records.view(np.uint8).data for records in (measured, report)
        )
        # By berth: each track's id, and the path that it saw last.
        self._id_at: dict[int, int] = {}
        self._path_at: dict[int, Path] = {}
        self._period_s = 0.0
        self._known = self._suspect_slots = self._turns = 0
        self._update = bind(
            tracks.update, filters, 0, measured, 0, 0, 0.0, 0.0, 0.0, True, 0, report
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
        own = len(paths)
        if own > MOST_PATHS:
            raise InputError(f"at most {MOST_PATHS} paths can be tracked, not {own}")
        if faint:
            paths = [*paths, *faint][:MOST_PATHS]
        dt_s = self._clock.advance(int(t_ns), slot)
        step_s = abs(dt_s)
        coast_s = COAST_S if step_s < _SLOW_S else self._slow_coast_s(step_s)
        self._period_s = step_s or self._period_s
        offset = 0
        for path in paths:
            # An angle that a line array cannot see is filtered as a constant, and not reported.
            _MEASUREMENT.pack_into(
                self._measured_bytes,
                offset,
                path.az_deg or 0.0,
                path.el_deg or 0.0,
                path.az_std_deg or 0.0,
                path.el_std_deg or 0.0,
                path.az_el_correlation,
                path.delay_s or 0.0,
                path.delay_std_s or math.inf,
            )
            offset += _MEASUREMENT.size
        self._known, reported, has_lost_one, self._turns = self._update(
            self._filters,
            0 if step_s > coast_s else self._known,
            self._measured,
            len(paths),
            own,
            dt_s,
            coast_s,
            self._bias_share if self._suspect_slots else 0.0,
            self._az_wraps,
            self._turns,
            self._report,
        )
        if has_lost_one or (paths and paths[0].snr_db < self._faint_db):
            self._suspect_slots = SUSPICION_SLOTS
        elif self._suspect_slots:
            self._suspect_slots -= 1
        return self._tracks(reported, paths, coast_s)

    def _tracks(self, count: int, paths: Sequence[Path], coast_s: float) -> tuple[Track, ...]:
        found = []
        rows = _REPORT.iter_unpack(self._report_bytes[: count * _REPORT.size])
        for az, el, az_std, el_std, az_rate, el_rate, berth, seen_as, is_new in rows:
            if is_new:
                self._id_at[berth] = next(self._ids)
            path = self._path_at[berth] = paths[seen_as] if seen_as >= 0 else self._path_at[berth]
            if path.az_deg is None:
                az = az_std = az_rate = None
            if path.el_deg is None:
                el = el_std = el_rate = None
            found.append(
                Track(
                    self._id_at[berth],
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
        found.sort(key=_snr_db, reverse=True)
        return tuple(found)

    def _slow_coast_s(self, step_s: float) -> float:
        """One long step is a gap in the stream, but two in a row show that slots are that slow."""
        return max(COAST_S, tracks.COAST_SLOTS * min(step_s, self._period_s or step_s))

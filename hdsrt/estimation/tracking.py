"""Track management: each path's id, and its track's initiation, coasting and deletion."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from hdsrt.errors import InputError
from hdsrt.estimation.kernels import kalman
from hdsrt.estimation.methods import MOST_PATHS
from hdsrt.estimation.results import Path, Track

# An unseen track coasts this long, which outlasts a blockage by a passing hand or head. Where
# slots are slow, it coasts through three missed slots instead.
COAST_S = 0.2
COAST_SLOTS = 3.5
# Until it has been seen this often a track is tentative, and ends at its first miss.
CONFIRMING_SIGHTINGS = 3
MOST_TRACKS = 2 * MOST_PATHS

_snr_db = attrgetter("snr_db")


@dataclass(slots=True)
class _Identity:
    """What a track has beside its filter."""

    id: int
    last_path: Path
    sightings: int = 0


class Tracker:
    """Turns each slot's paths into tracks. One instance serves one stream, on one thread."""

    def __init__(self) -> None:
        self._filters = np.zeros(MOST_TRACKS + MOST_PATHS, kalman.FILTER)
        self._measured = np.zeros(MOST_PATHS, kalman.MEASUREMENT)
        self._report = np.zeros((len(self._filters), kalman.REPORT_COLUMNS))
        self._ids = itertools.count(1)
        self._identities: list[_Identity] = []
        self._last_ns: int | None = None
        self._period_s: float | None = None
        kalman.step(self._filters, 0, self._measured, 0, 0.0, self._report)  # Compiles it.

    def reset(self) -> None:
        """End every track. Their ids are not given out again."""
        self._keep([])
        self._last_ns = self._period_s = None

    def update(self, t_ns: int, paths: Sequence[Path]) -> tuple[Track, ...]:
        """Take the paths of the slot that ended at ``t_ns``; return the tracks, strongest first.

        A path is a track from the first slot that sees it. ``t_ns`` may step either way: tracks
        are predicted across a step that they could coast through, and ended by a longer one.
        """
        if len(paths) > MOST_PATHS:
            raise InputError(f"at most {MOST_PATHS} paths can be tracked, not {len(paths)}")
        dt_s, coast_s = self._advance(t_ns)
        measured, identities = self._measured, self._identities
        for index, path in enumerate(paths):
            # An angle that a line array cannot see is filtered as a constant, and not reported.
            measured[index] = (
                path.az_deg or 0.0,
                path.el_deg or 0.0,
                path.az_std_deg or 0.0,
                path.el_std_deg or 0.0,
                path.az_el_correlation,
                0,
            )
        count = kalman.step(
            self._filters, len(identities), measured, len(paths), dt_s, self._report
        )

        tracks: list[Track] = []
        alive: list[int] = []
        for index, row in enumerate(self._report[:count].tolist()):
            az, el, az_std, el_std, az_rate, el_rate, unseen_s, seen_as = row
            if index == len(identities):
                identities.append(_Identity(next(self._ids), paths[int(seen_as)]))
            identity, coasting = identities[index], seen_as < 0
            if not coasting:
                identity.last_path = paths[int(seen_as)]
                identity.sightings += 1
            elif unseen_s > coast_s or identity.sightings < CONFIRMING_SIGHTINGS:
                continue
            elif len(alive) >= MOST_TRACKS - MOST_PATHS:
                continue  # Leaves room for every path that is seen.
            path = identity.last_path
            if path.az_deg is None:
                az = az_std = az_rate = None
            if path.el_deg is None:
                el = el_std = el_rate = None
            alive.append(index)
            tracks.append(
                Track(identity.id, az, el, az_std, el_std, az_rate, el_rate, coasting, path.snr_db)
            )
        if len(alive) < count:
            self._keep(alive)
        tracks.sort(key=_snr_db, reverse=True)
        return tuple(tracks)

    def _advance(self, t_ns: int) -> tuple[float, float]:
        """Seconds since the last slot, and how long a track may coast at this stream's pace."""
        t_ns = int(t_ns)
        dt_s = 0.0 if self._last_ns is None else (t_ns - self._last_ns) * 1e-9
        self._last_ns = t_ns
        # One long step is a gap in the stream, but two in a row show that slots are that slow.
        step_s = abs(dt_s)
        coast_s = max(COAST_S, COAST_SLOTS * min(step_s, self._period_s or step_s))
        self._period_s = step_s or self._period_s
        if step_s > coast_s:
            self._keep([])
        return dt_s, coast_s

    def _keep(self, indices: list[int]) -> None:
        self._filters[: len(indices)] = self._filters[indices]
        self._filters[len(indices) : len(self._identities)] = 0
        self._identities[:] = [self._identities[index] for index in indices]

"""When one transmitter's beams must move, and where to."""

import statistics
from collections import deque
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from hdsrt.control.design import Designer
from hdsrt.estimation.results import Track
from hdsrt.model.arrays import Reals

LoopState = Literal["searching", "waiting", "aimed"]

# In beam widths: beams move once a path will be further than the first from its aim, and they are
# put up to the second ahead of it, so that they last from one side of the cluster to the other.
_STRAYED, _AHEAD = 0.35, 0.25
# A slow path is led by what it travels in this time.
_AHEAD_S = 0.1
# Rates say little about a time further off than this.
_LONGEST_LEAD_S = 0.2
# The aims are checked this often. At 200 degrees a second, a path moves a third of the reference
# panel's beam width meanwhile.
_CHECK_S = 0.005
# Proposals are spaced so that about this many are on their way at once, but within the limits
# below. A driver that takes none therefore costs one design a second.
_ON_THEIR_WAY = 3
_SHORTEST_HOLD_S, _LONGEST_HOLD_S = 0.01, 1.0
_MOST_UNTAKEN = 64


class _Sent(NamedTuple):
    id: int
    at_s: float
    is_aimed: bool


class Pursuit:
    """Times are slot numbers times the slot length, which no driver's clock can upset.

    Attributes:
        delay_s: from the slot that beams were designed after to the first slot taken with them,
            as the median of the last three; None before any was taken.
    """

    def __init__(self, designer: Designer) -> None:
        self.delay_s: float | None = None
        self._designer, self._shifters = designer, designer.shifters
        self._aims = self._theta((), 0.0)
        self._untaken: deque[_Sent] = deque(maxlen=_MOST_UNTAKEN)
        self._delays_s: deque[float] = deque(maxlen=3)
        self._in_use: _Sent | None = None
        self._checked_s = self._wait_s = 0.0

    @property
    def state(self) -> LoopState:
        """``waiting`` while there are tracks, but the driver uses no beams that aim at them."""
        if self._in_use and self._in_use.is_aimed:
            return "aimed"
        return "waiting" if len(self._aims) else "searching"

    def note_slot(self, now_s: float, beams: int | None) -> None:
        """Learn the loop's delay from the id that a slot names."""
        if beams == (self._in_use and self._in_use.id):
            return
        self._in_use = taken = next((sent for sent in self._untaken if sent.id == beams), None)
        if taken:
            while self._untaken.popleft() is not taken:
                pass
            self._delays_s.append(abs(now_s - taken.at_s))
            self.delay_s, self._wait_s = statistics.median_low(self._delays_s), self._hold_s(now_s)

    def new_aims(self, now_s: float, tracks: Sequence[Track]) -> Reals | None:
        """Where to aim, (aims, parameters), or None while the last proposal will do."""
        if abs(now_s - self._checked_s) < self._wait_s or not (tracks or len(self._aims)):
            return None
        self._checked_s, self._wait_s = now_s, _CHECK_S
        lead_s = min(self.delay_s or 0.0, _LONGEST_LEAD_S)
        # A coasting track keeps its beams, in case it has only faded; but seen ones come first.
        tracks = sorted(tracks, key=lambda track: track.coasting)
        due = self._theta(tracks, lead_s)
        chosen = self._designer.choose(due)
        if len(chosen) == len(self._aims):
            strayed = self._shifters.apart(due[chosen], self._aims).min(axis=1)
            if strayed.max() < _STRAYED:
                return None
        travel = self._theta(tracks, lead_s + _AHEAD_S) - due
        widths = np.linalg.norm(self._shifters.in_widths(travel), axis=1, keepdims=True)
        aims: Reals = due + travel * _AHEAD / np.maximum(widths, _AHEAD)
        return aims[chosen]

    def note_proposal(self, now_s: float, proposal_id: int, aims: Reals) -> None:
        self._aims = aims
        self._untaken.append(_Sent(proposal_id, now_s, len(aims) > 0))
        self._checked_s, self._wait_s = now_s, self._hold_s(now_s)

    def _hold_s(self, now_s: float) -> float:
        waited_s = abs(now_s - self._untaken[0].at_s) if self._untaken else 0.0
        return min(max(waited_s / _ON_THEIR_WAY, _SHORTEST_HOLD_S), _LONGEST_HOLD_S)

    def _theta(self, tracks: Sequence[Track], ahead_s: float) -> Reals:
        """Where the tracks will be. An angle that a line array cannot see counts as zero."""
        az_deg = [(t.az_deg or 0.0) + (t.az_rate_dps or 0.0) * ahead_s for t in tracks]
        el_deg = [(t.el_deg or 0.0) + (t.el_rate_dps or 0.0) * ahead_s for t in tracks]
        return self._shifters.manifold.theta(az_deg, el_deg)

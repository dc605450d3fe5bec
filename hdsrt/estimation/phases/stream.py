"""Unknown phases over a stream of slots. A pilot's is new each time, but a chain's lasts."""

from collections.abc import Sequence

import numpy as np

from hdsrt.estimation.engine import Cycles
from hdsrt.estimation.fitting import Explanation, Fitter
from hdsrt.estimation.methods import UnknownPhase
from hdsrt.estimation.phases.joint import JointFitter
from hdsrt.model.arrays import Reals

# The chains' phases are an average of this many measurements, and once there are that many, they
# are measured again only this often. Slots in between use them as known, which is quicker and
# more accurate.
_MEMORY, _MEASURE_EVERY = 8, 4
# A measurement this far from the average is a jump, and replaces it.
_JUMP_RAD = 0.2
# A search without either phase takes several slots' time, so a hopeless stream gets few of them.
_SEARCH_BOTH_EVERY = 16


class PhaseStream:
    """Follows a stream with the declared unknown phases.

    Where only pilot phases were declared, chain phases are learnt too once a slot needs them.
    """

    def __init__(self, fitter: Fitter, joint: JointFitter, declared: UnknownPhase) -> None:
        self._fitter, self._joint, self._declared = fitter, joint, declared
        self.reset()

    def reset(self) -> None:
        self._chains_rad: Reals = np.zeros(self._fitter.codebook.chains)
        self._rows_rad: Reals = np.zeros(self._fitter.codebook.rows)
        self._learning = self._declared != "pilot"
        self._measurements = self._slots = self._failures = 0

    def explain(self, seeds: Sequence[Cycles]) -> Explanation | None:
        """Try the cheapest way first: learnt chains, then seeds, then a search."""
        joint, pilots_drift = self._joint, self._declared != "chain"
        per_slot: UnknownPhase | None = "pilot" if pilots_drift else None
        with_chains: UnknownPhase = "both" if pilots_drift else "chain"
        self._slots += 1
        is_due = self._measurements < _MEMORY or self._slots % _MEASURE_EVERY == 0

        found = None
        if seeds and not (self._learning and is_due):
            found = joint.from_seeds(seeds, per_slot, self._rows_rad)
        if seeds and not found and self._learning:
            found = self._learnt_from(joint.from_seeds(seeds, with_chains, self._rows_rad))
        if not found and pilots_drift and (self._measurements or not self._learning):
            found = joint.from_search("pilot", self._rows_rad)
        if not found and (not pilots_drift or self._failures % _SEARCH_BOTH_EVERY == 0):
            found = self._learnt_from(joint.from_search(with_chains, self._rows_rad))
        self._failures = 0 if found else self._failures + 1
        return found

    def _learnt_from(self, explanation: Explanation | None) -> Explanation | None:
        """Average in the chain phases of the fit just made, if it succeeded."""
        if explanation is None:
            return None
        # Any one pilot's rows have the chains' phases, but for a constant.
        live = self._fitter.whitening.live
        fullest = live.sum(axis=1).argmax()
        measured_rad = self._fitter.engine.row_phases_rad().reshape(live.shape)[fullest]
        turns = np.exp(1j * (measured_rad - self._chains_rad))
        change_rad = np.angle(turns * turns[live[fullest]].sum().conjugate()) * live[fullest]
        if np.abs(change_rad).max() > _JUMP_RAD:
            self._measurements = 0
        self._learning, self._measurements = True, min(self._measurements + 1, _MEMORY)
        self._chains_rad = self._chains_rad + change_rad / self._measurements
        self._rows_rad = np.tile(self._chains_rad, len(live))
        return explanation

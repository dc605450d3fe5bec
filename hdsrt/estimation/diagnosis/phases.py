"""Phases per pilot or per chain that nobody declared."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hdsrt.estimation.diagnosis.fault import Rival
from hdsrt.estimation.diagnosis.signs import Signs
from hdsrt.estimation.engine import Observation
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.methods import UnknownPhase
from hdsrt.estimation.phases.branching import branched
from hdsrt.estimation.phases.joint import RANDOM_MATCH, JointFitter
from hdsrt.estimation.results import Hint
from hdsrt.estimation.signals import live_rows
from hdsrt.model.arrays import Reals
from hdsrt.model.path import Path

# A slot that would otherwise pass is worth a trial even if no path has more than this share of its
# first vector, as where three are equally strong.
_SHARED_MATCH = 0.25
# With fewer rows, quick signs of a path say too little, and the search is quick anyway.
_MANY_ROWS = 64
# How many fits are given a second path, a third and a fourth, where much of a slot is left.
_WIDTHS = (16, 6, 2)
# The excess in ``_match_of_noise`` that one slot of noise in ten passes. It is lowered to nothing
# as each phase's rows go down to the second number, since a few paths then match no better.
_EXCESS, _LEAST_ROWS = 0.6, 1.4

_HINTS: dict[UnknownPhase, Hint] = {
    "pilot": "pilot_phase",
    "chain": "chain_phase",
    "both": "pilot_and_chain_phase",
}


class PhaseFault:
    """The ``undeclared`` phases are free, beside any ``declared`` ones."""

    def __init__(
        self, joint: JointFitter, undeclared: UnknownPhase, declared: UnknownPhase | None
    ) -> None:
        self._joint, self._unknowns = joint, len(joint.groups[undeclared])
        self._free: UnknownPhase = undeclared if declared is None else "both"
        self._phases = len(joint.groups[self._free]) + 1
        self._is_pair = undeclared == "both"
        self.hint = _HINTS[self._free]
        self._signs = Signs(joint, undeclared)

    def is_suspected(
        self, observation: Observation, explanation: Explanation, paths: Sequence[Path]
    ) -> bool:
        if self._is_pair:  # Where both are slight, the more harmful one is found on its own.
            return False
        is_shifted = self._signs.may_be_shifted(observation, explanation, paths)
        return is_shifted or self._signs.may_have_ghosts(observation, explanation)

    def retry(self, observation: Observation, explanation: Explanation) -> Rival | None:
        fitter = self._joint.fitter
        if observation.is_partial and observation.rank <= 2 * self._unknowns:
            return None  # So many free phases would fit the few rows that came in any case.
        is_bad, is_empty = fitter.is_bad(explanation), not explanation.fit.paths
        if not fitter.knows_noise and (is_empty or (is_bad and observation.rank < _MANY_ROWS)):
            found = self._branched(observation)
        elif self._is_pair and not explanation.is_poor and self._is_unlike_any_path(observation):
            return None
        else:
            least = RANDOM_MATCH if is_bad else _SHARED_MATCH
            found = self._joint.from_search(observation, self._free, least_match=least)
        return found and Rival(found, self._unknowns, fitter.codebook.panel)

    def _branched(self, observation: Observation) -> Explanation | None:
        """In one snapshot, equal paths match hardly better than noise until all are fitted."""
        joint, least = self._joint, self._match_of_noise(observation)
        for fit in branched(joint, observation, self._free, _WIDTHS, least):
            assert fit.phases is not None
            if found := joint.attempt(observation, fit.thetas, self._free, fit.phases.rows_rad):
                return found
        return None

    def _match_of_noise(self, observation: Observation) -> float:
        """The share of noise that the best direction explains under the free phases.

        Its root is a sum of Rayleigh moduli, one for each phase, and the search raises that sum
        above its mean by some excess times the root of the logarithm of its tries.
        """
        excess, rank = _EXCESS, observation.rank
        if rank < _MANY_ROWS:
            excess *= 1 - _LEAST_ROWS * self._phases / rank
        mean, tries = math.sqrt(math.pi / 4 * self._phases), self._joint.fitter.space.tries
        return (mean + excess * math.sqrt(math.log(tries))) ** 2 / rank

    def _is_unlike_any_path(self, observation: Observation) -> bool:
        """Whether the rows' moduli, which no phase changes, correlate with no direction's.

        This spares a weak but sound slot the search without either phase, which is slow.
        """
        if observation.is_partial or observation.rank < _MANY_ROWS:
            return False
        grid = self._joint.fitter.grid
        moduli = np.linalg.norm(live_rows(observation), axis=1) / grid.row_norm
        best = np.max(_standardised(moduli) @ self._patterns)
        return bool(observation.rank * best**2 < 2 * np.log(self._joint.fitter.space.tries))

    @cached_property
    def _patterns(self) -> Reals:
        return _standardised(np.abs(self._joint.fitter.grid.response))


def _standardised(values: Reals) -> Reals:
    """Each column with a mean of zero and a norm of one, in single precision."""
    centred = values - values.mean(axis=0)
    norm = np.linalg.norm(centred, axis=0)
    standardised: Reals = (centred / np.where(norm > 0, norm, 1)).astype(np.float32)
    return standardised


def phase_faults(joint: JointFitter, declared: UnknownPhase | None) -> list[PhaseFault]:
    """Those that the codebook can have beyond the declared ones, the simplest first."""
    kinds: list[UnknownPhase] = ["pilot", "chain"]
    kinds = [kind for kind in kinds if declared not in (kind, "both") and len(joint.groups[kind])]
    if len(kinds) == 2:
        kinds.append("both")
    return [PhaseFault(joint, kind, declared) for kind in kinds]

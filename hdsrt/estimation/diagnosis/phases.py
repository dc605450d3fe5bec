"""Phases per pilot or per chain that nobody declared."""

from collections.abc import Sequence

from hdsrt.estimation.diagnosis.fault import Rival
from hdsrt.estimation.diagnosis.signs import Signs
from hdsrt.estimation.engine import Observation
from hdsrt.estimation.fitting import Explanation
from hdsrt.estimation.methods import UnknownPhase
from hdsrt.estimation.phases.joint import RANDOM_MATCH, JointFitter
from hdsrt.estimation.results import Hint
from hdsrt.model.path import Path

# A slot that would otherwise pass is worth a trial even if no path has more than this share of its
# first vector, as where three are equally strong.
_SHARED_MATCH = 0.25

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
        least = RANDOM_MATCH if fitter.is_bad(explanation) else _SHARED_MATCH
        found = self._joint.from_search(observation, self._free, least_match=least)
        return found and Rival(found, self._unknowns, fitter.codebook.panel)


def phase_faults(joint: JointFitter, declared: UnknownPhase | None) -> list[PhaseFault]:
    """Those that the codebook can have beyond the declared ones, the simplest first."""
    kinds: list[UnknownPhase] = ["pilot", "chain"]
    kinds = [kind for kind in kinds if declared not in (kind, "both") and len(joint.groups[kind])]
    if len(kinds) == 2:
        kinds.append("both")
    return [PhaseFault(joint, kind, declared) for kind in kinds]

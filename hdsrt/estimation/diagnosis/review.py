"""The costly questions about a doubtful slot: is it a crowd of paths, or a known fault?"""

from collections.abc import Sequence

import numpy as np

from hdsrt.estimation.crowds import LOOSE, CrowdSearch
from hdsrt.estimation.diagnosis.fault import Fault, Rival
from hdsrt.estimation.diagnosis.inquiry import Inquiry
from hdsrt.estimation.diagnosis.rivalry import left_share
from hdsrt.estimation.diagnosis.verdicts import Verdict
from hdsrt.estimation.engine import Observation
from hdsrt.estimation.fitting import Explanation, Fitter
from hdsrt.estimation.memory import StreamMemory
from hdsrt.estimation.methods import Options
from hdsrt.estimation.phases.separability import can_learn_chain_phases
from hdsrt.model.path import Path

# Restarts of the crowd search: for a signal that nothing explains, and where it may be only noise
# or a stream is waiting. Each takes under a millisecond.
_MANY_RESTARTS, _FEW_RESTARTS = 48, 12


class Reviewer:
    def __init__(self, fitter: Fitter, options: Options, faults: Sequence[Fault]) -> None:
        self._fitter, self._max_misfit = fitter, options.max_misfit
        self._crowds, self._inquiry = CrowdSearch(fitter), Inquiry(fitter, options, faults)
        frees_chains = options.unknown_phase in ("chain", "both")
        self._is_blind = frees_chains and not can_learn_chain_phases(fitter.codebook)

    def review(
        self,
        observation: Observation,
        explanation: Explanation,
        paths: Sequence[Path],
        memory: StreamMemory | None,
    ) -> tuple[Explanation, Verdict | None]:
        """The best explanation without a fault and, if it cannot be trusted, why not.

        A slot that shows none of the cheap signs passes as it is. ``paths`` are those reported.
        """
        if self._is_blind and paths:
            return explanation, Verdict("chain_phase")
        if not (
            self._inquiry.suspects(observation, explanation, paths)
            or self._crowds.is_overfitted(observation, explanation)
            or self._crowds.may_hide(observation, explanation)
        ):
            explanation = self._crowds.thinned(observation, explanation)
            return explanation, self._without_fault(observation, explanation)
        if memory is None:
            restarts = _MANY_RESTARTS if explanation.is_poor else _FEW_RESTARTS
            explanation, verdict, ghost_share = self._review(observation, explanation, restarts)
        else:
            pace = memory.poor_slots if explanation.is_poor else memory.doubtful_slots
            if pace.is_due(*_outline(observation, explanation)):
                reviewed = self._review(observation, explanation, _FEW_RESTARTS)
                explanation, verdict, pace.ghost_share = reviewed
                pace.note(verdict, *_outline(observation, explanation))
            verdict, ghost_share = pace.verdict, pace.ghost_share
        explanation = self._inquiry.without_ghosts(observation, explanation, ghost_share)
        explanation = explanation if verdict else self._crowds.thinned(observation, explanation)
        return explanation, verdict or self._without_fault(observation, explanation)

    def _review(
        self, observation: Observation, greedy: Explanation, restarts: int
    ) -> tuple[Explanation, Verdict | None, float]:
        """The faults come first, since one that is found mostly spares the search for a crowd."""
        crowds, inquiry = self._crowds, self._inquiry
        if is_overfitted := crowds.is_overfitted(observation, greedy):
            greedy = greedy._replace(is_poor=True)
        explanation, finding = greedy, inquiry.likeliest(observation, greedy)
        is_settled = finding and self._rules_out_a_crowd(observation, finding.rival)
        if not is_settled and (is_overfitted or crowds.may_hide(observation, greedy)):
            explanation = crowds.search(observation, greedy, restarts)
        if explanation is not greedy:
            finding = inquiry.likeliest(observation, explanation)
        if finding:
            return explanation, *inquiry.judge(observation, explanation, finding)
        return explanation, self._without_fault(observation, explanation), 0.0

    def _rules_out_a_crowd(self, observation: Observation, rival: Rival) -> bool:
        """Whether a rival fits closely on at most half of the rows, too few to imitate a crowd."""
        used = 2 * len(rival.explanation.fit.paths) + rival.unknowns / 2
        return used <= observation.rank / 2 and self._fitter.unexplained(rival.explanation) < LOOSE

    def _without_fault(self, observation: Observation, explanation: Explanation) -> Verdict | None:
        if not explanation.is_poor:
            return None
        is_full = len(explanation.fit.paths) >= observation.most_paths
        has_no_room = is_full and observation.most_paths >= observation.rank // 2
        if has_no_room or explanation.misfit <= self._max_misfit:
            return Verdict("too_few_rows")
        return Verdict("too_many_paths" if is_full else "unknown")


def _outline(observation: Observation, explanation: Explanation) -> tuple[float, int]:
    """The unexplained energy, in the samples' unit, and the number of paths.

    By these a stream notices that its slots have changed.
    """
    rows = observation.samples[observation.whitening.live].astype(np.complex128)
    energy = float(np.vdot(rows, rows).real)
    return left_share(observation, explanation) * energy, len(explanation.fit.paths)

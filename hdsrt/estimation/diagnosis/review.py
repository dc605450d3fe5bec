"""The costly questions about a doubtful slot: is it a crowd of paths, or a known fault?"""

from collections.abc import Sequence

import numpy as np

from hdsrt.estimation.crowds import LOOSE, CrowdSearch
from hdsrt.estimation.diagnosis.fault import Fault, Rival
from hdsrt.estimation.diagnosis.inquiry import Inquiry
from hdsrt.estimation.diagnosis.presence import pair_agrees
from hdsrt.estimation.diagnosis.rivalry import left_share
from hdsrt.estimation.diagnosis.verdicts import Verdict
from hdsrt.estimation.engine import Observation
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.memory import StreamMemory
from hdsrt.estimation.methods import Options
from hdsrt.estimation.phases.joint import JointFitter
from hdsrt.estimation.phases.separability import can_learn_chain_phases
from hdsrt.model.path import Path

# Restarts of the crowd search, of about 6 ms each: for a signal that nothing explains, and where it
# may be only noise or a stream is waiting.
_MANY_RESTARTS, _FEW_RESTARTS = 8, 1


class Reviewer:
    def __init__(self, joint: JointFitter, options: Options, faults: Sequence[Fault]) -> None:
        fitter = joint.fitter
        self._fitter, self._max_misfit = fitter, options.max_misfit
        self._crowds = CrowdSearch(joint, options.unknown_phase)
        self._inquiry = Inquiry(fitter, options, faults)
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
        cleared = memory.doubtful_slots if memory and not explanation.is_poor else None
        if cleared and cleared.is_clear and not cleared.is_due(*_outline(observation, explanation)):
            # Its signs would change nothing, and among many paths they cost more than the fit.
            explanation = self._vouched(observation, explanation)
            return explanation, self._without_fault(observation, explanation)
        if not (
            self._inquiry.suspects(observation, explanation, paths)
            or self._crowds.is_overfitted(observation, explanation)
            or self._crowds.may_hide(observation, explanation)
        ):
            if explanation.fit.phases and not self._fitter.knows_noise:
                explanation = self._vouched(observation, explanation)
            return explanation, self._without_fault(observation, explanation)
        if memory is None:
            explanation, verdict, ghost_share = self._review(observation, explanation, False)
        else:
            pace = memory.poor_slots if explanation.is_poor else memory.doubtful_slots
            if pace.is_due(*(before := _outline(observation, explanation))):
                reviewed = self._review(observation, explanation, True)
                explanation, verdict, pace.ghost_share = reviewed
                after = _outline(observation, explanation)
                # A review that only found more misfit leaves the coming slots as this one came.
                pace.note(verdict, *(min(before, after) if before[1] == after[1] else after))
            verdict, ghost_share = pace.verdict, pace.ghost_share
        explanation = self._inquiry.without_ghosts(observation, explanation, ghost_share)
        explanation = explanation if verdict else self._vouched(observation, explanation)
        return explanation, verdict or self._without_fault(observation, explanation)

    def _review(
        self, observation: Observation, greedy: Explanation, is_stream: bool
    ) -> tuple[Explanation, Verdict | None, float]:
        """The faults come first, since one that is found mostly spares the search for a crowd."""
        crowds, inquiry = self._crowds, self._inquiry
        restarts = _MANY_RESTARTS if greedy.is_poor and not is_stream else _FEW_RESTARTS
        if is_overfitted := crowds.is_overfitted(observation, greedy):
            greedy = greedy._replace(is_poor=True)
        elif not (greedy.is_poor or greedy.fit.paths or self._fitter.knows_noise):
            greedy = greedy._replace(is_poor=pair_agrees(self._fitter, observation))
        explanation, finding = greedy, inquiry.likeliest(observation, greedy)
        is_lean = finding and _is_lean(observation, finding.rival)
        is_settled = finding and is_lean and self._fits_closely(finding.rival.explanation)
        if not is_settled and (is_overfitted or crowds.may_hide(observation, greedy)):
            # A fault is unlike noise too, and would keep the search going for nothing.
            explanation = crowds.search(observation, greedy, restarts, not (is_stream or is_lean))
        if explanation.fit is not greedy.fit:
            finding = inquiry.likeliest(observation, explanation)
        if finding:
            return explanation, *inquiry.judge(observation, explanation, finding)
        return explanation, self._without_fault(observation, explanation), 0.0

    def _vouched(self, observation: Observation, explanation: Explanation) -> Explanation:
        """Without the paths that only free phases support, and poor if chance fits as well."""
        explanation = self._crowds.thinned(observation, explanation)
        if self._crowds.is_overfitted(observation, explanation):
            return explanation._replace(is_poor=True)
        return explanation

    def _fits_closely(self, explanation: Explanation) -> bool:
        """With about as many sources as snapshots, a residual full of them passes for noise."""
        fit, is_judged = explanation.fit, explanation.misfit or explanation.is_quiet
        return (explanation.misfit if is_judged else fit.residual / fit.total) < LOOSE

    def _without_fault(self, observation: Observation, explanation: Explanation) -> Verdict | None:
        if not explanation.is_poor:
            return None
        is_full = len(explanation.fit.paths) >= observation.most_paths
        has_no_room = is_full and observation.most_paths >= observation.rank // 2
        if has_no_room or explanation.misfit <= self._max_misfit:
            return Verdict("too_few_rows")
        return Verdict("too_many_paths" if is_full else "unknown")


def _is_lean(observation: Observation, rival: Rival) -> bool:
    """Whether a rival uses at most half of the rows, too few to imitate a crowd closely."""
    return 2 * len(rival.explanation.fit.paths) + rival.unknowns / 2 <= observation.rank / 2


def _outline(observation: Observation, explanation: Explanation) -> tuple[float, int]:
    """The unexplained energy, in the samples' unit, and the number of paths.

    By these a stream notices that its slots have changed.
    """
    rows = observation.samples[observation.whitening.live].astype(np.complex128)
    energy = float(np.vdot(rows, rows).real)
    return left_share(observation, explanation) * energy, len(explanation.fit.paths)

"""The costly questions about a doubtful slot: is it a crowd of paths, or a known fault?"""

import math
from collections.abc import Sequence

from hdsrt.estimation.crowds import CrowdSearch
from hdsrt.estimation.diagnosis.fault import Fault, Rival
from hdsrt.estimation.diagnosis.rivalry import is_harmful, is_real, left_share, rival_score
from hdsrt.estimation.diagnosis.signs import LEAST_TRACE
from hdsrt.estimation.diagnosis.verdicts import Verdict
from hdsrt.estimation.engine import Observation
from hdsrt.estimation.fitting import Explanation, Fitter
from hdsrt.estimation.memory import StreamMemory
from hdsrt.estimation.methods import Options
from hdsrt.estimation.phases.separability import can_learn_chain_phases
from hdsrt.estimation.report import Describer, paths_of
from hdsrt.estimation.results import Hint
from hdsrt.model.path import Path

# Restarts of the crowd search: for a signal that nothing explains, and where it may be only noise
# or a stream is waiting. Each takes under a millisecond.
_MANY_RESTARTS, _FEW_RESTARTS = 48, 12
# A fault that leaves only this share of what was unexplained settles the question.
_SETTLES = 0.05
# A path with a higher variance inflation has a neighbour within its main lobe.
_CLOSE = 1.2


class Reviewer:
    def __init__(self, fitter: Fitter, options: Options, faults: Sequence[Fault]) -> None:
        self._fitter, self._options, self._faults = fitter, options, faults
        self._crowds = CrowdSearch(fitter)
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
            self._suspects(observation, explanation, paths)
            or self._crowds.is_overfitted(observation, explanation)
            or self._crowds.may_hide(observation, explanation)
        ):
            return explanation, None
        if memory is None:
            restarts = _MANY_RESTARTS if explanation.is_poor else _FEW_RESTARTS
            explanation, verdict = self._review(observation, explanation, restarts)
        else:
            pace = memory.poor_slots if explanation.is_poor else memory.doubtful_slots
            if pace.is_due(*_outline(observation, explanation)):
                explanation, verdict = self._review(observation, explanation, _FEW_RESTARTS)
                pace.note(verdict, *_outline(observation, explanation))
            verdict = pace.verdict
        if verdict is None and explanation.is_poor:
            verdict = self._without_fault(observation, explanation)
        return explanation, verdict

    def _review(
        self, observation: Observation, greedy: Explanation, restarts: int
    ) -> tuple[Explanation, Verdict | None]:
        """A bad fit asks the faults first, and a good one the crowd search, which may change it."""
        is_overfitted = self._crowds.is_overfitted(observation, greedy)
        if is_overfitted:
            greedy = greedy._replace(is_poor=True)
        is_bad = self._fitter.is_bad(greedy)
        explanation, finding = (
            greedy,
            self._likeliest_fault(observation, greedy) if is_bad else None,
        )
        is_settled = finding and self._rules_out_a_crowd(observation, finding[1])
        if not is_settled and (is_overfitted or self._crowds.may_hide(observation, greedy)):
            explanation = self._crowds.search(observation, greedy, restarts)
        if explanation is not greedy or not is_bad:
            finding = self._likeliest_fault(observation, explanation)
        verdict = finding and self._verdict(observation, explanation, *finding)
        if verdict is None and explanation.is_poor:
            verdict = self._without_fault(observation, explanation)
        return explanation, verdict

    def _suspects(
        self, observation: Observation, explanation: Explanation, paths: Sequence[Path]
    ) -> Sequence[Fault]:
        fitter, fit = self._fitter, explanation.fit
        if fitter.is_bad(explanation):
            return self._faults
        # A fault leaves a trace along the signals, unless the search took it up with more paths,
        # or ESPRIT with close neighbours.
        if not (explanation.searched and len(fit.paths) > 1):
            rows = observation.rank - len(fit.paths)
            most = explanation.noise * (rows + LEAST_TRACE * math.sqrt(rows)) * fitter.knows_noise
            for path in fit.paths:
                if path.residual_along > most or path.inflation > _CLOSE:
                    break
            else:
                return ()
        return [f for f in self._faults if f.is_suspected(observation, explanation, paths)]

    def _likeliest_fault(
        self, observation: Observation, plain: Explanation
    ) -> tuple[Hint, Rival] | None:
        fitter, real = self._fitter, []
        settled = _SETTLES * left_share(observation, plain)
        paths = self._paths(observation, plain, fitter.codebook.panel)
        for fault in self._suspects(observation, plain, paths):
            rival = fault.retry(observation, plain)
            if rival and rival.is_proven:
                return fault.hint, rival
            if rival and is_real(fitter, observation, plain, rival):
                real.append((fault.hint, rival))
                leaves_noise = fitter.knows_noise and not rival.explanation.misfit
                if leaves_noise or left_share(observation, rival.explanation) < settled:
                    break
        return min(real, key=lambda each: rival_score(fitter, observation, each[1]), default=None)

    def _rules_out_a_crowd(self, observation: Observation, rival: Rival) -> bool:
        """Whether a rival fits well on at most half of the rows, too few to imitate a crowd."""
        used = 2 * len(rival.explanation.fit.paths) + rival.unknowns / 2
        return used <= observation.rank / 2 and not self._fitter.is_bad(rival.explanation)

    def _verdict(
        self, observation: Observation, plain: Explanation, hint: Hint, rival: Rival
    ) -> Verdict | None:
        """None for a fault that is real but does no harm."""
        left, found = left_share(observation, plain), rival.explanation
        of_fault = max(left - left_share(observation, found), 0.0)
        explained = max(1 - plain.fit.residual / plain.fit.total, 0.0)
        misfit = max(plain.misfit, of_fault / (explained + of_fault) if of_fault else 0.0)
        if not (plain.is_poor or misfit > self._options.max_misfit):
            paths = self._paths(observation, plain, self._fitter.codebook.panel)
            rival_paths = self._paths(observation, found, rival.manifold)
            concentration = 2 * (observation.rank - len(paths)) / rival.unknowns
            if not is_harmful(paths, rival_paths, of_fault / left, concentration):
                return None
        return Verdict(hint, misfit, rival.chains)

    def _without_fault(self, observation: Observation, explanation: Explanation) -> Verdict:
        if explanation.misfit <= self._options.max_misfit:
            return Verdict("too_few_rows")
        is_full = len(explanation.fit.paths) >= observation.most_paths
        if is_full and observation.most_paths >= observation.rank // 2:
            return Verdict("too_few_rows")  # The rows limit the model, and max_paths does not.
        return Verdict("too_many_paths" if is_full else "unknown")

    def _paths(
        self, observation: Observation, explanation: Explanation, manifold: Describer
    ) -> list[Path]:
        return paths_of(explanation, observation, manifold, self._options.field_of_view)


def _outline(observation: Observation, explanation: Explanation) -> tuple[float, int]:
    """The unexplained energy and the number of paths, by which a stream notices a change."""
    fit = explanation.fit
    return left_share(observation, explanation) * fit.total, len(fit.paths)

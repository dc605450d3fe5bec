"""Asks the known faults about one fit: which of them is likeliest, and does it do harm?"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hdsrt.estimation.diagnosis.fault import Fault, Rival
from hdsrt.estimation.diagnosis.rivalry import is_harmful, is_real, left_share, rival_score
from hdsrt.estimation.diagnosis.signs import LEAST_TRACE
from hdsrt.estimation.diagnosis.verdicts import Verdict
from hdsrt.estimation.engine import Observation
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.fitting import STEPS, Fitter
from hdsrt.estimation.methods import Options
from hdsrt.estimation.report import paths_of
from hdsrt.estimation.results import Hint
from hdsrt.model.manifold import Describer
from hdsrt.model.path import Path

# A fault that leaves only this share of what was unexplained settles the question.
_SETTLES = 0.05
# A path with a higher variance inflation has a neighbour within its main lobe.
_CLOSE = 1.2
# The ghosts of a fault that stays the same grow by less than this factor from slot to slot.
_GHOST_SCATTER = 2.0


class Finding(NamedTuple):
    hint: Hint
    rival: Rival


class Inquiry:
    def __init__(self, fitter: Fitter, options: Options, faults: Sequence[Fault]) -> None:
        self._fitter, self._options, self._faults = fitter, options, faults

    def suspects(
        self, observation: Observation, explanation: Explanation, paths: Sequence[Path]
    ) -> Sequence[Fault]:
        """The faults that are worth a trial. This runs for every slot, and mostly ends early."""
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

    def likeliest(self, observation: Observation, plain: Explanation) -> Finding | None:
        """The fault that explains the slot best, if any does so better than the plain fit."""
        fitter, real = self._fitter, []
        settled = _SETTLES * left_share(observation, plain)
        for fault in self.suspects(observation, plain, self._paths(observation, plain)):
            rival = fault.retry(observation, plain)
            if rival and rival.is_proven:
                return Finding(fault.hint, rival)
            if rival and is_real(fitter, observation, plain, rival):
                real.append(Finding(fault.hint, rival))
                leaves_noise = fitter.knows_noise and not rival.explanation.misfit
                if leaves_noise or left_share(observation, rival.explanation) < settled:
                    break
        return min(
            real, key=lambda each: rival_score(fitter, observation, each.rival), default=None
        )

    def judge(
        self, observation: Observation, plain: Explanation, finding: Finding
    ) -> tuple[Verdict | None, float]:
        """The verdict; or, for a fault whose only harm is faint ghosts, their ``ghost_share``."""
        verdict, rival, fit = self._verdict(observation, plain, finding), finding.rival, plain.fit
        ghosts = len(fit.paths) - len(rival.explanation.fit.paths)
        is_in_hardware = rival.manifold is self._fitter.codebook.panel and not rival.is_proven
        if verdict and ghosts > 0 and is_in_hardware and not plain.is_poor:
            share = _GHOST_SCATTER * sorted(path.glrt for path in fit.paths)[ghosts - 1] / fit.total
            trimmed = self.without_ghosts(observation, plain, share)
            is_complete = len(trimmed.fit.paths) == len(fit.paths) - ghosts
            if is_complete and not self._verdict(observation, trimmed, finding):
                return None, share
        return verdict, 0.0

    def without_ghosts(
        self, observation: Observation, explanation: Explanation, ghost_share: float
    ) -> Explanation:
        fit = explanation.fit
        kept = [path.theta for path in fit.paths if path.glrt > ghost_share * fit.total]
        if len(kept) == len(fit.paths):
            return explanation
        fit = self._fitter.engine.refine(observation, kept, STEPS, fit.phases)
        return self._fitter.judge(observation, fit)

    def _verdict(
        self, observation: Observation, plain: Explanation, finding: Finding
    ) -> Verdict | None:
        """None for a fault that is real but does no harm."""
        hint, rival = finding
        left, found = left_share(observation, plain), rival.explanation
        of_fault = max(left - left_share(observation, found), 0.0)
        explained = max(1 - plain.fit.residual / plain.fit.total, 0.0)
        misfit = max(plain.misfit, of_fault / (explained + of_fault) if of_fault else 0.0)
        if not (plain.is_poor or misfit > self._options.max_misfit):
            paths = self._paths(observation, plain)
            rival_paths = self._paths(observation, found, rival.manifold)
            concentration = 2 * (observation.rank - len(paths)) / rival.unknowns
            if not is_harmful(paths, rival_paths, of_fault / left, concentration):
                return None
        return Verdict(hint, misfit, rival.chains)

    def _paths(
        self, observation: Observation, explanation: Explanation, manifold: Describer | None = None
    ) -> list[Path]:
        manifold = manifold or self._fitter.codebook.panel
        return paths_of(explanation, observation, manifold, self._options.field_of_view)

"""Cheap signs that errors per pilot or per chain have bent a fit which looks good."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdsrt.estimation.detection import luck
from hdsrt.estimation.diagnosis.rivalry import HARMFUL_DEG, std_deg
from hdsrt.estimation.engine import Fit, Observation
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.methods import UnknownPhase
from hdsrt.estimation.phases.joint import JointFitter
from hdsrt.estimation.phases.susceptibility import MOST_LEVERAGE
from hdsrt.estimation.signals import are_coherent, path_signals
from hdsrt.model.path import Path

# No fault can be proved from less than this many deviations of noise along a path's signal.
LEAST_TRACE = 1.5
# The probability that the score test sends a sound slot on to a trial.
_FALSE_SIGN = 0.01


@dataclass(frozen=True)
class Signs:
    """For errors that the rows of each pilot, or of each chain, share."""

    joint: JointFitter
    kind: UnknownPhase

    def may_be_shifted(
        self, observation: Observation, explanation: Explanation, paths: Sequence[Path]
    ) -> bool:
        """Whether enough is left along the paths' signals for an error that moves one harmfully."""
        fit, rows = explanation.fit, observation.rank - len(explanation.fit.paths)
        along = max(path.residual_along for path in fit.paths)
        # With few snapshots the noise is not known apart from the fault, so all may be the fault's.
        noise = explanation.noise * self.joint.fitter.knows_noise
        if along <= noise * (rows + LEAST_TRACE * math.sqrt(rows)):
            return False
        # The leverage at which all of that excess would move the least certain path harmfully.
        deviations = HARMFUL_DEG / max(*map(std_deg, paths), 1e-12) - 1
        needed = deviations / math.sqrt(2 * rows * (1 - noise * rows / along))
        if needed >= MOST_LEVERAGE:
            return False
        leverage = self.joint.susceptibility(self.kind).leverage
        if needed >= leverage:
            return False
        # The paths have moved to take up part of the error, and the score sees only the rest.
        least = 1 - luck(rows, len(self.joint.groups[self.kind]), _FALSE_SIGN)
        return (1 + leverage**2) * self._score(observation, fit) > least * along

    def _score(self, observation: Observation, fit: Fit) -> float:
        """Rao's score statistic: how much of the residual these phases remove, to first order."""
        engine, (pilots, chains) = self.joint.fitter.engine, observation.whitening.live.shape
        rows, left = engine.whitened(fit), engine.residual(fit)
        # One row for each group, which holds all of its samples.
        if self.kind == "chain":
            rows, left = (each.reshape(pilots, chains, -1).swapaxes(0, 1) for each in (rows, left))
        shape = pilots if self.kind == "pilot" else chains, -1
        rows, left = rows.reshape(shape), left.reshape(shape)
        groups = zip(np.vecdot(rows, left).tolist(), np.vecdot(rows, rows).tolist(), strict=True)
        removed: float = sum(pull.imag**2 / energy.real for pull, energy in groups if energy)
        return removed * fit.total / (fit.total - fit.residual)

    def may_have_ghosts(self, observation: Observation, explanation: Explanation) -> bool:
        """Whether the search added paths that carry another's signal, as a fault's ghosts do."""
        fitter, count = self.joint.fitter, len(explanation.fit.paths)
        if count < 2 or not explanation.searched:
            return False
        return self.joint.susceptibility(self.kind).has_ghosts and (
            count > fitter.snapshots or are_coherent(path_signals(fitter.engine, explanation.fit))
        )

"""Cheap signs that errors per pilot or per chain have bent a fit which looks good."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from hdsrt.estimation.diagnosis.rivalry import HARMFUL_DEG, std_deg
from hdsrt.estimation.engine import Observation
from hdsrt.estimation.fitting import Explanation
from hdsrt.estimation.methods import UnknownPhase
from hdsrt.estimation.phases.joint import JointFitter
from hdsrt.estimation.phases.susceptibility import MOST_LEVERAGE
from hdsrt.estimation.signals import are_coherent, path_signals
from hdsrt.model.path import Path

# No fault can be proved from less than this many deviations of noise along a path's signal.
LEAST_TRACE = 1.5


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
        return needed < MOST_LEVERAGE and needed < self.joint.susceptibility(self.kind).leverage

    def may_have_ghosts(self, observation: Observation, explanation: Explanation) -> bool:
        """Whether the search added paths that carry another's signal, as a fault's ghosts do."""
        fitter, count = self.joint.fitter, len(explanation.fit.paths)
        if count < 2 or not explanation.searched:
            return False
        return self.joint.susceptibility(self.kind).has_ghosts and (
            count > fitter.snapshots
            or are_coherent(path_signals(fitter.codebook, observation, explanation.fit))
        )

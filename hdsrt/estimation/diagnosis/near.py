"""A source in the near field, whose curved wavefront passes for a cluster of plane waves."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdsrt.estimation.diagnosis.clusters import GHOST_REACH, mean_about, starting_curvatures
from hdsrt.estimation.diagnosis.fault import Rival
from hdsrt.estimation.engine import Fit, Observation
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.fitting import Fitter
from hdsrt.estimation.methods import Options
from hdsrt.estimation.results import Hint
from hdsrt.estimation.signals import live_rows
from hdsrt.model.arrays import Reals
from hdsrt.model.manifold import PointArray, Theta
from hdsrt.model.near_field import SPEED_OF_LIGHT_M_S
from hdsrt.model.path import Path

# The nearest source that is sought spreads its ghosts over this many resolutions.
_CLUSTER = 4.5
# A ghost carries its source's signal. At the edge of detection, noise makes up half of it.
_SAME_SIGNAL = 0.3
_STEPS = 8
# Ghosts may have filled the model, and left no room for this many weaker sources.
_DISPLACED = 3


class _NearFitter(Fitter):
    """In plain NumPy and with no grid of its own, so that it is ready without a stall."""

    def __init__(self, plain: Fitter, options: Options) -> None:
        self.grid = plain.grid
        # The range is not reported, so any carrier will do.
        codebook = plain.codebook.in_near_field(SPEED_OF_LIGHT_M_S)
        super().__init__(codebook, plain.snapshots, replace(options, compiled=False))


@dataclass(frozen=True)
class NearFieldFault:
    """Each cluster of paths that share a signal is fitted again as one spherical wave."""

    fitter: Fitter
    array: PointArray
    options: Options
    hint: Hint = "near_field"

    def is_suspected(
        self, observation: Observation, explanation: Explanation, paths: Sequence[Path]
    ) -> bool:
        return bool(self._clusters(explanation.fit))

    def retry(self, observation: Observation, explanation: Explanation) -> Rival | None:
        centres = self._clusters(explanation.fit)
        if not centres:
            return None
        near, fit = self._near, explanation.fit
        start = [self._curved(observation, centre) for centre in centres]
        fit = near.engine.refine(observation, start, _STEPS, fit.phases)
        found = near.judge(observation, fit)
        for _ in range(min(_DISPLACED, observation.most_paths - len(start))):
            if not found.misfit or fit.residual > explanation.fit.residual:
                break
            vectors = near.engine.principal(fit, 1).vectors
            theta = self._curved(observation, self.fitter.best_match(observation, vectors)[0])
            fit = near.engine.refine(observation, [*fit.thetas, theta], _STEPS, fit.phases)
            if (fuller := near.judge(observation, fit)).misfit > found.misfit / 2:
                break
            found = fuller
        return Rival(found, len(found.fit.paths), near.codebook.panel)

    @cached_property
    def _near(self) -> Fitter:
        return _NearFitter(self.fitter, self.options)

    def _clusters(self, fit: Fit) -> list[Theta]:
        """Every source's centre if any has a ghost beside it, and otherwise nothing."""
        manifold = self.array
        pairs = itertools.combinations(fit.thetas, 2)
        if not any(manifold.are_near(*pair, GHOST_REACH) for pair in pairs):
            return []
        signals = self.fitter.engine.signals(fit)
        power = np.abs(signals @ signals.conj().T)
        shares_signal = power**2 > _SAME_SIGNAL * np.outer(power.diagonal(), power.diagonal())
        if np.count_nonzero(shares_signal) == len(signals):
            return []
        thetas = np.array(fit.thetas)
        strength = np.array([path.glrt for path in fit.paths])
        is_free, centres = np.ones(len(thetas), dtype=bool), []
        for first in np.argsort(-strength):
            if is_free[first]:
                is_close = manifold.resolutions_apart(thetas, thetas[first]) < _CLUSTER
                members = is_free & is_close & shares_signal[first]
                centre = mean_about(manifold, thetas[first], thetas[members], strength[members])
                centres.append(centre.tolist())
                is_free &= ~members
        return centres if len(centres) < len(thetas) else []

    def _curved(self, observation: Observation, direction: Theta) -> Theta:
        """The direction as it is reported, with the curvature that gathers most of the slot."""
        codebook, whiten = self._near.codebook, observation.whitening.apply
        unfolded = self.array.unfolded(np.array([direction]), self.options.field_of_view)
        curvatures = starting_curvatures(codebook.panel)
        thetas: Reals = np.column_stack([unfolded.repeat(len(curvatures), axis=0), curvatures])
        response = whiten(codebook.response_at(thetas))
        gathered = np.linalg.norm(response.conj().T @ whiten(live_rows(observation)), axis=1)
        return tuple(thetas[np.argmax(gathered / np.linalg.norm(response, axis=0))].tolist())

"""Keeps a weak path from settling in the wrong sidelobe of beams that are aimed elsewhere.

Outside their main lobes, aimed beams answer to many directions almost alike. Only the few rows
that search tell those apart, and a weak path's trace in them is too faint to start a search.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from hdsrt.estimation.engine import Engine, Fit, Observation, PathFit
from hdsrt.estimation.grid import Grid
from hdsrt.model.manifold import Manifold, Theta

# A direction is in a main lobe if the codebook hears it with this share of its best gain.
_MAIN_LOBE = 0.5
# Noise alone puts more than this many deviations along a path in about one slot of fifty.
_CLEAN_SIGMAS = 2.0
# A path with this many times the noise's largest eigenvalue in the searching rows alone would
# leave enough of a residual on a wrong lobe to be searched for.
_FOUND_ANYWAY = 3.0
# The log-likelihood by which a lobe must beat its rivals: odds of about a thousand to one.
_MARGIN = 7.0
# Directions this many beam widths apart are different lobes.
_OTHER_LOBE = 0.6
_RIVALS, _SHORTLIST, _MOST_MOVES, _STEPS = 8, 96, 8, 8


class LobeTest:
    """A likelihood ratio test of a path against the directions whose response is most like it."""

    def __init__(self, manifold: Manifold, grid: Grid, engine: Engine, snapshots: int) -> None:
        self._grid, self._engine, self._snapshots = grid, engine, snapshots
        self._manifold = manifold
        weights = grid.weight[grid.weight > 0]
        # A cell's weight is one over its gain, and only the searching rows hear a typical cell.
        self._best_weight, self._typical_weight = float(weights.min()), float(np.median(weights))

    def settled(self, observation: Observation, fit: Fit) -> Fit:
        """Move each doubtful path to a lobe that fits clearly best, or drop it if none does."""
        passed: list[Theta] = []
        moves = 0
        while True:
            noise = fit.residual / ((observation.rank - len(fit.paths)) * self._snapshots)
            doubtful = (path for path in fit.paths if self._is_doubtful(observation, path, noise))
            path = next((path for path in doubtful if self._is_apart(path.theta, passed)), None)
            if path is None:
                return fit
            others = [other.theta for other in fit.paths if other is not path]
            rivals = self._rivals(observation, path.theta, others, fit)
            rival = min(rivals, key=lambda rival: rival.residual, default=None)
            if rival is None or rival.residual > fit.residual + _MARGIN * noise:
                passed.append(path.theta)
            elif rival.residual < fit.residual and moves < _MOST_MOVES:
                fit, moves = rival, moves + 1
            else:
                fit = self._engine.refine(observation, others, _STEPS, fit.phases)

    def _is_doubtful(self, observation: Observation, path: PathFit, noise: float) -> bool:
        weight: float = self._grid.weight.item(self._grid.cell(path.theta))
        # A path that is really elsewhere leaves some of its signal in the residual.
        rank = observation.rank
        is_clean = path.residual_along < noise * (rank + _CLEAN_SIGMAS * math.sqrt(rank))
        if is_clean and 0 < weight * _MAIN_LOBE < self._best_weight:
            return False
        edge = (math.sqrt(rank) + math.sqrt(self._snapshots)) ** 2 * noise
        return path.glrt * weight / self._typical_weight < _FOUND_ANYWAY * edge

    def _rivals(
        self, observation: Observation, theta: Theta, others: list[Theta], fit: Fit
    ) -> Iterator[Fit]:
        """Fits with the path at ``theta`` moved to other lobes, unless it slides back."""
        for start in islice(self._lookalikes(observation, theta), _RIVALS):
            rival = self._engine.refine(observation, [*others, start], _STEPS, fit.phases)
            if self._is_apart(rival.paths[-1].theta, [theta]):
                yield rival

    def _lookalikes(self, observation: Observation, theta: Theta) -> Iterator[Theta]:
        """The peaks of the ambiguity function about ``theta``, highest first."""
        grid = self._grid
        response = grid.response[:, grid.cell(theta)] * grid.row_norm
        likeness = self._engine.spectrum(observation, observation.whitening.apply(response)[None])
        count = min(_SHORTLIST, likeness.size)
        cells = np.argpartition(likeness.ravel(), -count)[-count:]
        higher = [theta]
        for cell in cells[np.argsort(-likeness.take(cells))].tolist():
            if self._is_apart(grid.theta(cell), higher):
                higher.append(grid.theta(cell))
                yield higher[-1]

    def _is_apart(self, theta: Theta, others: list[Theta]) -> bool:
        return not any(self._manifold.are_near(theta, other, _OTHER_LOBE) for other in others)

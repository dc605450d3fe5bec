"""Keeps a weak path from settling in the wrong sidelobe of beams that are aimed elsewhere.

Outside their main lobes, aimed beams answer to many directions almost alike. Only the few rows
that search tell those apart, and a weak path's trace in them is too faint to start a search.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from hdsrt.estimation.engine import Engine, Fit, Observation, PathFit, Phases
from hdsrt.estimation.grid import Grid
from hdsrt.model.arrays import Reals
from hdsrt.model.manifold import Manifold, Theta

# A direction is in a main lobe if the codebook hears it with this share of its best gain.
_MAIN_LOBE = 0.5
# Noise alone puts more than this many deviations along a path in about one slot of fifty.
_CLEAN_SIGMAS = 2.0
# On a wrong lobe a path leaves at least this share of its signal over, which noise can hide.
_LEAST_UNLIKE = 0.15
# A path with this many times the noise's largest eigenvalue in the searching rows alone would
# leave enough of a residual on a wrong lobe to be searched for.
_FOUND_ANYWAY = 3.0
# The log-likelihood by which a lobe must beat its rivals: odds of about a thousand to one.
_MARGIN = 7.0
# Directions this many beam widths apart are different lobes.
_OTHER_LOBE = 0.6
# Between the grid's points, a lobe can show as little as this share of its height.
_SAMPLED = 0.5
_RIVALS, _SHORTLIST, _MOST_MOVES, _STEPS = 8, 96, 8, 8


Refine = Callable[[Observation, Sequence[Theta], int, Phases | None], Fit]


class LobeTest(ABC):
    """A likelihood ratio test of a path against other lobes that might explain its signal.

    ``weights`` are one over the codebook's gain in each cell of a search, and 0 in unused cells.
    """

    def __init__(self, manifold: Manifold, weights: Reals, refine: Refine, snapshots: int) -> None:
        self._manifold, self._refine, self._snapshots = manifold, refine, snapshots
        used = weights[weights > 0]
        # Only the searching rows hear a typical cell.
        self._best_weight, self._typical_weight = float(used.min()), float(np.median(used))

    def settled(self, observation: Observation, fit: Fit) -> Fit:
        """Move each doubtful path to a lobe that fits clearly best, or drop it if none does."""
        passed: list[Theta] = []
        moves = 0
        while True:
            noise = fit.residual / ((observation.rank - len(fit.paths)) * self._snapshots)
            for index, path in enumerate(fit.paths):
                margin = self._margin(observation, path, noise)
                if margin is not None and self._is_apart(path.theta, passed):
                    others = fit.thetas[:index] + fit.thetas[index + 1 :]
                    break
            else:
                return fit
            rivals = self._rivals(observation, fit, index, others, path.glrt - margin)
            rival = min(rivals, key=lambda rival: rival.residual, default=None)
            if rival is None or rival.residual > fit.residual + margin:
                passed.append(path.theta)
            elif rival.residual < fit.residual and moves < _MOST_MOVES:
                fit, moves = rival, moves + 1
            else:
                fit = self._refine(observation, others, _STEPS, fit.phases)

    def _margin(self, observation: Observation, path: PathFit, noise: float) -> float | None:
        """The energy by which a path must beat its rivals; None if it needs no test."""
        weight = path.energy / (path.glrt * path.inflation)  # One over its response's energy.
        # A path that is really elsewhere leaves some of its signal in the residual.
        rank = observation.rank
        scatter = _CLEAN_SIGMAS * math.sqrt(rank) * noise
        is_clean = path.residual_along < noise * rank + scatter
        if is_clean and weight * _MAIN_LOBE < self._best_weight:
            would_show = _LEAST_UNLIKE * (path.glrt - self._amplitudes(path) * noise) > 2 * scatter
            # The beams were aimed here for a reason, so the path needs no margin.
            return None if would_show else 0.0
        edge = (math.sqrt(rank) + math.sqrt(self._snapshots)) ** 2 * noise
        is_faint = path.glrt * weight / self._typical_weight < _FOUND_ANYWAY * edge
        return _MARGIN * noise if is_faint else None

    def _rivals(
        self, observation: Observation, fit: Fit, index: int, others: list[Theta], least: float
    ) -> Iterator[Fit]:
        """Fits with one path moved to other lobes, unless it slides back."""
        for start in islice(self._starts(observation, fit, index, others, least), _RIVALS):
            rival = self._refine(observation, [*others, start], _STEPS, fit.phases)
            if self._is_apart(rival.paths[-1].theta, [fit.paths[index].theta]):
                yield rival

    def _is_apart(self, theta: Theta, others: list[Theta]) -> bool:
        return not any(self._manifold.are_near(theta, other, _OTHER_LOBE) for other in others)

    def _amplitudes(self, path: PathFit) -> int:
        return self._snapshots

    @abstractmethod
    def _starts(
        self, observation: Observation, fit: Fit, index: int, others: list[Theta], least: float
    ) -> Iterator[Theta]:
        """Where a path's signal is heard, best first. None that explains under ``least`` counts."""


class GridLobeTest(LobeTest):
    def __init__(self, manifold: Manifold, grid: Grid, engine: Engine, snapshots: int) -> None:
        super().__init__(manifold, grid.weight, engine.refine, snapshots)
        self._grid, self._engine = grid, engine

    def _starts(
        self, observation: Observation, fit: Fit, index: int, others: list[Theta], least: float
    ) -> Iterator[Theta]:
        engine, higher = self._engine, [fit.paths[index].theta]
        signal = engine.signals(fit)[index]
        without = engine.residual(engine.refine(observation, others, 0, fit.phases))
        heard = without @ (signal.conj() / np.linalg.norm(signal))
        explained = engine.spectrum(observation, heard[None]) * np.vdot(heard, heard).real
        cells = np.flatnonzero(explained > _SAMPLED * least)
        for cell in cells[np.argsort(-explained.take(cells))[:_SHORTLIST]].tolist():
            if self._is_apart(self._grid.theta(cell), higher):
                higher.append(self._grid.theta(cell))
                yield higher[-1]

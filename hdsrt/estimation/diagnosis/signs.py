"""Cheap signs that errors per pilot or per chain have bent a fit which looks good."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hdsrt.estimation.detection import FALSE_TRIAL, thresholds
from hdsrt.estimation.diagnosis.rivalry import HARMFUL_DEG, std_deg
from hdsrt.estimation.engine import Observation, Phases
from hdsrt.estimation.fitting import Explanation, Fitter
from hdsrt.estimation.signals import are_coherent, path_signals
from hdsrt.model.arrays import Reals
from hdsrt.model.path import Path

# No fault can be proved from less than this many deviations of noise along a path's signal.
LEAST_TRACE = 1.5
# Leverage is infinite where a fault can be exactly a change of direction. The rest of a random
# fault still shows, and the hidden part is seldom more than this many times as large.
_MOST_LEVERAGE = 3.0
# Susceptibility is the median over this many directions, with phase errors of this deviation.
_PROBES, _PROBE_RAD = 3, 0.2


class Susceptibility(NamedTuple):
    """How much a kind of error resembles paths, as the phases of subarrays resemble an elevation.

    Attributes:
        leverage: how far it can move a path, over how much of it stays in the residual. Both are in
            deviations of the noise.
        has_ghosts: whether an extra path takes up more of it than it would of noise.
    """

    leverage: float
    has_ghosts: bool


class Signs:
    """For errors that each group of rows shares; ``groups`` is as in ``Phases``."""

    def __init__(self, fitter: Fitter, groups: Reals) -> None:
        self._fitter, self._groups = fitter, groups

    def may_be_shifted(
        self, observation: Observation, explanation: Explanation, paths: Sequence[Path]
    ) -> bool:
        """Whether enough is left along the paths' signals for an error that moves one harmfully."""
        fit, rows = explanation.fit, observation.rank - len(explanation.fit.paths)
        along = max(path.residual_along for path in fit.paths)
        # With few snapshots the noise is not known apart from the fault, so all may be the fault's.
        noise = explanation.noise * self._fitter.knows_noise
        if along <= noise * (rows + LEAST_TRACE * math.sqrt(rows)):
            return False
        # The leverage at which all of that excess would move the least certain path harmfully.
        deviations = HARMFUL_DEG / max(*map(std_deg, paths), 1e-12) - 1
        needed = deviations / math.sqrt(2 * rows * (1 - noise * rows / along))
        return needed < _MOST_LEVERAGE and needed < self.susceptibility.leverage

    def may_have_ghosts(self, observation: Observation, explanation: Explanation) -> bool:
        """Whether the search added paths that carry another's signal, as a fault's ghosts do."""
        count = len(explanation.fit.paths)
        if not (explanation.searched and count > 1 and self.susceptibility.has_ghosts):
            return False
        return count > self._fitter.snapshots or are_coherent(
            path_signals(self._fitter.codebook, observation, explanation.fit)
        )

    @cached_property
    def susceptibility(self) -> Susceptibility:
        """Measured by fitting noiseless paths whose groups are slightly turned."""
        fitter, engine, grid = self._fitter, self._fitter.engine, self._fitter.grid
        rng, groups = np.random.default_rng(0), self._groups
        heard = np.flatnonzero(grid.weight)
        heard_well = heard[grid.weight.take(heard) <= np.median(grid.weight.take(heard))]
        inflations, shares = [], []
        for cell in rng.choice(heard_well, _PROBES):
            turns = np.exp(1j * rng.normal(0, _PROBE_RAD, len(groups)) @ groups)
            rows = (grid.response[:, cell] * grid.row_norm * turns).astype(np.complex64)
            samples = np.repeat(rows.reshape(*grid.whitening.live.shape, 1), fitter.snapshots, 2)
            probe, start = fitter.observe(samples, None), [grid.theta(cell)]
            if probe is None:
                return Susceptibility(_MOST_LEVERAGE, True)
            free = engine.refine(probe, start, 0, Phases(np.zeros(len(turns)), groups))
            fit = engine.refine(probe, start, 2, None)
            diagonal = slice(None, None, len(start[0]) + 1)
            with_error, without = (np.array(f.paths[0].covariance[diagonal]) for f in (free, fit))
            inflations.append(np.max(with_error / without))
            shares.append(fitter.best_match(probe, engine.principal(fit, 1).vectors)[1])
        leverage = min(math.sqrt(max(np.median(inflations) - 1, 0)), _MOST_LEVERAGE)
        of_noise = thresholds(fitter.space, grid.whitening.rank - 1, 1, FALSE_TRIAL).of_residual
        return Susceptibility(leverage, bool(leverage > 1 or np.median(shares) > of_noise))

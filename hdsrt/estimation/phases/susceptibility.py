"""How much phases per pilot or per chain resemble paths, as a subarray's does an elevation."""

import math
from typing import NamedTuple

import numpy as np

from hdsrt.estimation.detection import FALSE_TRIAL, thresholds
from hdsrt.estimation.engine import Phases
from hdsrt.estimation.fitting import Fitter
from hdsrt.model.arrays import Reals

# Leverage is infinite where a fault can be exactly a change of direction. The rest of a random
# fault still shows, and the hidden part is seldom more than this many times as large.
MOST_LEVERAGE = 3.0
# Susceptibility is the median over this many directions, with phase errors of this deviation.
_PROBES, _PROBE_RAD = 3, 0.2


class Susceptibility(NamedTuple):
    """Of one codebook, to one kind of phase error.

    Attributes:
        leverage: how far it can move a path, over how much of it stays in the residual. Both are in
            deviations of the noise.
        has_ghosts: whether an extra path takes up more of it than it would of noise.
    """

    leverage: float
    has_ghosts: bool

    @classmethod
    def measure(cls, fitter: Fitter, groups: Reals) -> "Susceptibility":
        """Fit noiseless paths whose ``groups`` of rows, as in ``Phases``, are slightly turned."""
        engine, grid, rng = fitter.engine, fitter.grid, np.random.default_rng(0)
        heard = np.flatnonzero(grid.weight)
        heard_well = heard[grid.weight.take(heard) <= np.median(grid.weight.take(heard))]
        inflations, shares = [], []
        for cell in rng.choice(heard_well, _PROBES):
            turns = np.exp(1j * rng.normal(0, _PROBE_RAD, len(groups)) @ groups)
            rows = (grid.response[:, cell] * grid.row_norm * turns).astype(np.complex64)
            samples = np.repeat(rows.reshape(*grid.whitening.live.shape, 1), fitter.snapshots, 2)
            probe, start = fitter.observe(samples, None), [grid.theta(cell)]
            if probe is None:
                return cls(MOST_LEVERAGE, True)
            free = engine.refine(probe, start, 0, Phases(np.zeros(len(turns)), groups))
            fit = engine.refine(probe, start, 2, None)
            diagonal = slice(None, None, len(start[0]) + 1)
            with_error, without = (np.array(f.paths[0].covariance[diagonal]) for f in (free, fit))
            inflations.append(np.max(with_error / without))
            shares.append(fitter.best_match(probe, engine.principal(fit, 1).vectors)[1])
        leverage = min(math.sqrt(max(np.median(inflations) - 1, 0)), MOST_LEVERAGE)
        of_noise = thresholds(fitter.space, grid.whitening.rank - 1, 1, FALSE_TRIAL).of_residual
        return cls(leverage, bool(leverage > 1 or np.median(shares) > of_noise))

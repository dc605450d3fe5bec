"""How far readings scatter about a fit, learnt from the slot itself.

An amplitude m has the variance ``s^2 (thermal + (m / knee)^2)``. Below the knee thermal noise
rules, whose size depends on how long the detector averages. Above it rule errors of so many
decibels: rounding, fading, and each beam's own gain error. Neither s nor the knee is known, so
several knees are tried, and weighted by their restricted likelihood (REML).
"""

from dataclasses import dataclass

import numpy as np

from hdsrt.estimation.powers.beams import Beams
from hdsrt.estimation.powers.fitting import Fits
from hdsrt.estimation.powers.readings import Readings
from hdsrt.model.arrays import Reals

# Under a strongest reading of 1.
_KNEES = 10 ** (np.array([10, -5, -15, -25, -35, -45]) / 20)
# Readings to spare that it takes to learn s. Those that are lacking are taken to be 1 dB off.
FEWEST_SPARE, ASSUMED_ERROR = 4, 0.12
# Single precision, in which readings travel, holds an amplitude no better than this.
_LEAST_ERROR = 1e-5
# In beam widths: the deviation of a direction about which the rows say only that it is in its peak.
_WITHIN_A_PEAK = 0.3


@dataclass(frozen=True, slots=True)
class Scatter:
    """The readings' variances, and what they leave uncertain of the paths.

    Attributes:
        weights: (rows,), one over each amplitude's variance, at the likeliest knee.
        spare: the readings beyond the unknowns; the degrees of freedom of s.
        typical: the geometric mean of the variance over the measured rows.
        covariance: of every path's theta, (paths, parameters, parameters).
    """

    weights: Reals
    spare: int
    typical: float
    covariance: Reals

    @classmethod
    def of(cls, beams: Beams, readings: Readings, fits: Fits) -> "Scatter":
        """About the first of ``fits``."""
        power, exact = fits.amplitude[0] ** 2, readings.exact
        # Noise alone scatters an amplitude half as much as it does on top of a strong signal.
        thermal = 1 - fits.models.floors[0] @ beams.floors / (2 * power)
        shapes = thermal + power / _KNEES[:, None] ** 2
        counted = exact | (fits.residual[0] != 0)
        slopes, residual = fits.slopes[0], fits.residual[0]
        weighted = slopes * (counted / shapes)[:, None]
        normal, gradient = weighted @ slopes.T, weighted @ residual
        identity = np.eye(len(slopes))
        normal += identity * (1e-7 * normal.diagonal(axis1=1, axis2=2) + 1e-20)[:, None]
        step = np.linalg.solve(normal, gradient[..., None])[..., 0]
        cost = (residual**2 / shapes).sum(axis=1)
        cost = np.maximum(cost - (step * gradient).sum(axis=1), cost / 4)

        real_spare = max(int(exact.sum()) - len(slopes), 0)
        spare = max(real_spare, FEWEST_SPARE)
        assumed = ASSUMED_ERROR**2 * (power / shapes)[:, exact].mean(axis=1)
        scale = (cost + (spare - real_spare) * assumed) / spare
        scale = np.maximum(scale, (readings.rounding + _LEAST_ERROR**2) * _KNEES**2)
        log_shapes = np.log(shapes[:, exact]).sum(axis=1)
        deviance = log_shapes + np.linalg.slogdet(normal)[1] + cost / scale
        deviance += (exact.sum() - len(slopes)) * np.log(scale)
        odds = np.exp((deviance.min() - deviance) / 2)
        best = odds.argmax()

        # An s that is itself estimated makes errors follow Student's t, which is this much wider.
        fisher = normal / (scale * spare / (spare - 2))[:, None, None]
        _, paths, size = fits.models.theta.shape
        at = np.arange(paths * size)
        fisher[:, at, at] += np.tile((_WITHIN_A_PEAK * beams.resolution) ** -2.0, paths)
        covariance = np.tensordot(odds / odds.sum(), np.linalg.inv(fisher), axes=1)
        blocks = covariance[: len(at), : len(at)].reshape(paths, size, paths, size)
        return cls(
            1 / (scale[best] * shapes[best]),
            spare,
            float(scale[best] * np.exp(log_shapes[best] / exact.sum())),
            np.einsum("lilj->lij", blocks),
        )

"""Adds each path's delay to what ``estimation.report`` tells of a fit."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from hdsrt.estimation.engine import Fit, Observation, PathFit, new
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.methods import Options
from hdsrt.estimation.report import report
from hdsrt.estimation.results import Estimate, Route
from hdsrt.estimation.wideband.aliases import view_around
from hdsrt.estimation.wideband.delays import delays_of_free, with_sidelobes
from hdsrt.estimation.wideband.engine import is_free
from hdsrt.estimation.wideband.fitting import BandFitter
from hdsrt.estimation.wideband.pilots import has_few_chains, mean_timing, variance_of_phases
from hdsrt.model.arrays import Complexes
from hdsrt.model.band import Band
from hdsrt.model.directions import FieldOfView
from hdsrt.model.geometry import Panel
from hdsrt.model.manifold import Describer, Manifold, Theta
from hdsrt.model.path import Path


class _Delayed(NamedTuple):
    """A manifold's parameters, and the delay in cells after them."""

    manifold: Manifold
    describer: Describer
    band: Band
    later: float
    least_variance: float
    gain_db: float

    def to_path(
        self, theta: Theta, covariance: Sequence[float], snr_db: float, view: FieldOfView | None
    ) -> Path:
        manifold, describer, band, later, least_variance, gain_db = self
        if isinstance(manifold, Panel) and manifold.spacing > 0.5:
            describer, view = manifold, view_around(manifold, theta)  # The fitter chose the lobe.
        own = _without_last(len(theta))(covariance)
        path = describer.to_path(theta[:-1], own, snr_db + gain_db, view)
        # A delay about which nothing is known lies anywhere in its period.
        unknown = band.cells**2 / 12
        variance = with_sidelobes(covariance[-1], band) if covariance[-1] > 0 else unknown
        path.delay_s = (theta[-1] + later) % band.cells * band.cell_s
        path.delay_std_s = math.sqrt(min(max(variance, least_variance), unknown)) * band.cell_s
        return path


@cache
def _without_last(size: int) -> Callable[[Sequence[float]], Sequence[float]]:
    """Takes the last row and column off a square matrix that is given row by row."""
    return itemgetter(*(p * size + q for p in range(size - 1) for q in range(size - 1)))


def report_band(
    explanation: Explanation,
    route: Route,
    observation: Observation,
    fitter: BandFitter,
    streams: int,
    options: Options,
) -> Estimate:
    """``streams`` is the number of symbols that de-spreading would leave, to which SNRs refer."""
    fit, band, subcarriers = explanation.fit, fitter.band, fitter.snapshots
    # The fitter takes a whole row from the noise for each path, as for a narrow band.
    noise = explanation.noise
    if not explanation.misfit:
        noise = fit.residual / (fitter.rows_left(observation, fit) * subcarriers)

    # ``report`` allows for the noise of one amplitude for each column. A specular path has only
    # one, so its statistic counts that many times. Its product with the inflation stays as it is.
    paths, free = list(fit.paths), []
    for k, (theta, covariance, glrt, along, energy, inflation) in enumerate(paths):
        if is_free(paths[k]):
            free.append(k)
        else:
            told = theta, covariance, glrt * subcarriers, along, energy, inflation / subcarriers
            paths[k] = new(PathFit, told)
    if paths and fit.phases is not None and has_few_chains(observation):
        k = max(range(len(paths)), key=lambda k: paths[k].energy)  # The pilots are aligned on it.
        paths[k] = _with_phases(
            paths[k], fitter.engine.mid_band_columns(observation, paths[k].theta)
        )
    if free:
        # ``report`` scales each covariance by the noise, or by the array's error where it shows.
        to_error = bool(explanation.misfit) / (observation.rank - len(paths))
        scales = [max(noise, to_error * paths[k].residual_along) for k in free]
        shares = [scale / paths[k].glrt for k, scale in zip(free, scales, strict=True)]
        delays = delays_of_free(fit.remainder.heard[free], band, shares)
        for k, scale, (delay, variance) in zip(free, scales, delays, strict=True):
            paths[k] = _with_delay(paths[k], delay, variance / scale)

    later, scatter = mean_timing(fit.phases, band.turns_per_cell)
    delayed = _Delayed(
        fitter.codebook.panel,
        fitter.describer,
        band,
        later,
        math.inf if fitter.has_streams else scatter,
        10 * math.log10(subcarriers / streams),
    )
    explanation = new(Explanation, (new(Fit, (paths, *fit[1:])), noise, *explanation[2:]))
    return report(explanation, route, observation, delayed, options)


def _with_phases(path: PathFit, columns: Complexes) -> PathFit:
    """The fit's covariance holds the pilots' offsets still, and this one does not."""
    covariance = np.reshape(path.covariance, (len(path.theta), -1))
    covariance[:-1, :-1] += variance_of_phases(columns) / path.energy
    return path._replace(covariance=covariance.ravel().tolist())


def _with_delay(path: PathFit, delay: float, variance: float) -> PathFit:
    theta, covariance = [*path.theta[:-1], delay], [*path.covariance[:-1], variance]
    return path._replace(theta=theta, covariance=covariance)

"""Adds each path's delay to what ``estimation.report`` tells of a fit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hdsrt.estimation.engine import Observation, PathFit
from hdsrt.estimation.fitting import Explanation
from hdsrt.estimation.methods import Options
from hdsrt.estimation.report import report
from hdsrt.estimation.results import Estimate, Route
from hdsrt.estimation.wideband.aliases import view_around
from hdsrt.estimation.wideband.delays import delays_of_free, with_sidelobes
from hdsrt.estimation.wideband.engine import is_free
from hdsrt.estimation.wideband.fitting import BandFitter
from hdsrt.estimation.wideband.pilots import timing_variance
from hdsrt.model.band import Band
from hdsrt.model.directions import FieldOfView
from hdsrt.model.geometry import Panel
from hdsrt.model.manifold import Manifold, Theta
from hdsrt.model.path import Path


class _Delayed(NamedTuple):
    """A manifold's parameters, and the delay in cells after them."""

    manifold: Manifold
    band: Band
    least_variance: float
    gain_db: float

    def to_path(
        self, theta: Theta, covariance: Sequence[float], snr_db: float, view: FieldOfView | None
    ) -> Path:
        size, cells = len(theta), self.band.cells
        own = [covariance[p * size + q] for p in range(size - 1) for q in range(size - 1)]
        if isinstance(self.manifold, Panel) and self.manifold.spacing > 0.5:
            view = view_around(self.manifold, theta)  # The fitter has chosen the lobe.
        path = self.manifold.to_path(theta[:-1], own, snr_db + self.gain_db, view)
        # A delay about which nothing is known lies anywhere in its period.
        unknown = cells**2 / 12
        variance = with_sidelobes(covariance[-1], self.band) if covariance[-1] > 0 else unknown
        path.delay_s = theta[-1] % cells * self.band.cell_s
        path.delay_std_s = (
            math.sqrt(min(max(variance, self.least_variance), unknown)) * self.band.cell_s
        )
        return path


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
    paths = [
        p
        if is_free(p)
        else p._replace(glrt=p.glrt * subcarriers, inflation=p.inflation / subcarriers)
        for p in fit.paths
    ]
    if free := [k for k, path in enumerate(paths) if is_free(path)]:
        shares = [noise / paths[k].glrt for k in free]
        delays = delays_of_free(fit.remainder.heard[free], band, shares)
        for k, (delay, variance) in zip(free, delays, strict=True):
            paths[k] = _with_delay(paths[k], delay, variance / noise)

    delayed = _Delayed(
        fitter.codebook.panel,
        band,
        math.inf if fitter.has_streams else timing_variance(fit.phases, band.turns_per_cell),
        10 * math.log10(subcarriers / streams),
    )
    told = explanation._replace(fit=fit._replace(paths=paths), noise=noise)
    return report(told, route, observation, delayed, options)


def _with_delay(path: PathFit, delay: float, variance: float) -> PathFit:
    theta, covariance = [*path.theta[:-1], delay], [*path.covariance[:-1], variance]
    return path._replace(theta=theta, covariance=covariance)

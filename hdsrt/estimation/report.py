"""Turns a fit, in the manifold's parameters and energies, into angles, deviations and SNRs."""

from math import log10, sqrt
from operator import attrgetter

from hdsrt.estimation.engine import Observation
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.methods import Options
from hdsrt.estimation.results import Estimate, Route, Status
from hdsrt.estimation.significance import aimed_error
from hdsrt.model.directions import FieldOfView
from hdsrt.model.manifold import Describer
from hdsrt.model.path import Path

# At least this share of a fitted signal is taken to be real, which keeps its SNR finite.
_LEAST_REAL = 0.1

_snr_db = attrgetter("snr_db")


def report(
    explanation: Explanation,
    route: Route,
    observation: Observation,
    manifold: Describer,
    options: Options,
) -> Estimate:
    paths = paths_of(explanation, observation, manifold, options.field_of_view)
    status: Status = "partial" if observation.is_partial else "ok"
    if explanation.is_poor:
        status = "poor_fit"
    elif not paths:
        status = "no_signal"
    reported = tuple(paths[: options.paths])
    return Estimate(status, reported, None, route if paths else "none", explanation.misfit)


def paths_of(
    explanation: Explanation,
    observation: Observation,
    manifold: Describer,
    view: FieldOfView | None,
) -> list[Path]:
    """All paths of an explanation, strongest first."""
    fit, noise = explanation.fit, explanation.noise
    rows_left = observation.rank - len(fit.paths)
    noise_in_glrt = observation.samples.shape[2] * noise
    # Beyond three deviations of noise, the residual along a path is its own calibration error.
    most_along = noise * (rows_left + 3 * sqrt(rows_left))
    paths = []
    for path in fit.paths:
        theta, covariance, glrt, along, energy, _ = path
        # The share of the fitted signal that is not noise. The rest makes the Hessian too steep by
        # its inverse, and costs a weak path the same factor again over the bound.
        is_clear = glrt > (1 + _LEAST_REAL) * noise_in_glrt
        real = 1 - noise_in_glrt / glrt if is_clear else _LEAST_REAL
        disturbance = along / rows_left if along > most_along else noise
        if along > most_along and explanation.aimed is not None:
            disturbance = noise + aimed_error(path, fit, explanation.aimed, observation.rank, noise)
        scale = disturbance / real**2
        snr_db = 10 * log10(real * energy / noise_in_glrt)
        scaled = [scale * entry for entry in covariance]
        paths.append(manifold.to_path(theta, scaled, snr_db, view))
    paths.sort(key=_snr_db, reverse=True)
    return paths

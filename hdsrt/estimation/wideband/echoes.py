"""Tells paths that share a direction from the ripple of one path's spectrum.

Any spectrum is a sum of delays, so a transmitter's ripple shows as *echoes*: weaker paths in a
stronger one's direction. Echoes are believed where they are few, well apart and not repeated.
"""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from scipy.special import betainccinv

from hdsrt.estimation.detection import FALSE_REPORT
from hdsrt.estimation.engine import Fit, PathFit
from hdsrt.estimation.wideband.engine import is_free
from hdsrt.model.manifold import Parameter, Theta

# Two paths share a direction within this many standard deviations, or this share of a beam width.
_SAME_DEVIATIONS, _SAME_BEAM = 5.0, 0.05
# A direction holds at most this many echoes that are paths.
_MOST_ECHOES = 2
# An echo nearer than this many delay cells is a tilt or a bow of the spectrum.
_LEAST_LAG = 0.8
# So is one whose variance inflation is higher than this, as on a sidelobe of a band with gaps.
_MOST_INFLATION = 1.5
# On fewer subcarriers than this, two or three delays can match any spectrum.
_LEAST_SUBCARRIERS = 8
# Two echoes whose lags agree to within this many cells have one cause.
_SAME_LAG = 0.75
# An array's error leaves less than this share of the residual along a path as unevenness.
_UNEVEN_BY_ERROR = 0.15
# Element patterns and spreading taper a near source across the array, and a slight curvature bends
# a far one. That leaves less than this share of it, within this many beam widths and delay cells.
_TAPER_SHARE, _TAPER_REACH = 0.01, 1.5


class Echo(NamedTuple):
    """``lag`` is the distance in delay between the two, in cells; NaN if one of them is free."""

    path: PathFit
    source: PathFit
    lag: float


def find_echoes(
    paths: Sequence[PathFit], parameters: Sequence[Parameter], cells: int, noise: float
) -> list[Echo]:
    """Every path that shares a stronger one's direction, with the strongest such as its source."""
    ranked, echoes = sorted(paths, key=lambda path: -path.energy), []
    for rank, path in enumerate(ranked):
        for source in ranked[:rank]:
            if _share_direction(path, source, parameters, noise):
                echoes.append(Echo(path, source, _lag(path.theta, source.theta, cells)))
                break
    return echoes


def ripple_among(echoes: Sequence[Echo], paths: Sequence[PathFit], subcarriers: int) -> list[Echo]:
    """The echoes that are, or may well be, the transmitter's doing.

    A transmitter gives every path the same ripple, and a ripple in gain alone or phase alone
    echoes both before and after a path. Either way a lag is repeated.
    """
    if subcarriers < _LEAST_SUBCARRIERS or any(map(is_free, paths)):
        return list(echoes)
    repeats = any(abs(a.lag - b.lag) < _SAME_LAG for a, b in itertools.combinations(echoes, 2))
    return [
        echo
        for echo in echoes
        if repeats
        or echo.lag < _LEAST_LAG
        or echo.path.inflation > _MOST_INFLATION
        or sum(other.source is echo.source for other in echoes) > _MOST_ECHOES
    ]


def uneven_paths(fit: Fit, rows_left: float) -> list[PathFit]:
    """The specular paths whose unevenness is neither noise nor an array's error."""
    subcarriers, by_noise = fit.remainder.left.shape[1], fit.residual / rows_left
    least = _least_unevenness(math.floor(rows_left), subcarriers) * fit.residual
    return [
        path
        for path, unevenness in zip(fit.paths, fit.remainder.unevenness, strict=True)
        if unevenness > max(least, by_noise + _UNEVEN_BY_ERROR * path.residual_along)
    ]


def freed(paths: Sequence[PathFit], uneven: Sequence[PathFit]) -> list[Theta]:
    """The thetas of ``paths``, with a free spectrum for those that are ``uneven``."""
    return [
        [*path.theta[:-1], math.nan] if any(path is each for each in uneven) else path.theta
        for path in paths
    ]


def is_taper(
    theta: Theta,
    glrt: float,
    paths: Sequence[PathFit],
    parameters: Sequence[Parameter],
    cells: int,
) -> bool:
    """Whether a path of this strength would be no more than a stronger one's uneven amplitude."""
    return any(
        glrt < _TAPER_SHARE * path.glrt
        and not _lag(theta, path.theta, cells) > _TAPER_REACH
        and all(
            abs(math.remainder(theta[p] - path.theta[p], period)) < _TAPER_REACH * resolution
            for p, (_, resolution, _, period) in enumerate(parameters[:2])
        )
        for path in paths
    )


@lru_cache(maxsize=1024)
def _least_unevenness(rows_left: int, subcarriers: int) -> float:
    """The share of the residual that noise puts along one path's response, and rarely exceeds."""
    return float(betainccinv(subcarriers - 1, subcarriers * rows_left, FALSE_REPORT))


def _lag(a: Theta, b: Theta, cells: int) -> float:
    return abs(math.remainder(a[-1] - b[-1], cells))


def _share_direction(a: PathFit, b: PathFit, parameters: Sequence[Parameter], noise: float) -> bool:
    diagonal, beams, deviations = len(a.theta) + 1, 0.0, 0.0
    for p, parameter in enumerate(parameters):
        if parameter.is_seen:
            squared = math.remainder(a.theta[p] - b.theta[p], parameter.period) ** 2
            variance = noise * (a.covariance[p * diagonal] + b.covariance[p * diagonal])
            beams += squared / parameter.resolution**2
            deviations += squared / variance if variance > 0 else 0.0
    return beams < _SAME_BEAM**2 or (beams < 1 and deviations < _SAME_DEVIATIONS**2)

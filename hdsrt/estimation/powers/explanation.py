"""Fits of one path, two and so on, each with the evidence that the powers give it."""

import math
from dataclasses import dataclass

import numpy as np

from hdsrt.estimation.detection import FALSE_REPORT
from hdsrt.estimation.powers.beams import Beams
from hdsrt.estimation.powers.fitting import HOPELESS, Fits, Models, evaluate, refine, unknowns
from hdsrt.estimation.powers.readings import Readings
from hdsrt.estimation.powers.scatter import ASSUMED_ERROR, FEWEST_SPARE, Scatter
from hdsrt.estimation.powers.search import PEAK_WIDTH, first_paths, with_an_echo, with_mirror_images
from hdsrt.model.arrays import Bools, Reals

# An echo has three gains to fit noise with, where the first path has one.
_ECHO_PRICE = 3.0
# An echo that earns this share of a path's price is kept for now, since a further one may be what
# holds it back.
_PROMISING = 0.8
# In beam widths. Fits that end closer than this are one.
_SAME_FIT = 0.02
# Mirror images are tried again after they have cut the cost to this share.
_IMPROVED = 0.9


@dataclass(frozen=True, slots=True)
class Explanation:
    """The fits with one number of paths, best first.

    Attributes:
        merit: (models,), each one's log-likelihood ratio against noise alone, less what a search
            for so many paths could gain from noise. Above 0, a model is significant.
    """

    fits: Fits
    scatter: Scatter
    merit: Reals


def explain(beams: Beams, readings: Readings, most_paths: int) -> list[Explanation]:
    """One entry for each number of paths, for as long as another seems worth trying.

    Paths are searched for with all rows weighted equally, which an echo that is still missing
    misleads least. Each fit is then finished with the weights that its own residual suggests.
    """
    measured = int(readings.exact.sum())
    price = math.log(len(beams.points) / FALSE_REPORT)
    left, gained = np.array([_energy_about_noise(beams, readings), np.inf]), 0.0
    plain = _plain_fits(beams, readings, first_paths(beams, readings))
    found: list[Explanation] = []
    while plain is not None:
        scatter = Scatter.of(beams, readings, plain)
        fits = refine(beams, readings, plain, scatter.weights)
        if fits is not plain:
            fits, _ = _ranked(beams, readings, fits, scatter.weights, scatter.spare)
            scatter = Scatter.of(beams, readings, fits)
        fits, merit = _ranked(beams, readings, fits, scatter.weights, scatter.spare)

        # A path must pay its price under either weighting, since noise can fool each of them.
        before, left = left, np.array([plain.cost()[0] + 1e-30, scatter.typical * scatter.spare])
        gain = 0.0
        if measured >= unknowns(beams, len(found) + 1) + FEWEST_SPARE:
            gain = scatter.spare / 2 * math.log(max(min(before / left), 1))
        gained += gain - price - _ECHO_PRICE * bool(found)
        found.append(Explanation(fits, scatter, merit + gained))

        # Another path must leave as many readings to judge it by as there are unknowns.
        has_room = len(found) < most_paths and measured >= 2 * unknowns(beams, len(found) + 1)
        if not has_room or (starts := with_an_echo(beams, readings, plain)) is None:
            break
        to_beat = left[0] * math.exp(-2 * _PROMISING * price / measured)
        plain = _plain_fits(beams, readings, starts, to_beat)
    return found


def _plain_fits(
    beams: Beams, readings: Readings, starts: Models, to_beat: float = np.inf
) -> Fits | None:
    """The fits with equal weights, from these starts and from the mirror images of the best.

    None if no fit has paths that are told apart, and a cost below ``to_beat``.
    """
    equal, least = np.ones(len(readings.amplitude)), np.inf
    for _ in range(starts.paths.shape[1] + 1):
        fits = refine(beams, readings, evaluate(beams, readings, starts), equal, to_beat)
        is_resolved = _is_resolved(beams, fits.models)
        if not (is_resolved & (fits.cost() < to_beat)).any():
            return None
        fits, _ = _ranked(beams, readings, fits[is_resolved], equal)
        before, least = least, fits.cost()[0]
        if least > _IMPROVED * before or (mirrored := with_mirror_images(beams, fits)) is None:
            break
        starts = mirrored
    return fits


def _ranked(
    beams: Beams, readings: Readings, fits: Fits, weights: Reals, scale: float | None = None
) -> tuple[Fits, Reals]:
    """The distinct fits that have a chance, best first, and their log-likelihoods.

    ``scale`` is the cost that noise is known to leave; by default, the least of all.
    """
    merit = readings.evidence_of_silence(fits.amplitude)
    if len(merit) == 1:
        return fits, merit
    cost = fits.cost(weights)
    spare = max(int(readings.exact.sum()) - fits.slopes.shape[1], FEWEST_SPARE)
    # So few rows may be fitted exactly, which says nothing of the noise.
    scale = scale or max(cost.min(), ASSUMED_ERROR**2 if spare == FEWEST_SPARE else 1e-12)
    merit -= spare / 2 * np.log1p((cost - cost.min()) / scale)
    order = np.argsort(-merit)
    theta = fits.models.theta[order]
    is_same = np.abs(beams.apart(theta[:, None], theta)).max(axis=(2, 3)) < _SAME_FIT
    order = order[(is_same.argmax(axis=1) == np.arange(len(order)))]
    order = order[merit[order] > merit[order[0]] - HOPELESS]
    return fits[order], merit[order]


def _energy_about_noise(beams: Beams, readings: Readings) -> float:
    """What the measured amplitudes leave over when there is only a noise floor."""
    amplitude, floors = readings.amplitude[readings.exact], beams.floors[:, readings.exact]
    explained = (np.sqrt(floors) @ amplitude) ** 2 / floors.sum(axis=1)
    return float(amplitude @ amplitude - explained.max())


def _is_resolved(beams: Beams, models: Models) -> Bools:
    """Whether each model's paths are a peak's width apart. Closer ones share one path's work."""
    theta = models.theta
    apart = np.abs(beams.apart(theta[:, :, None], theta[:, None])).max(axis=3)
    is_resolved: Bools = (apart < PEAK_WIDTH).sum(axis=(1, 2)) == theta.shape[1]
    return is_resolved

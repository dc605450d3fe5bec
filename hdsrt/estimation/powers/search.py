"""Where fits start: the points of the search grid that best match the readings."""

import itertools

import numpy as np

from hdsrt.estimation.powers.beams import Beams
from hdsrt.estimation.powers.fitting import LEAST_FLOOR, Fits, Models
from hdsrt.estimation.powers.readings import Readings
from hdsrt.model.arrays import Bools, Ints, Reals

# A peak with less than this share of the highest one's score is too far behind to win once fitted.
_CONTENDER = 0.55
_MOST_PEAKS = 6
# In beam widths. Closer points belong to one peak, and closer paths are not told apart.
PEAK_WIDTH = 0.6
# A path is in a narrow beam if one row holds this share of all its power.
_NARROW = 0.25
# Near its centre, a beam's amplitude falls as 1 - (pi x)^2 / 6 at x beam widths.
_BEAM_CURVATURE = np.pi**2 / 3
# In beam widths: how far beyond the centre a mirror image starts.
_MIRROR_OFFSETS = (0.08, 0.45)
# The chance that noise is tried as an echo, if it had two gains and not three. Whether an echo is
# real shows only after the fit.
_FALSE_TRIAL = 0.003


def first_paths(beams: Beams, readings: Readings) -> Models:
    """Models of one path, where the beams' amplitudes correlate best with the readings."""
    heard = readings.heard
    scores = [_correlation(beams, readings.amplitude, heard)]
    if readings.unheard.any():
        # Beams that were too weak to be heard tell much, and lost ones mislead. Try both ways.
        filled = np.where(readings.unheard, readings.threshold / 2, readings.amplitude)
        scores.append(_correlation(beams, filled, heard | readings.unheard))
    peaks = np.unique(np.concatenate([_peaks(beams, score) for score in scores]))
    theta = beams.points[peaks]

    powers = readings.amplitude[heard] ** 2
    floor = max(float(powers.min()) / 2, LEAST_FLOOR)
    floors = np.full((len(theta), len(beams.floors)), floor / len(beams.floors))
    gain = (powers - floor).sum() / (beams.power[peaks] @ heard + 1e-12)
    paths = np.zeros((len(theta), 1, beams.dimensions + 3))
    paths[:, 0, :-3], paths[:, 0, -3] = theta, np.sqrt(np.abs(gain))
    return Models(floors, paths)


def with_an_echo(beams: Beams, readings: Readings, fits: Fits) -> Models | None:
    """The models with one more path, where it explains most of what they leave; None if nowhere.

    A weak path with the response b adds ``(2 Re(conj(field) c b) + d |b|^2) / (2 amplitude)`` to a
    row. That is linear in c and d, so every point of the grid is scored by a regression.
    """
    slope = 1 / (2 * fits.amplitude)
    pull = (fits.residual * slope).astype(np.float32).T
    spread = (readings.heard * slope**2).astype(np.float32).T
    # The noise floor is fitted anew, so only what differs from a constant counts.
    mean = beams.power @ spread / spread.sum(axis=0)
    along = beams.power @ pull - mean * pull.sum(axis=0)
    norm = beams.power_squared @ spread - mean**2 * spread.sum(axis=0)
    added = np.maximum(along, 0) / np.maximum(norm, 1e-20)
    score, coherent = added * along, np.zeros(added.shape, np.complex64)
    if beams.has_phase:
        field = fits.field.T.astype(np.complex64)
        match = (beams.table @ (pull * field.conj())).conj()
        coherent = match / (beams.power @ (spread * np.abs(field) ** 2) + 1e-20)
        score += 2 * (coherent * match.conj()).real

    cost = fits.cost()
    by_chance = 1 - (_FALSE_TRIAL / len(score)) ** (2 / readings.exact.sum())
    if (cost - score.max(axis=0)).min() >= (1 - by_chance) * cost.min():
        return None
    found = []
    for index, theta in enumerate(fits.models.theta):
        nearest = np.abs(beams.apart(beams.points[:, None], theta)).max(axis=2).min(axis=1)
        own = score[:, index] * (nearest > PEAK_WIDTH)
        found += [(cost[index] - own[peak], index, peak) for peak in _peaks(beams, own)]
    _, parents, peaks = map(np.array, zip(*sorted(found)[:_MOST_PEAKS], strict=True))
    gain = coherent[peaks, parents]
    rest = np.maximum(added[peaks, parents] - np.abs(gain) ** 2, 0)
    echoes = np.column_stack([beams.points[peaks], gain.real, gain.imag, rest])
    models = fits.models[parents]
    return Models(models.floors, np.concatenate([models.paths, echoes[:, None]], axis=1))


def with_mirror_images(beams: Beams, fits: Fits) -> Models | None:
    """The models, and the first with each path moved across its beam; None for wide beams.

    Where narrow beams do not overlap, a path gives nearly the same powers on either side of the
    centre of the one that it is in. A fit does not cross that centre by itself.
    """
    models = fits.models
    both = beams.at(models.theta[0])
    power = np.abs(both[0]) ** 2
    flips = np.array(list(itertools.product((0, 1), repeat=beams.dimensions))[1:])
    images = []
    for path in np.flatnonzero(power.max(axis=1) > _NARROW * power.sum(axis=1)):
        row = both[:, path, power[path].argmax()]
        inward = (row[1:] / row[0]).real * beams.resolution / _BEAM_CURVATURE
        across = inward + np.copysign(np.clip(np.abs(inward), *_MIRROR_OFFSETS), inward)
        image = np.repeat(models.paths[:1], len(flips), axis=0)
        image[:, path, :-3] += flips * across * beams.resolution
        images.append(image)
        if len(image[0]) > 1:  # The move turns this path's phase against the others' by up to pi.
            for turn in (1j, -1, -1j):
                images.append(turned := image.copy())
                coherent = (image[:, 1:, -3] + 1j * image[:, 1:, -2]) * turn
                turned[:, 1:, -3], turned[:, 1:, -2] = coherent.real, coherent.imag
    if not images:
        return None
    paths = np.concatenate([models.paths, *images])
    floors = np.repeat(models.floors[:1], len(paths) - len(models.paths), axis=0)
    return Models(np.concatenate([models.floors, floors]), paths)


def _correlation(beams: Beams, amplitude: Reals, rows: Bools) -> Reals:
    """The energy of the readings, about their mean, that each point's amplitudes explain."""
    counted = rows.astype(np.float32)
    centred = (counted * (amplitude - amplitude[rows].mean())).astype(np.float32)
    variance = beams.power @ counted - (beams.amplitude @ counted) ** 2 / counted.sum()
    score: Reals = np.maximum(beams.amplitude @ centred, 0) ** 2 / np.maximum(variance, 1e-20)
    return score


def _peaks(beams: Beams, score: Reals) -> Ints:
    """The highest points that are a peak's width apart, highest first."""
    left = np.flatnonzero(score >= _CONTENDER * score.max())
    left = left[np.argsort(-score[left])]
    peaks: list[int] = []
    while len(left) and len(peaks) < _MOST_PEAKS:
        peaks.append(left[0])
        apart = np.abs(beams.apart(beams.points[left], beams.points[left[0]])).max(axis=1)
        left = left[apart > PEAK_WIDTH]
    return np.array(peaks)

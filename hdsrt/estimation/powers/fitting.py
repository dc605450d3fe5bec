"""Least squares on amplitudes, for several starting points at once.

With ``b_l`` a row's response to path l, the power of that row is

    |sum_l c_l b_l|^2 + sum_l d_l |b_l|^2 + noise floor,    d_l >= 0.

So an echo may interfere with the first path (c), only add its power (d), or anything between. The
fit is to the root of this, where thermal noise has nearly one variance at every level.
"""

from dataclasses import dataclass

import numpy as np

from hdsrt.estimation.powers.beams import Beams
from hdsrt.estimation.powers.readings import Readings
from hdsrt.model.arrays import Bools, Complexes, Ints, Reals

# The lowest noise floor, under a strongest reading of 1. It keeps the root's slope finite.
LEAST_FLOOR = 1e-8
_MOST_STEPS = 12
# A step is trusted up to this many beam widths.
_LONGEST_STEP = 0.25
# A fit has ended when a further step promises less than this much log-likelihood.
_SETTLED = 0.05
_LEAST_DAMPING = 1e-5
# A model whose log-likelihood is this far below the best one's is out of the running.
HOPELESS = 16.0
# All further steps together may gain this many times what the next one promises.
_OPTIMISM = 2.5


@dataclass(slots=True)
class Models:
    """Rival explanations of one slot, all with the same number of paths.

    Attributes:
        floors: (models, floors), the multiple of each of ``Beams.floors``.
        paths: (models, paths, parameters + 3): theta, then Re c, Im c and d.
    """

    floors: Reals
    paths: Reals

    def __getitem__(self, chosen: Ints | Bools | slice) -> "Models":
        return Models(self.floors[chosen], self.paths[chosen])

    @property
    def theta(self) -> Reals:
        return self.paths[..., :-3]

    @property
    def coherent(self) -> Complexes:
        coherent: Complexes = self.paths[..., -3] + 1j * self.paths[..., -2]
        return coherent

    @property
    def strengths(self) -> Reals:
        """Each path's power, (models, paths)."""
        strengths: Reals = np.abs(self.coherent) ** 2 + self.paths[..., -1]
        return strengths


@dataclass(slots=True)
class Fits:
    """Models with what they predict, each array with the models along its first axis.

    Attributes:
        amplitude: (models, rows), as predicted.
        slopes: (models, unknowns, rows), its derivatives by the free unknowns, theta first.
        residual: (models, rows), reading minus prediction; 0 where a row says nothing against it.
        field: (models, rows), ``sum_l c_l b_l``.
    """

    models: Models
    amplitude: Reals
    slopes: Reals
    residual: Reals
    field: Complexes

    def __getitem__(self, chosen: Ints | Bools | slice) -> "Fits":
        amplitude, slopes = self.amplitude[chosen], self.slopes[chosen]
        return Fits(
            self.models[chosen], amplitude, slopes, self.residual[chosen], self.field[chosen]
        )

    def cost(self, weights: Reals | float = 1.0) -> Reals:
        cost: Reals = np.vecdot(self.residual * weights, self.residual)
        return cost


def unknowns(beams: Beams, paths: int) -> int:
    """How many real numbers a model fits."""
    per_echo = 3 if beams.has_phase else 1
    return len(beams.floors) + paths * beams.dimensions + 1 + (paths - 1) * per_echo


def evaluate(beams: Beams, readings: Readings, models: Models) -> Fits:
    both = beams.at(models.theta)
    response, by_theta = both[0], both[1:].transpose(1, 2, 0, 3)
    coherent, added = models.coherent[..., None], models.paths[..., -1:]
    field = (coherent * response).sum(axis=1)
    own = response.real**2 + response.imag**2
    power = field.real**2 + field.imag**2 + (added * own).sum(axis=1) + models.floors @ beams.floors
    amplitude = np.sqrt(power)

    # Half the derivatives of the power. The first path's phase is the reference, and it has no d.
    pull = coherent * field.conj()[:, None] + added * response.conj()
    cross = field.conj()[:, None] * response
    halves = [(pull[:, :, None] * by_theta).real.reshape(len(power), -1, power.shape[1])]
    halves += [cross.real, -cross.imag[:, 1:]] if beams.has_phase else [cross.real[:, :1]]
    halves += [own[:, 1:] / 2, np.broadcast_to(beams.floors / 2, (len(power), *beams.floors.shape))]
    slopes = np.concatenate(halves, axis=1) / amplitude[:, None]

    residual = readings.amplitude - amplitude
    residual *= readings.exact | (readings.floored & (residual < 0))
    return Fits(models, amplitude, slopes, residual, field)


def refine(
    beams: Beams, readings: Readings, fits: Fits, weights: Reals, to_beat: float = np.inf
) -> Fits:
    """Levenberg-Marquardt steps from every model, until none that could still win improves.

    A model has no chance while its cost stays far above the least, or above ``to_beat``.
    """
    count, size, _ = fits.slopes.shape
    rows = max(int(readings.exact.sum()), 4)
    cost, damping = fits.cost(weights), np.full(count, _LEAST_DAMPING)
    identity, paths = np.eye(size), fits.models.paths.shape[1]
    bounded = size - (paths - 1) - len(beams.floors)
    gains = slice(paths * beams.dimensions, bounded)
    for _ in range(_MOST_STEPS):
        weighted = fits.slopes * (weights * (readings.exact | (fits.residual != 0)))[:, None]
        normal = weighted @ fits.slopes.swapaxes(1, 2)
        gradient = (weighted @ fits.residual[..., None])[..., 0]
        # A power that is at zero, and would go below it, is held there.
        powers = np.hstack([fits.models.paths[:, 1:, -1], fits.models.floors - LEAST_FLOOR])
        held = np.zeros((count, size))
        held[:, bounded:] = (powers <= 0) & (gradient[:, bounded:] < 0)
        diagonal = normal.diagonal(axis1=1, axis2=2) + 1e-12
        # Narrow beams can be blind to one part of a c. Damped like the others, it stays put.
        diagonal[:, gains] = diagonal[:, gains].max(axis=1, keepdims=True)
        normal += identity * (diagonal * (damping[:, None] + 1e9 * held))[:, None]
        step = np.linalg.solve(normal, gradient[..., None])[..., 0]

        promise = (step * gradient).sum(axis=1)
        within_reach = min(cost.min() * (1 + 2 * HOPELESS / rows), to_beat)
        could_win = cost - _OPTIMISM * promise < within_reach
        if not (could_win & (promise * rows / 2 > _SETTLED * cost + 1e-12)).any():
            break
        trial = evaluate(beams, readings, _stepped(beams, fits.models, step))
        trial_cost = trial.cost(weights)
        is_worse = trial_cost > cost
        damping = np.where(is_worse, np.maximum(10 * damping, 0.1), damping / 10 + _LEAST_DAMPING)
        if is_worse.any():
            _restore(trial, fits, is_worse)
        fits, cost = trial, np.minimum(cost, trial_cost)
    return fits


def _stepped(beams: Beams, models: Models, step: Reals) -> Models:
    """The models after a step, whose entries are in the order of ``Fits.slopes``."""
    count, paths, dimensions = models.theta.shape
    at = paths * dimensions
    turn = step[:, :at].reshape(count, paths, dimensions)
    longest = np.abs(turn / beams.resolution).max(axis=(1, 2))
    share = _LONGEST_STEP / np.maximum(longest, _LONGEST_STEP)
    step = step * share[:, None]
    moved = models.paths.copy()
    moved[..., :-3] += turn * share[:, None, None]
    coherent = paths if beams.has_phase else 1
    for column, first, last in ((-3, 0, coherent), (-2, 1, coherent), (-1, 1, paths)):
        moved[:, first:last, column] += step[:, at : at + last - first]
        at += last - first
    moved[..., -1] = np.maximum(moved[..., -1], 0)
    return Models(np.maximum(models.floors + step[:, at:], LEAST_FLOOR), moved)


def _restore(trial: Fits, before: Fits, which: Bools) -> None:
    for new, old in (
        (trial.models.floors, before.models.floors),
        (trial.models.paths, before.models.paths),
        (trial.amplitude, before.amplitude),
        (trial.slopes, before.slopes),
        (trial.residual, before.residual),
        (trial.field, before.field),
    ):
        new[which] = old[which]

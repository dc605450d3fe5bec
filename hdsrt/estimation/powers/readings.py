"""One slot's power readings, and what they show of the detector that took them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from hdsrt.model.arrays import Bools, Reals

# Equal lowest readings are a detector's floor once there are this many.
_TIES_OF_A_FLOOR = 2
# A lowest reading this far below all others is a code for "not heard", such as -999.
_CODE_BELOW_DB = 40.0
# The steps that detectors round to. Finer ones are lost in any noise.
_STEPS_DB = (0.05, 6.5)
# Amplitudes of noise that is averaged over 16 symbols deviate by an eighth of their mean.
_FLAT = 0.2
# A path between four narrow beams gives all of them the same power.
_FEWEST_FLAT = 5
# The share of all evidence in the silent rows that a model must gain to have explained them.
_EXPLAINED = 0.6
_NEPERS_PER_DB = math.log(10) / 20


@dataclass(frozen=True, slots=True)
class Readings:
    """Every array has one entry per row. A row that is in none of the masks did not come.

    Attributes:
        amplitude: the root of each power, over that of the row's noise gain. The largest is 1, so
            the slot's offset is gone. It is 0 where there is no reading.
        exact: the rows whose reading is a measurement.
        floored: the rows whose amplitude is only known to be at most the reading.
        unheard: the rows without a reading, which were too weak, or lost.
        threshold: for each row, the amplitude from which the detector would have measured it.
        rounding: the variance that the detector's step gives an amplitude of 1.
        peak_db: the level of that amplitude.
    """

    amplitude: Reals
    exact: Bools
    floored: Bools
    unheard: Bools
    threshold: Reals
    rounding: float
    peak_db: float

    @classmethod
    def of(cls, power_db: Reals, came: Bools, noise_gain: Reals) -> "Readings | None":
        """From (rows,) of each, where ``noise_gain`` is ``|w|^2``; None if all are the same."""
        heard = came & np.isfinite(power_db)
        levels_db, counts = np.unique(power_db[heard], return_counts=True)
        if len(levels_db) > 2 and levels_db[1] - levels_db[0] > _CODE_BELOW_DB:
            heard &= power_db > levels_db[0]
            levels_db, counts = levels_db[1:], counts[1:]
        if not len(levels_db):
            return None
        step_db = _step_db(levels_db)
        if counts[0] == came.sum():
            return None
        has_floor = counts[0] >= _TIES_OF_A_FLOOR and len(levels_db) > 1
        floored = heard & (power_db == levels_db[0]) & has_floor
        # A floor that was rounded too hides all that lies up to half a step above it.
        relative_db = np.where(heard, power_db - levels_db[-1] + floored * step_db / 2, -np.inf)
        per_row = 1 / np.sqrt(noise_gain)
        amplitude = np.exp(_NEPERS_PER_DB * relative_db) * per_row
        peak = float(amplitude.max())
        return cls(
            amplitude / peak,
            heard & ~floored,
            floored,
            came & ~heard,
            math.exp(_NEPERS_PER_DB * relative_db[heard].min()) * per_row / peak,
            (_NEPERS_PER_DB * step_db) ** 2 / 12,
            float(levels_db[-1]) + 20 * math.log10(peak),
        )

    @property
    def heard(self) -> Bools:
        return self.exact | self.floored

    def is_flat(self) -> bool:
        """Whether the readings differ as little as those of averaged noise."""
        amplitude = self.amplitude[self.heard]
        return len(amplitude) >= _FEWEST_FLAT and bool(amplitude.std() < _FLAT * amplitude.mean())

    def is_silence_explained(self, predicted: Reals) -> bool:
        """Whether these amplitudes, (rows,), tell most of the silent rows from the others."""
        gained, most = self.evidence_of_silence(np.stack([predicted, 2.0 * self.exact]))
        return bool(gained > _EXPLAINED * most)

    def chance_of_noise(self, *, unheard_are_weak: bool) -> float:
        """The chance that noise puts the strongest reading as far above the median one.

        No noise scatters more than a single sample's power, which is exponential. Among n such
        powers, the k-th lowest is passed t times over by a further one with the probability
        ``prod_{i < k} (n - i) / (n - i + t)``.
        """
        weak = self.floored | (self.unheard & unheard_are_weak)
        powers = np.sort(np.where(weak, self.threshold, self.amplitude)[weak | self.exact]) ** 2
        k = max(len(powers) // 2, int(weak.sum()), 1)
        others = len(powers) - 1 - np.arange(min(k, len(powers) - 1))
        return float(len(powers) * np.prod(others / (others + 1 / max(powers[k - 1], 1e-30))))

    def evidence_of_silence(self, predicted: Reals) -> Reals:
        """The log-likelihood ratio that each model, (models, rows), gains from the silent rows.

        A beam may be silent because it is weak, or because it was lost. So the rows that a model
        puts above the threshold have one rate of being measured and the others a lower one, against
        one rate for all. Beams that are lost at random then favour no model.
        """
        came = self.heard | self.unheard
        rows, measured = came.sum(), self.exact.sum()
        if rows == measured:
            return np.zeros(len(predicted))
        is_loud = (predicted > self.threshold) & came
        loud, hits = is_loud.sum(axis=1), (is_loud & self.exact).sum(axis=1)
        gained = _bernoulli(hits, loud) + _bernoulli(measured - hits, rows - loud)
        return np.where(hits * rows > measured * loud, gained - _bernoulli(measured, rows), 0.0)


def _step_db(levels_db: Reals) -> float:
    """The step of which all gaps between distinct readings are multiples; 0 if there is none."""
    gaps_db = np.diff(levels_db[1:])  # The lowest may be a floor, at any level.
    if len(gaps_db) < 2:
        return 0.0
    for parts in (1, 2, 3):  # Few readings may leave no two of them just one step apart.
        step_db = float(gaps_db.min()) / parts
        steps = gaps_db / step_db
        if _STEPS_DB[0] <= step_db <= _STEPS_DB[1] and np.abs(steps - np.rint(steps)).max() < 0.01:
            return step_db
    return 0.0


def _bernoulli(hits: Reals, trials: Reals) -> Reals:
    """The log-likelihood of so many hits at their own rate."""
    rate = hits / np.maximum(trials, 1)
    likelihood: Reals = xlogy(hits, rate) + xlogy(trials - hits, 1 - rate)
    return likelihood

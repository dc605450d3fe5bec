"""A receiver that keeps only each beam's power."""

from dataclasses import dataclass

import numpy as np

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes, Reals


@dataclass(frozen=True)
class PowerDetector:
    """Reads the mean power of a row's symbols, in dB over the noise at one antenna.

    Attributes:
        fading_db: the deviation of an error that is new for every reading, Gaussian in decibels.
        step_db: readings are rounded to multiples of this.
        floor_db: a weaker beam reads this.
        unheard_db: a weaker beam is not heard, and reads NaN.
        offset_db: each slot gets an offset, uniform within +- this, as from a gain control.
    """

    fading_db: float = 0.0
    step_db: float = 0.0
    floor_db: float | None = None
    unheard_db: float | None = None
    offset_db: float = 0.0

    def __post_init__(self) -> None:
        for name, most in (("fading_db", 20), ("step_db", 6), ("offset_db", 200)):
            if not 0 <= (value := getattr(self, name)) <= most:
                raise InputError(f"{name} must be from 0 to {most}, not {value}")

    def read(self, samples: Complexes, rng: np.random.Generator) -> Reals:
        """``power_db``, (pilots, chains), from samples of (pilots, chains, symbols)."""
        with np.errstate(divide="ignore"):
            power_db = 10 * np.log10(np.mean(np.abs(samples) ** 2, axis=-1))
        power_db += rng.normal(0, self.fading_db, power_db.shape)
        if self.unheard_db is not None:
            power_db[power_db < self.unheard_db] = np.nan
        if self.step_db:
            power_db = self.step_db * np.round(power_db / self.step_db)
        if self.floor_db is not None:
            power_db = np.maximum(power_db, self.floor_db)
        return np.asarray(power_db + self.offset_db * rng.uniform(-1, 1), dtype=np.float32)

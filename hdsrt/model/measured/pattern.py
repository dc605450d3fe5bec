"""A table of what an array delivered from known directions."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hdsrt.errors import InputError
from hdsrt.model.arrays import Reals
from hdsrt.model.measured.interpolation import Values

Kind = Literal["element_pattern", "beam_pattern", "beam_power_db"]

# Fewer leave nothing to check a smooth fit against: five along a cut, three by three otherwise.
_FEWEST_DIRECTIONS = {1: 5, 2: 9}
# An angle that moves less than this share of the other's range is a turntable's jitter.
_JITTER_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Pattern:
    """Measured values at directions in any order, on no grid, with repeats allowed.

    Attributes:
        directions_deg: (directions, 2), azimuth and elevation.
        values: complex (directions, elements), the steering vectors; complex (directions, pilots,
            chains), the chains' outputs; or real in that shape, their powers in decibels. Each
            direction may have any common factor.
    """

    directions_deg: Reals
    values: Values

    def __post_init__(self) -> None:
        directions_deg, values = np.asarray(self.directions_deg), np.asarray(self.values)
        if directions_deg.dtype.kind not in "iuf" or directions_deg.shape[1:] != (2,):
            raise InputError(
                f"pattern_deg has shape {directions_deg.shape} and type {directions_deg.dtype}; "
                "expected real numbers of shape (directions, 2)"
            )
        if values.dtype.kind not in "iufc" or values.ndim not in (2, 3) or not values.size:
            raise InputError(
                f"the pattern has shape {values.shape} and type {values.dtype}; expected numbers "
                "of shape (directions, elements) or (directions, pilots, chains)"
            )
        is_power = values.ndim == 3 and values.dtype.kind != "c"
        with np.errstate(over="ignore", invalid="ignore"):
            object.__setattr__(self, "values", values.astype("f4" if is_power else "c8"))
        object.__setattr__(self, "directions_deg", directions_deg.astype(np.float64))
        self._check_values()
        self._check_directions()

    @property
    def kind(self) -> Kind:
        """The values' key in a capture."""
        if not self.is_of_beams:
            return "element_pattern"
        return "beam_pattern" if self.values.dtype.kind == "c" else "beam_power_db"

    @property
    def is_of_beams(self) -> bool:
        return self.values.ndim == 3

    @property
    def swept(self) -> list[int]:
        """Which of azimuth (0) and elevation (1) the table varies."""
        ranges_deg = np.ptp(self.directions_deg, axis=0)
        return [axis for axis in (0, 1) if ranges_deg[axis] >= _JITTER_SHARE * ranges_deg.max()]

    def _check_values(self) -> None:
        kind, values, count = self.kind, self.values, len(self.directions_deg)
        if len(values) != count:
            raise InputError(
                f"{kind} has shape {values.shape}, but pattern_deg has {count} directions"
            )
        flat = values.reshape(count, -1)
        if flat.shape[1] < 2:
            raise InputError(f"{kind} has shape {values.shape}; it needs two beams or elements")
        if kind != "beam_power_db" and not flat.imag.any():
            raise InputError(f"{kind} is real, so it holds no phases; powers go in beam_power_db")
        # Minus infinity is a power of zero.
        broken = ~(flat < 300) if kind == "beam_power_db" else ~np.isfinite(flat)
        silent = np.isneginf(flat) if kind == "beam_power_db" else flat == 0
        for problem, rows in (
            ("contains NaN or infinity", broken.any(axis=1)),
            ("is all zero", silent.all(axis=1)),
        ):
            if rows.any():
                az_deg, el_deg = self.directions_deg[rows.argmax()]
                raise InputError(
                    f"{kind} {problem} at direction {rows.argmax()} ({az_deg:g}, {el_deg:g} "
                    "degrees); measure it again, or leave it out"
                )

    def _check_directions(self) -> None:
        az_deg, el_deg = self.directions_deg.T
        if not np.isfinite(self.directions_deg).all():
            raise InputError("pattern_deg contains NaN or infinity")
        distinct = len(np.unique(self.directions_deg.round(3), axis=0))
        if distinct < (fewest := _FEWEST_DIRECTIONS[len(self.swept)]):
            raise InputError(
                f"the pattern has too few directions: {distinct} different ones, where "
                f"interpolation needs at least {fewest}"
            )
        if np.abs(az_deg).max() > 360 or np.abs(el_deg).max() > 90:
            raise InputError(
                "the pattern's azimuths must lie within +-360 degrees and its elevations within "
                "+-90, with 0 on the horizon"
            )
        if az_deg.min() > -3.2 and np.ptp(az_deg) < math.tau + 0.1 and np.abs(el_deg).max() < 1.6:
            raise InputError(
                f"the pattern's angles look like radians: none is beyond "
                f"{np.abs(self.directions_deg).max():.3g}. Give them in degrees"
            )

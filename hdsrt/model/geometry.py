"""The panel and its angle convention.

The panel lies in the x-z plane and looks along +y. A direction has three spellings:

- angles, ``(az_deg, el_deg)``, which users see;
- direction cosines, ``v = sin(az) cos(el)`` and ``u = sin(el)``;
- cycles, ``spacing * (v, u)``: the phase advance per element along x and z. The array sees only
  these, modulo 1, so the estimators work in them.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes, Reals


def direction_cosines(az_deg: ArrayLike, el_deg: ArrayLike) -> tuple[Reals, Reals]:
    """Return ``(v, u) = (sin(az) cos(el), sin(el))``, broadcast to one shape."""
    az, el = np.broadcast_arrays(np.radians(az_deg), np.radians(el_deg))
    return np.sin(az) * np.cos(el), np.sin(el)


def angles_deg(v: float, u: float) -> tuple[float, float]:
    """Return ``(az_deg, el_deg)``; a point outside the unit disc moves to its rim."""
    depth = math.sqrt(max(1.0 - v * v - u * u, 0.0))
    return math.degrees(math.atan2(v, depth)), math.degrees(math.atan2(u, math.hypot(v, depth)))


@dataclass(frozen=True)
class FieldOfView:
    """The angles, as (lowest, highest), in which a grating lobe is taken to be the real path."""

    az_deg: tuple[float, float] = (-90.0, 90.0)
    el_deg: tuple[float, float] = (-90.0, 90.0)

    def __post_init__(self) -> None:
        for name, (low, high) in (("az_deg", self.az_deg), ("el_deg", self.el_deg)):
            if not -90 <= low < high <= 90:
                raise InputError(
                    f"field of view: {name} must rise within [-90, 90], not [{low}, {high}]"
                )

    def contains(self, az_deg: float, el_deg: float) -> bool:
        return (
            self.az_deg[0] <= az_deg <= self.az_deg[1]
            and self.el_deg[0] <= el_deg <= self.el_deg[1]
        )


@dataclass(frozen=True)
class Panel:
    """A uniform array of ``nx`` by ``nz`` elements, ``spacing`` wavelengths apart.

    Element ``n = iz * nx + ix``. With ``nz = 1`` it is a line along x, and sees no elevation.
    """

    nx: int
    nz: int
    spacing: float = 0.5

    def __post_init__(self) -> None:
        if min(self.nx, self.nz) < 1 or self.nx * self.nz < 2:
            raise InputError(f"a panel needs two elements or more, not nx={self.nx}, nz={self.nz}")
        if not 0.01 <= self.spacing <= 100:
            raise InputError(f"spacing is in wavelengths, from 0.01 to 100, not {self.spacing}")

    @property
    def elements(self) -> int:
        return self.nx * self.nz

    def cycles(self, az_deg: ArrayLike, el_deg: ArrayLike) -> Reals:
        """Phase advance per element along x and z, shape (..., 2)."""
        el_deg = el_deg if self.nz > 1 else np.zeros(np.shape(el_deg))
        return self.spacing * np.stack(direction_cosines(az_deg, el_deg), axis=-1)

    def indices(self) -> Reals:
        """``(ix, iz)`` of every element, shape (elements, 2)."""
        iz, ix = np.divmod(np.arange(self.elements, dtype=np.float64), self.nx)
        return np.stack([ix, iz], axis=-1)

    def steering_at(self, cycles: Reals) -> Complexes:
        """``a[n] = exp(+j 2 pi (ix, iz) . cycles)``: (..., 2) in, (elements, ...) out."""
        along_x = np.exp(2j * np.pi * np.multiply.outer(np.arange(self.nx), cycles[..., 0]))
        along_z = np.exp(2j * np.pi * np.multiply.outer(np.arange(self.nz), cycles[..., 1]))
        steering: Complexes = along_z[:, None] * along_x[None]
        return steering.reshape(self.elements, *cycles.shape[:-1])

    def steering(self, az_deg: ArrayLike, el_deg: ArrayLike) -> Complexes:
        """``a[n] = exp(+j 2 pi spacing (ix sin(az) cos(el) + iz sin(el)))``, (elements, ...)."""
        return self.steering_at(self.cycles(az_deg, el_deg))

    def unfold(
        self, cycles_x: float, cycles_z: float, field_of_view: FieldOfView | None = None
    ) -> tuple[float, float]:
        """Return the direction cosines ``(v, u)`` that these cycles are taken to come from.

        Of the directions that the panel cannot tell apart, this is the one nearest boresight
        inside the field of view, or nearest boresight of all if none is inside.
        """
        v = (cycles_x - round(cycles_x)) / self.spacing
        u = (cycles_z - round(cycles_z)) / self.spacing
        if field_of_view is None or self.spacing <= 0.5:
            return v, u
        reach = range(-math.ceil(self.spacing), math.ceil(self.spacing) + 1)
        lobes = [
            (v + kx / self.spacing, u + kz / self.spacing)
            for kx in (reach if self.nx > 1 else [0])
            for kz in (reach if self.nz > 1 else [0])
        ]
        inside = [
            lobe
            for lobe in lobes
            if math.hypot(*lobe) <= 1 and field_of_view.contains(*angles_deg(*lobe))
        ]
        return min(inside, key=lambda lobe: math.hypot(*lobe), default=(v, u))

"""The uniform rectangular array under plane waves.

Its parameters are the two spatial frequencies ``spacing * (v, u)``, in cycles per element along x
and z. The array sees them only modulo 1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes, Ints, Reals, phasors
from hdsrt.model.directions import FieldOfView, angles_and_errors, angles_deg, direction_cosines
from hdsrt.model.manifold import POINTS_PER_RESOLUTION, Parameter, PointArray, Theta
from hdsrt.model.path import Path

# The variance of a direction cosine about which nothing is known: its whole range, squared.
_UNKNOWN_VARIANCE = 4.0


def line_steering(cycles: Reals, indices: Ints | Reals, dtype: DTypeLike = complex) -> Complexes:
    """A uniform line's steering vector ``exp(j 2 pi cycles index)``, shape (..., indices)."""
    return phasors(np.multiply.outer(cycles, indices), dtype)


@dataclass(frozen=True)
class Panel(PointArray):
    """A uniform array of ``nx`` by ``nz`` elements, ``spacing`` wavelengths apart.

    Element ``n = iz * nx + ix`` has ``a[n] = exp(+j 2 pi spacing (ix v + iz u))``. With ``nz = 1``
    it is a line along x, and sees no elevation.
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

    @property
    def description(self) -> str:
        return f"{self.nx}x{self.nz} panel"

    @property
    def identity(self) -> str:
        return f"{self.nx}x{self.nz}@{self.spacing:.6g}"

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(
            Parameter(name, 1 / length if length > 1 else math.inf, span=1.0, period=1.0)
            for name, length in (("cycles_x", self.nx), ("cycles_z", self.nz))
        )

    def theta(self, az_deg: ArrayLike, el_deg: ArrayLike) -> Reals:
        return self.cycles(az_deg, el_deg)

    def cycles(self, az_deg: ArrayLike, el_deg: ArrayLike) -> Reals:
        """The spatial frequencies along x and z, shape (..., 2)."""
        el_deg = el_deg if self.nz > 1 else np.zeros(np.shape(el_deg))
        return self.spacing * np.stack(direction_cosines(az_deg, el_deg), axis=-1)

    def indices(self) -> Reals:
        """``(ix, iz)`` of every element, shape (elements, 2)."""
        iz, ix = np.divmod(np.arange(self.elements, dtype=np.float64), self.nx)
        return np.stack([ix, iz], axis=-1)

    @property
    def positions(self) -> Reals:
        """x, y and z of every element in wavelengths from the panel's centre, (elements, 3)."""
        x, z = self.spacing * (self.indices() - self.indices().mean(axis=0)).T
        return np.stack([x, np.zeros_like(x), z], axis=1)

    def vectors(
        self, theta: Reals, frequency_ratio: Reals | float = 1.0, dtype: DTypeLike = complex
    ) -> Complexes:
        """Phases count from element 0 at the carrier, and do not squint at the panel's centre."""
        ratio = np.asarray(frequency_ratio)[..., None]
        along_x, along_z = (
            phasors(theta[..., [axis]] * _squinted(np.arange(length), length, ratio), dtype)
            for axis, length in enumerate((self.nx, self.nz))
        )
        vectors: Complexes = along_z[..., None] * along_x[..., None, :]
        return vectors.reshape(*vectors.shape[:-2], self.elements)

    def vectors_and_slopes(
        self, theta: Reals, frequency_ratio: Reals | float = 1.0, dtype: DTypeLike = complex
    ) -> Complexes:
        ratio, vectors = np.asarray(frequency_ratio), self.vectors(theta, frequency_ratio, dtype)
        slopes = [
            2j * np.pi * _squinted(index, length, ratio[..., None]) * vectors
            for index, length in zip(self.indices().T, (self.nx, self.nz), strict=True)
        ]
        return np.stack([vectors, *slopes], dtype=dtype)

    def frame(self, theta: Reals) -> Reals:
        frame = np.zeros((3, *theta.shape[:-1], 3))
        frame[0, ..., ::2] = theta / self.spacing
        frame[1, ..., 0] = frame[2, ..., 2] = 1 / self.spacing
        return frame

    def unfolded(self, thetas: Reals, view: FieldOfView | None) -> Reals:
        cosines: Reals = np.array([self.unfold(x, z, view) for x, z in thetas.tolist()])
        return self.spacing * cosines

    def phase_turns(self, theta: Reals) -> Reals:
        """Exact, so that a phase half way between two codes is always rounded the same way."""
        turns: Reals = theta @ self.indices().T
        return turns

    def search_points(self) -> Reals:
        points = [POINTS_PER_RESOLUTION * n if n > 1 else 1 for n in (self.nx, self.nz)]
        cycles = np.stack(np.meshgrid(*map(np.fft.fftfreq, points)), axis=-1).reshape(-1, 2)
        return cycles.compress(np.hypot(*cycles.T) <= self.spacing + 1 / max(points), axis=0)

    def to_path(
        self, theta: Theta, covariance: Sequence[float], snr_db: float, view: FieldOfView | None
    ) -> Path:
        (x, z), (var_x, cov_xz, _, var_z) = theta, covariance
        var_v, cov_vu, var_u = cosine_covariance(var_x, cov_xz, var_z, self.spacing)
        if self.nx == 1:
            x = var_v = cov_vu = 0.0
        if self.nz == 1:
            z = var_u = cov_vu = 0.0
        v, u = self.unfold(x, z, view)
        found = angles_and_errors(v, u, var_v, cov_vu, var_u, self.spacing == 0.5)
        path = Path(*found[:4], snr_db, found[4])
        if self.nx == 1:
            path.az_deg = path.az_std_deg = None
        if self.nz == 1:
            path.el_deg = path.el_std_deg = None
        return path

    def unfold(
        self, cycles_x: float, cycles_z: float, field_of_view: FieldOfView | None = None
    ) -> tuple[float, float]:
        """Return the direction cosines ``(v, u)`` that these cycles are taken to come from.

        Of the directions that the panel cannot tell apart, this is the one nearest boresight
        inside the field of view, or nearest boresight of all if none is inside.
        """
        v = math.remainder(cycles_x, 1) / self.spacing
        u = math.remainder(cycles_z, 1) / self.spacing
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


def cosine_covariance(
    var_x: float, cov_xz: float, var_z: float, spacing: float
) -> tuple[float, float, float]:
    """The covariance of the direction cosines, from that of the spatial frequencies."""
    if var_x > 0 and var_x * var_z > cov_xz * cov_xz:
        scale = 1 / (spacing * spacing)
        return scale * var_x, scale * cov_xz, scale * var_z
    # The Hessian was singular to within rounding: the data does not hold this direction.
    return _UNKNOWN_VARIANCE, 0.0, _UNKNOWN_VARIANCE


def _squinted(index: Ints | Reals, length: int, frequency_ratio: Reals) -> Reals:
    """Element indices, stretched about the axis's centre as a frequency off the carrier sees it."""
    return np.asarray(index + (frequency_ratio - 1) * (index - (length - 1) / 2))

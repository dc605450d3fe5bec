"""Spherical waves: the manifold of point sources, whose third parameter is one over the range.

With d the direction and k the curvature, the element at p is nearer to the source than the centre
is by ``r - |r d - p| = (2 p.d - k |p|^2) / (1 + q)``, where ``q = |d - k p|``. This form is exact,
and becomes the plane wave's ``p.d`` at k = 0, so far paths need no model of their own.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes, Reals, phasors
from hdsrt.model.band import check_carrier
from hdsrt.model.directions import FieldOfView
from hdsrt.model.manifold import POINTS_PER_RESOLUTION, Manifold, Parameter, PointArray, Theta
from hdsrt.model.path import Path
from hdsrt.model.scene import Scene

SPEED_OF_LIGHT_M_S = 299_792_458.0
# The search reaches in to this share of the Rayleigh distance, and refinement somewhat further.
NEAREST_RAYLEIGH_SHARE = 1 / 20
# A source much closer than the array's diameter stands among its elements; it is not sought there.
_NEAREST_DIAMETERS = 0.5
# Keeps the slopes finite for a trial source that lies on an element.
LEAST_Q_SQUARED = 1e-4


class Spherical(Manifold):
    """Theta is the direction's two parameters on ``array``, then the curvature per metre.

    ``view`` chooses the directions that are searched, where wide spacing makes several alike.
    """

    def __init__(self, array: Manifold, carrier_hz: float, view: FieldOfView | None = None) -> None:
        if not isinstance(array, PointArray):
            raise InputError(
                f"the near field needs the elements' positions, which a {array.description} lacks"
            )
        self.array, self._view, self.most_az_deg = array, view, array.most_az_deg
        self.has_rival_lobes = array.has_rival_lobes
        check_carrier(carrier_hz)
        self.wavelength_m = SPEED_OF_LIGHT_M_S / carrier_hz
        self._columns = np.ascontiguousarray(array.positions.T)
        self._squares = np.sum(array.positions**2, axis=1)

        centred = np.sum((array.positions - array.positions.mean(axis=0)) ** 2, axis=1)
        diameter_m = 2 * math.sqrt(centred.max()) * self.wavelength_m
        self.rayleigh_m = 2 * diameter_m**2 / self.wavelength_m
        nearest_m = max(NEAREST_RAYLEIGH_SHARE * self.rayleigh_m, _NEAREST_DIAMETERS * diameter_m)
        # A first null lies where the phases spread by 1 / sqrt(12) turns, as for a direction. A
        # ring has no spread at boresight, but does off it, so half of the mean counts at least.
        spread = max(float(centred.std()), float(centred.mean()) / 2) * self.wavelength_m / 2
        resolution = min(1 / (math.sqrt(12) * spread), 1 / diameter_m)
        self._curvature = Parameter("curvature_per_m", resolution, span=1 / nearest_m)

    @property
    def elements(self) -> int:
        return self.array.elements

    @property
    def description(self) -> str:
        return f"{self.array.description} in its near field"

    @property
    def identity(self) -> str:
        return self.array.identity

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return *self.array.parameters, self._curvature

    def theta(self, az_deg: ArrayLike, el_deg: ArrayLike) -> Reals:
        return np.insert(self.array.theta(az_deg, el_deg), 2, 0.0, axis=-1)

    def theta_of(self, scene: Scene) -> Reals:
        theta = super().theta_of(scene)
        if scene.range_m is not None:
            theta[:, 2] = 1 / np.asarray(scene.range_m)
        return theta

    def vectors(
        self, theta: Reals, frequency_ratio: Reals | float = 1.0, dtype: DTypeLike = complex
    ) -> Complexes:
        along = self.array.frame(theta[..., :2])[0] @ self._columns
        advance, _ = self._advance(along, theta)
        return phasors(advance * np.asarray(frequency_ratio)[..., None], dtype)

    def vectors_and_slopes(
        self, theta: Reals, frequency_ratio: Reals | float = 1.0, dtype: DTypeLike = complex
    ) -> Complexes:
        """The advance grows by ``1 / q`` per unit of p.d, and ``(advance^2 - |p|^2) / 2q`` of k."""
        ratio = np.asarray(frequency_ratio)[..., None]
        along = self.array.frame(theta[..., :2]) @ self._columns
        advance, q = self._advance(along[0], theta)
        vectors = phasors(advance * ratio, dtype)
        stacked = np.empty((4, *vectors.shape), dtype)
        stacked[0] = vectors
        vectors *= 2j * math.pi
        rate = ratio / q
        by_curvature = (advance * advance - self._squares) * (self.wavelength_m / 2)
        for slopes, change in zip(stacked[1:], (*along[1:], by_curvature), strict=True):
            np.multiply(vectors, (change * rate).astype(vectors.real.dtype), out=slopes)
        return stacked

    def search_points(self) -> Reals:
        directions = self.array.unfolded(self.array.search_points(), self._view)
        _, resolution, span, _ = self._curvature
        count = math.ceil(POINTS_PER_RESOLUTION * span / resolution)
        curvatures = (np.arange(count) + 0.5) * span / count
        return np.vstack([np.insert(directions, 2, each, axis=1) for each in curvatures])

    def is_outside(self, theta: Theta) -> bool:
        return self.array.is_outside(theta[:2])

    def to_path(
        self, theta: Theta, covariance: Sequence[float], snr_db: float, view: FieldOfView | None
    ) -> Path:
        of_direction = *covariance[0:2], *covariance[3:5]
        path = self.array.to_path(theta[:2], of_direction, snr_db, view)
        path.curvature_per_m = theta[2]
        is_held = covariance[8] > 0  # A singular Hessian can round to a negative variance.
        path.curvature_std_per_m = math.sqrt(covariance[8]) if is_held else self._curvature.span
        return path

    def _advance(self, along: Reals, theta: Reals) -> tuple[Reals, Reals]:
        """``r - |r d - p|`` in wavelengths, and q, from ``along = p.d``; all (..., elements)."""
        curvature = theta[..., 2:] * self.wavelength_m
        numerator = 2 * along - curvature * self._squares
        q = np.sqrt(np.maximum(1 - curvature * numerator, LEAST_Q_SQUARED))
        return numerator / (1 + q), q

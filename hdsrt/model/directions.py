"""The angle convention. An array lies in the x-z plane and looks along +y.

Users see ``(az_deg, el_deg)``. The unit vector towards a source is ``(v, depth, u)``, with the
direction cosines ``v = sin(az) cos(el)`` and ``u = sin(el)``.
"""

from dataclasses import dataclass
from math import atan2, degrees, hypot, sqrt

import numpy as np
from numpy.typing import ArrayLike

from hdsrt.errors import InputError
from hdsrt.model.arrays import Reals

# The standard deviation that is reported for an angle about which nothing is known.
UNKNOWN_DEG = 90.0


def direction_cosines(az_deg: ArrayLike, el_deg: ArrayLike) -> tuple[Reals, Reals]:
    """Return ``(v, u) = (sin(az) cos(el), sin(el))``, broadcast to one shape."""
    az, el = np.broadcast_arrays(np.radians(az_deg), np.radians(el_deg))
    return np.sin(az) * np.cos(el), np.sin(el)


def angles_deg(v: float, u: float) -> tuple[float, float]:
    """Return ``(az_deg, el_deg)``; a point outside the unit disc moves to its rim."""
    depth2 = 1.0 - v * v - u * u
    depth = sqrt(depth2) if depth2 > 0 else 0.0
    return degrees(atan2(v, depth)), degrees(atan2(u, hypot(v, depth)))


def unit_vectors(angles_deg: Reals) -> Reals:
    """(az, el), shape (..., 2), as (x, y, z) in the panel's frame, shape (..., 3)."""
    az_deg, el_deg = angles_deg[..., 0], angles_deg[..., 1]
    v, u = direction_cosines(az_deg, el_deg)
    return np.stack([v, np.cos(np.radians(az_deg)) * np.cos(np.radians(el_deg)), u], axis=-1)


def vector_angles_deg(vectors: Reals) -> Reals:
    """The inverse of ``unit_vectors``, at any length. Behind the panel, |az| is above 90."""
    x, y, z = vectors[..., 0], vectors[..., 1], vectors[..., 2]
    return np.stack([np.degrees(np.arctan2(x, y)), np.degrees(np.arctan2(z, np.hypot(x, y)))], -1)


def angles_and_errors(
    v: float, u: float, var_v: float, cov_vu: float, var_u: float, wraps: bool
) -> tuple[float, float, float, float, float]:
    """Azimuth, elevation, their deviations and correlation, from cosines and their covariance.

    To first order ``d el = du / cos(el)`` and ``d az = (dv + k du) / depth``. ``wraps`` says that
    cosines of 1 and -1 look alike to the array, as at a spacing of half a wavelength.
    """
    std_v, std_u = sqrt(var_v), sqrt(var_u)
    cos2_el = 1 - u * u
    depth2 = cos2_el - v * v
    is_at_rim = depth2 < 6 * (std_v + std_u)  # Three standard deviations from the array's plane.
    if is_at_rim:  # There an angle goes as the root of a cosine's error, not as its multiple.
        cos2_el, depth2 = max(cos2_el, std_u), max(depth2, std_v, std_u)
    k = v * u / cos2_el
    std_az = sqrt(abs(var_v + 2 * k * cov_vu + k * k * var_u) / depth2)
    std_el = std_u / sqrt(cos2_el)
    cov = (cov_vu + k * var_u) / sqrt(depth2 * cos2_el)
    correlation = cov / (std_az * std_el) if std_az * std_el > 0 else 0.0

    az_deg, el_deg = angles_deg(v, u)
    az_std_deg, el_std_deg = degrees(std_az), degrees(std_el)
    if is_at_rim:
        if az_std_deg > UNKNOWN_DEG or (wraps and abs(v) + 3 * std_v > 1):
            az_std_deg = UNKNOWN_DEG
        if el_std_deg > UNKNOWN_DEG or (wraps and abs(u) + 3 * std_u > 1):
            el_std_deg = UNKNOWN_DEG
    return az_deg, el_deg, az_std_deg, el_std_deg, correlation


@dataclass(frozen=True)
class FieldOfView:
    """The angles, as (lowest, highest), in which a grating lobe is taken to be the real path."""

    az_deg: tuple[float, float] = (-90.0, 90.0)
    el_deg: tuple[float, float] = (-90.0, 90.0)

    def __post_init__(self) -> None:
        for name, (low, high), most in (("az_deg", self.az_deg, 180), ("el_deg", self.el_deg, 90)):
            if not -most <= low < high <= most:
                raise InputError(
                    f"field of view: {name} must rise within [-{most}, {most}], not [{low}, {high}]"
                )

    def contains(self, az_deg: float, el_deg: float) -> bool:
        return (
            self.az_deg[0] <= az_deg <= self.az_deg[1]
            and self.el_deg[0] <= el_deg <= self.el_deg[1]
        )

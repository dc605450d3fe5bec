"""An array of elements at any positions, under plane waves."""

import hashlib
import math
from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import ArrayLike, DTypeLike

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes, Reals, phasors
from hdsrt.model.charts import Chart, Charted, Disc, Sphere, resolution_of
from hdsrt.model.directions import FieldOfView
from hdsrt.model.manifold import PointArray, Theta
from hdsrt.model.path import Path

# An array thinner than this standard deviation, in wavelengths, hears a source and its mirror
# image at least 94% alike. That is within its own errors, so it counts as flat, or as a line.
_THIN = 0.02
# Elements this close are a mistake of units, and a search of an array this large takes gigabytes.
_LEAST_SPACING, _MOST_RADIUS = 0.05, 200.0
# The cosines of a real direction may exceed 1 by this share of a beam width, through errors.
_BEYOND_RIM = 0.25
# The cosine of a lean of 2.5 degrees, within which a flat array stands as a panel does.
_FACES_FORWARD = 0.999


class Positions(Charted, PointArray):
    """Elements at ``positions``, (elements, 3): x, y and z in wavelengths of the carrier.

    An element at p receives the direction d as ``exp(+j 2 pi p . d)``. An array with depth reports
    azimuth in (-180, 180]. A flat one reports the side towards +y; if it is edge on to that, the
    side towards +z, or else +x. A line reports azimuth alone, as if the elevation were 0, or
    elevation alone if it is nearer to vertical.
    """

    has_rival_lobes = True

    def __init__(self, positions: ArrayLike) -> None:
        self._positions = _checked(positions)
        self.chart, self._shape = _chart_of(self.positions)
        self._columns = np.ascontiguousarray(self.positions.T)
        if not (isinstance(self.chart, Disc) and self.chart.axes[2, 1] > _FACES_FORWARD):
            self.most_az_deg = 180.0

    @property
    def positions(self) -> Reals:
        return self._positions

    @property
    def elements(self) -> int:
        return len(self.positions)

    @property
    def description(self) -> str:
        return f"{self._shape} of {self.elements} elements"

    @property
    def identity(self) -> str:
        digest = hashlib.sha256((self.positions + 0.0).astype("<f4").tobytes())  # No minus zero.
        return f"positions:{digest.hexdigest()[:16]}"

    def vectors(
        self, theta: Reals, frequency_ratio: Reals | float = 1.0, dtype: DTypeLike = complex
    ) -> Complexes:
        direction = self.chart.frame(theta)[:1]
        return plane_waves(self._columns, direction, frequency_ratio, dtype).squeeze(0)

    def vectors_and_slopes(
        self, theta: Reals, frequency_ratio: Reals | float = 1.0, dtype: DTypeLike = complex
    ) -> Complexes:
        return plane_waves(self._columns, self.chart.frame(theta), frequency_ratio, dtype)

    def frame(self, theta: Reals) -> Reals:
        return self.chart.frame(theta)

    def search_points(self) -> Reals:
        return self.chart.search_points()

    def is_outside(self, theta: Theta) -> bool:
        rim = 1 + _BEYOND_RIM * min(self.chart.resolutions)
        return isinstance(self.chart, Disc) and math.hypot(theta[0], theta[1]) > rim

    def to_path(
        self, theta: Theta, covariance: Sequence[float], snr_db: float, view: FieldOfView | None
    ) -> Path:
        return self.chart.to_path(theta, covariance, snr_db)


def plane_waves(
    columns: Reals, frame: Reals, frequency_ratio: Reals | float, dtype: DTypeLike
) -> Complexes:
    """``a = exp(j 2 pi ratio p . d)`` for d in ``frame[0]``, then its slope along each other one.

    ``columns`` are the positions as (3, elements), and the result is (len(frame), ..., elements).
    """
    if not (isinstance(frequency_ratio, float) and frequency_ratio == 1):
        frame = np.stack([part * np.asarray(frequency_ratio)[..., None] for part in frame])
    turns = frame @ columns
    waves = np.empty(turns.shape, dtype)
    waves[0] = phasors(turns[0], dtype)
    waves[1:] = turns[1:]
    waves[1:] *= 2j * math.pi * waves[0]
    return waves


def _checked(positions: ArrayLike) -> Reals:
    """A read-only copy, (elements, 3), of positions that an array can have."""
    try:
        given = np.asarray(positions)
    except ValueError:
        raise InputError("positions need three numbers for every element: x, y and z") from None
    if given.dtype.kind not in "iuf" or given.shape[1:] != (3,) or len(given) < 2:
        raise InputError(
            f"positions have shape {given.shape} and type {given.dtype}; expected real numbers of "
            "shape (elements, 3), for two elements or more"
        )
    checked = given.astype(np.float64)
    if not (is_finite := np.isfinite(checked).all(axis=1)).all():
        raise InputError(f"positions contain NaN or infinity, at element {is_finite.argmin()}")
    if np.abs(checked).max() > 1e6 or (
        np.linalg.norm(checked - checked.mean(axis=0), axis=1).max() > _MOST_RADIUS
    ):
        raise InputError(
            f"positions are in wavelengths, and must lie within {_MOST_RADIUS:g} of their centre"
        )
    distinct = np.unique(checked, axis=0)
    spacing = (
        np.median(scipy.spatial.KDTree(distinct).query(distinct, [2])[0])
        if len(distinct) > 1
        else 0
    )
    if spacing < _LEAST_SPACING:
        raise InputError(
            f"positions are in wavelengths, but neighbours are only {spacing:.2g} apart; are they "
            "in metres?"
        )
    checked.setflags(write=False)
    return checked


def _chart_of(positions: Reals) -> tuple[Chart, str]:
    """The parameters that suit the array's shape, and that shape's name."""
    centred = positions - positions.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
    (thinnest, middle, longest), (normal, across, along) = np.sqrt(variances.clip(0)), axes.T
    if thinnest > _THIN:
        level = math.sqrt(np.linalg.eigvalsh(np.cov(centred[:, :2].T, bias=True))[-1])
        return Sphere((resolution_of(level), resolution_of(longest))), "3-D array"
    if middle > _THIN:
        resolutions = resolution_of(longest), resolution_of(middle)
        return Disc(resolutions, np.stack([along, across, _facing(normal)])), "flat array"

    # The angle that a line sees lies in the plane where the other angle is 0.
    seen = int(abs(along[2]) > math.sqrt(0.5))
    pole = np.eye(3)[0 if seen else 2]
    along = along - (along @ pole) * pole
    along /= np.linalg.norm(along)
    axes = np.zeros((3, 3))
    axes[seen], axes[2] = along, _facing(np.cross(along, pole))
    resolution = resolution_of(float(np.std(centred @ along)))
    return Disc((math.inf, resolution) if seen else (resolution, math.inf), axes), "line"


def _facing(normal: Reals) -> Reals:
    """The normal or its opposite: towards +y, or else +z, or else +x.

    A lean of under 6 degrees does not count, so that a survey's errors cannot change the side.
    """
    leading = next(normal[axis] for axis in (1, 2, 0) if abs(normal[axis]) > 0.1)
    return normal * math.copysign(1, leading)

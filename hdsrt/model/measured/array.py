"""The manifold of an array whose response was measured."""

import math
from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import DTypeLike

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.charts import Charted, Sphere, resolution_of
from hdsrt.model.codebook import Codebook
from hdsrt.model.directions import FieldOfView
from hdsrt.model.geometry import Panel
from hdsrt.model.manifold import Theta
from hdsrt.model.measured.coverage import Coverage, unit_vector
from hdsrt.model.measured.pattern import Pattern
from hdsrt.model.measured.response import Response
from hdsrt.model.path import Path, widen
from hdsrt.model.positions import Positions

# The angle error at a direction is the RMS over this many of the nearest that were left out.
_POOLED = 16
# A fit may end this far outside the table, plus three of the table's own errors, and still be a
# source at its edge.
_EDGE_DEG = 0.5


class MeasuredArray(Charted):
    """Interpolates a ``Pattern``. The elements of a pattern of beams are its rows.

    Args:
        geometry: where the elements of a pattern of elements are. Only what that does not explain
            is then interpolated, which takes far fewer directions.

    Attributes:
        has_phase: False for a pattern of powers, whose steering vectors are the powers' roots.
    """

    has_rival_lobes = True
    chart: Sphere

    def __init__(self, pattern: Pattern, geometry: Panel | Positions | None = None) -> None:
        if geometry is not None and pattern.values.shape[1:] != (geometry.elements,):
            raise InputError(
                f"{pattern.kind} has shape {pattern.values.shape}, but a {geometry.description} "
                f"needs (directions, {geometry.elements})"
            )
        self.pattern, self.geometry = pattern, geometry
        self.has_phase = pattern.kind != "beam_power_db"
        # On a single cut, the angle that was not swept is held at the cut's.
        is_swept = np.isin((0, 1), pattern.swept)
        held_deg = float(np.median(pattern.directions_deg[:, np.argmin(is_swept)]))

        def chart(spreads: Reals) -> Sphere:
            az, el = np.where(is_swept, [*map(resolution_of, spreads)], math.inf).tolist()
            return Sphere((az, el), math.radians(held_deg))

        rough = chart(np.zeros(2))  # The beam width is known only once the table is fitted.
        frames = rough.frame(rough.theta(*pattern.directions_deg.T))

        self._response = Response(pattern, frames, geometry.positions if geometry else None)
        checked, errors_rad, spreads, self.roughness = self._response.validation
        self.chart = chart(spreads if self.has_phase else 2 * spreads)  # Powers vary twice as fast.
        self.coverage = Coverage(frames[0], self._response.lengths, self.chart)
        self._checked = frames[0, checked]
        tree = scipy.spatial.KDTree(self._checked)
        pools = tree.query(self._checked, min(_POOLED, len(checked)))[1]
        self._errors_deg = np.degrees(np.sqrt(np.mean(errors_rad[pools] ** 2, axis=1)))
        if frames[0, :, 1].min() < -1e-6:
            self.most_az_deg = 180.0

    @property
    def elements(self) -> int:
        return int(self.pattern.values[0].size)

    @property
    def description(self) -> str:
        parts = "beams" if self.pattern.is_of_beams else "elements"
        return f"measured pattern of {self.elements} {parts}"

    @property
    def identity(self) -> str:
        return super().identity if self.geometry is None else self.geometry.identity

    def vectors(
        self, theta: Reals, frequency_ratio: Reals | float = 1.0, dtype: DTypeLike = complex
    ) -> Complexes:
        return self._response(self.chart.frame(theta)[:1], frequency_ratio, dtype).squeeze(0)

    def vectors_and_slopes(
        self, theta: Reals, frequency_ratio: Reals | float = 1.0, dtype: DTypeLike = complex
    ) -> Complexes:
        return self._response(self.chart.frame(theta), frequency_ratio, dtype)

    def search_points(self) -> Reals:
        return self.coverage.search_points

    def is_outside(self, theta: Theta) -> bool:
        covered, moved_deg = self.coverage.nearest(theta)
        if moved_deg <= _EDGE_DEG:
            return False
        error_deg = math.hypot(*self.angle_errors_deg(*np.degrees(covered)))
        return moved_deg > _EDGE_DEG + 3 * error_deg

    def to_path(
        self, theta: Theta, covariance: Sequence[float], snr_db: float, view: FieldOfView | None
    ) -> Path:
        """A fit outside the table is moved to its edge, and the move counts as an error."""
        covered, moved_deg = self.coverage.nearest(theta)
        path = self.chart.to_path(covered, covariance, snr_db)
        widen(path, moved_deg, moved_deg)
        return path

    def angle_errors_deg(self, az_deg: float | None, el_deg: float | None) -> tuple[float, float]:
        held = self.chart.held_rad
        az, el = (held if angle is None else math.radians(angle) for angle in (az_deg, el_deg))
        nearest = np.argmax(self._checked @ unit_vector(az, el))
        az_error_deg, el_error_deg = self._errors_deg[nearest].tolist()
        return az_error_deg, el_error_deg


def beam_codebook(pattern: Pattern) -> Codebook:
    """The codebook of measured beams, whose weights hand each row its own column of the table."""
    if not pattern.is_of_beams:
        raise InputError("a pattern of elements needs weights too; only one of beams stands alone")
    return Codebook(MeasuredArray(pattern), row_selection(*pattern.values.shape[1:]))


def row_selection(pilots: int, chains: int) -> Complexes:
    """The weights, (pilots, rows, chains), with which every row hears the column of its index."""
    return np.eye(pilots * chains, dtype=np.complex64).reshape(pilots, chains, -1).swapaxes(1, 2)

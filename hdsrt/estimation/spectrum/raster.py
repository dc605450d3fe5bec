"""The directions that a spectrum covers, and the rows' response to each."""

import math

import numpy as np
import scipy

from hdsrt.model.arrays import Bools, Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.directions import FieldOfView
from hdsrt.model.geometry import Panel, line_steering
from hdsrt.model.manifold import Manifold
from hdsrt.model.measured.array import MeasuredArray

# Cells are this small a share of a beam's width, unless that is more than a picture needs.
_CELLS_PER_RESOLUTION = 3.5
_WIDEST_CELL_DEG = 1.5
# A line of cells costs little, so it is this many times finer.
_FINER_ON_A_LINE = 4
_STEERING_AT_ONCE = 1 << 18
# Where the beam width is looked up, as (az, el): every array is broadside to one of these.
_PROBES_DEG = np.array([(0.0, 0.0), (90.0, 0.0), (45.0, 45.0), (0.0, 89.0)])


class Raster:
    """Even steps in azimuth and elevation. An angle that the array cannot see has one cell, at 0.

    Attributes:
        theta: (el, az, parameters), for distant sources.
        is_known: (el, az), False where a measured pattern has a gap.
    """

    def __init__(self, manifold: Manifold, view: FieldOfView | None, most_cells: int) -> None:
        limits_deg = _limits_deg(manifold, view)
        spans_deg = np.ptp(limits_deg, axis=1)
        is_seen = spans_deg > 0
        steps_deg = np.minimum(_resolutions_deg(manifold) / _CELLS_PER_RESOLUTION, _WIDEST_CELL_DEG)
        steps = spans_deg / steps_deg * (1 if is_seen.all() else _FINER_ON_A_LINE)
        steps *= min(most_cells / np.prod(steps + 1), 1) ** (1 / is_seen.sum())
        self.az_deg, self.el_deg = (
            np.linspace(low, high, 1 + 2 * math.ceil(count / 2))  # The middle has a cell.
            for (low, high), count in zip(limits_deg, steps, strict=True)
        )
        self.theta = manifold.theta(*np.meshgrid(self.az_deg, self.el_deg))
        self.is_known = _is_known(manifold, self.theta)

    def responses(self, codebook: Codebook, ratio: float, curvature_per_m: float) -> Complexes:
        """``W^H a`` at a frequency over the carrier's, (rows, cells)."""
        manifold, combiner = codebook.panel, codebook.combiner.astype(np.complex64)
        if isinstance(manifold, Panel):
            return self._panel_responses(combiner.reshape(-1, manifold.nz, manifold.nx), ratio)
        theta = self.theta.reshape(self.is_known.size, -1).copy()
        theta[:, 2:] = curvature_per_m
        parts = np.array_split(theta, 1 + len(theta) * manifold.elements // _STEERING_AT_ONCE)
        return np.hstack([combiner @ manifold.vectors(p, ratio, np.complex64).T for p in parts])

    def _panel_responses(self, apertures: Complexes, ratio: float) -> Complexes:
        """One axis after the other, which is quick enough for beams that change all the time."""
        rows, nz, nx = apertures.shape
        along_x = line_steering(ratio * self.theta[..., 0], np.arange(nx), np.complex64)
        along_z = line_steering(ratio * self.theta[:, 0, 1], np.arange(nz), np.complex64)
        responses = np.empty((rows, *self.is_known.shape), np.complex64)
        lines = (along_z @ apertures).swapaxes(0, 1)
        np.matmul(lines, along_x.swapaxes(1, 2), out=responses.swapaxes(0, 1))
        return responses.reshape(rows, -1)


def _limits_deg(manifold: Manifold, view: FieldOfView | None) -> Reals:
    """The lowest and the highest azimuth, and the same of elevation."""
    view = view or FieldOfView((-manifold.most_az_deg, manifold.most_az_deg))
    limits_deg = np.array([view.az_deg, view.el_deg], dtype=float)
    if isinstance(manifold, MeasuredArray):
        measured_deg = manifold.coverage.limits_deg.T
        within_deg = limits_deg.clip(measured_deg[:, :1], measured_deg[:, 1:])
        limits_deg = np.where(np.diff(within_deg) > 0, within_deg, measured_deg)
    unit = np.eye(len(manifold.parameters)).ravel().tolist()
    path = manifold.to_path(manifold.theta(0.0, 0.0).tolist(), unit, 0.0, None)
    limits_deg[[path.az_deg is None, path.el_deg is None]] = 0
    return limits_deg


def _resolutions_deg(manifold: Manifold) -> Reals:
    """The narrowest beam's width from its peak to its first null, in azimuth and in elevation."""
    theta = manifold.theta(*_PROBES_DEG.T)
    per_deg = [
        manifold.resolutions_apart(manifold.theta(*(_PROBES_DEG + step).T), theta).max()
        for step in np.eye(2)
    ]
    resolutions_deg: Reals = 1 / np.maximum(per_deg, 1 / 180)
    return resolutions_deg


def _is_known(manifold: Manifold, theta: Reals) -> Bools:
    """A pattern's search points lie half a beam's width apart, and only where it was measured."""
    if not isinstance(manifold, MeasuredArray):
        return np.ones(theta.shape[:2], dtype=bool)
    chart = manifold.chart
    reach = max(each.resolution for each in manifold.parameters if each.is_seen) / 2
    searched = scipy.spatial.KDTree(chart.frame(manifold.search_points())[0])
    return np.isfinite(searched.query(chart.frame(theta)[0], distance_upper_bound=reach)[0])

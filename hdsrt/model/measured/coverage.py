"""The directions that a measured pattern speaks for."""

import math

import numpy as np
import scipy

from hdsrt.model.arrays import Reals
from hdsrt.model.charts import Sphere
from hdsrt.model.directions import vector_angles_deg
from hdsrt.model.manifold import POINTS_PER_RESOLUTION, Theta

# The interpolation bridges a gap whose sides are within this many of its lengths of the middle.
_BRIDGED_LENGTHS = 2.0
# However smooth the pattern is, it says nothing of directions this far from all that were measured.
_LONGEST_REACH_RAD = math.radians(50)
# A table whose azimuths span more than this goes round the back, and has no limits in azimuth.
_ALL_ROUND_DEG = 300.0
# A direction this many steps from every search point that is not covered is covered itself.
_CLEAR_STEPS = 1.5
_ROUNDING = 1e-9


class Coverage:
    """A direction is covered if it lies between measured ones that are near it.

    Args:
        directions: unit vectors, (directions, 3).
        lengths: (3,), those of the interpolation. Directions within a beam width are always near.

    Attributes:
        limits_deg: the lowest and the highest (az, el), shape (2, 2).
        search_points: the chart's that are covered, and those just outside moved to the edge.
    """

    def __init__(self, directions: Reals, lengths: Reals, chart: Sphere) -> None:
        self._directions, self._chart = directions, chart
        beams_rad = [resolution for resolution in chart.resolutions if resolution < math.inf]
        self._reach = np.clip(_BRIDGED_LENGTHS * lengths, min(beams_rad), _LONGEST_REACH_RAD)
        self._tree = scipy.spatial.KDTree(directions / self._reach)
        # The shortest way between two directions leaves their elevation, and so the table's limits.
        angles_deg = vector_angles_deg(directions)
        self.limits_deg = np.stack([angles_deg.min(axis=0), angles_deg.max(axis=0)])
        if np.ptp(angles_deg[:, 0]) > _ALL_ROUND_DEG:
            self.limits_deg[:, 0] = -180, 180

        points = chart.search_points()
        vectors, moved_deg = chart.frame(points)[0], np.full(len(points), np.inf)
        distances = self._tree.query(vectors / self._reach, distance_upper_bound=1)[0]
        for index in np.flatnonzero(np.isfinite(distances)):
            points[index], moved_deg[index] = self._nearest(points[index].tolist())
        step_rad = max(beams_rad) / POINTS_PER_RESOLUTION
        self.search_points: Reals = points[moved_deg < math.degrees(step_rad)]
        self._uncovered = np.ascontiguousarray(vectors[moved_deg > 0].T)
        self._clear = math.cos(_CLEAR_STEPS * step_rad)

    def nearest(self, theta: Theta) -> tuple[Theta, float]:
        """The covered direction that is nearest theta, and how many degrees away it is."""
        if (unit_vector(theta[0], theta[1]) @ self._uncovered).max(initial=-1) < self._clear:
            return theta, 0.0
        return self._nearest(theta)

    def _nearest(self, theta: Theta) -> tuple[Theta, float]:
        direction = unit_vector(theta[0], theta[1])
        point = direction / self._reach
        near = self._tree.query_ball_point(point, 1) or [self._tree.query(point)[1]]
        # The sums of these vectors with positive weights are the directions between them.
        around = self._directions[near].T
        shares = scipy.optimize.nnls(around, direction)[0]
        angles_deg = vector_angles_deg(around @ shares if shares.any() else around[:, 0])
        covered = self._chart.theta(*angles_deg.clip(*self.limits_deg)).tolist()
        apart = math.dist(unit_vector(*covered), direction)
        return (covered, math.degrees(apart)) if apart > _ROUNDING else (theta, 0.0)


def unit_vector(az_rad: float, el_rad: float) -> Reals:
    """As ``directions.unit_vectors``, in a tenth of its time for one direction."""
    level = math.cos(el_rad)
    return np.array([math.sin(az_rad) * level, math.cos(az_rad) * level, math.sin(el_rad)])

"""The directions that a measured pattern speaks for."""

import math

import numpy as np
import scipy

from hdsrt.model.arrays import Bools, Reals
from hdsrt.model.directions import unit_vectors, vector_angles_deg

# The interpolation bridges a gap whose sides are within this many of its lengths of the middle.
_BRIDGED_LENGTHS = 2.0
# However smooth the pattern is, it says nothing of directions this far from all that were measured.
_LONGEST_REACH_RAD = math.radians(50)
_ALL_ROUND_DEG = 300.0


class Coverage:
    """A direction is covered if it lies between measured ones that are near it.

    Args:
        directions: unit vectors, (directions, 3).
        lengths: (3,), those of the interpolation.
        beam_rad: the array's beam width. Directions within it always count as near.
    """

    def __init__(self, directions: Reals, lengths: Reals, beam_rad: float) -> None:
        self._directions = directions
        self._reach = np.clip(_BRIDGED_LENGTHS * lengths, beam_rad, _LONGEST_REACH_RAD)
        self._tree = scipy.spatial.KDTree(directions / self._reach)
        # The shortest way between two directions leaves their elevation, so the table's limits are
        # kept apart. Those of azimuth mean nothing in a table that goes round the back.
        angles_deg = vector_angles_deg(directions)
        self.least_deg, self.most_deg = angles_deg.min(axis=0), angles_deg.max(axis=0)
        if self.most_deg[0] - self.least_deg[0] > _ALL_ROUND_DEG:
            self.least_deg[0], self.most_deg[0] = -180, 180

    def may_hold(self, directions: Reals) -> Bools:
        """Whether each of the unit vectors (count, 3) has any measured direction near it."""
        return np.isfinite(self._tree.query(directions / self._reach, distance_upper_bound=1)[0])

    def nearest(self, direction: Reals) -> Reals:
        """The covered unit vector (3,) that is nearest ``direction``: itself, if it is covered."""
        point = direction / self._reach
        near = self._tree.query_ball_point(point, 1) or [self._tree.query(point)[1]]
        # The sums of these vectors with positive weights are the directions between them.
        around = self._directions[near].T
        shares, distance = scipy.optimize.nnls(around, direction)
        angles_deg = vector_angles_deg(around @ shares if shares.any() else around[:, 0])
        within_deg = angles_deg.clip(self.least_deg, self.most_deg)
        if distance < 1e-9 and (within_deg == angles_deg).all():
            return direction
        return unit_vectors(within_deg)

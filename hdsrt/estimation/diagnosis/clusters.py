"""Neighbouring paths that may be one source, which a curved wavefront or squint has spread."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hdsrt.estimation.engine import PathFit
from hdsrt.model.arrays import Reals
from hdsrt.model.manifold import Manifold

# Curvature puts a ghost within this many resolutions of its source, or of another ghost.
GHOST_REACH = 2.5
# The curvatures from which a cluster's best start is chosen, as shares of the searched span.
_CURVATURES = np.linspace(0, 1.25, 6)


def rows_of(manifold: Manifold, paths: Sequence[PathFit], beams: float) -> Iterator[list[PathFit]]:
    """Chains of paths this near each other, each led by its strongest, the strongest first."""
    left = sorted(paths, key=lambda path: -path.energy)
    while left:
        row = [left.pop(0)]
        for member in row:
            is_near = [manifold.are_near(path.theta, member.theta, beams) for path in left]
            row += itertools.compress(left, is_near)
            left = [path for path, is_taken in zip(left, is_near, strict=True) if not is_taken]
        yield row


def centre_of(manifold: Manifold, row: Sequence[PathFit]) -> Reals:
    """The manifold's parameters at a row's centre of energy."""
    thetas = manifold.own_parts(path.theta for path in row)
    return mean_about(manifold, thetas[0], thetas, [path.energy for path in row])


def mean_about(manifold: Manifold, leader: Reals, thetas: Reals, weights: ArrayLike) -> Reals:
    """The weighted mean of (paths, parameters), each taken in the period nearest the leader."""
    periods = [parameter.period for parameter in manifold.parameters]
    offsets = np.vectorize(math.remainder)(thetas - leader, periods)
    mean: Reals = leader + np.average(offsets, 0, np.asarray(weights))
    return mean


def starting_curvatures(near_field: Manifold) -> Reals:
    """The values of its third parameter at which a cluster is tried as one spherical wave."""
    return _CURVATURES * near_field.parameters[2].span

"""What a fit makes of a slot, and the limits that its residual is judged by."""

import math
from typing import NamedTuple

from hdsrt.estimation.detection import FALSE_DIRECTION, SearchSpace, noise_edge, thresholds
from hdsrt.estimation.engine import Fit

# With fewer rows or snapshots, several paths can hide each other's eigenvalues; always search.
LEAST_EIGEN_SIZE = 16
# Structure counts as misfit from this multiple of the noise edge, clear of the edge's own scatter
# and of chains whose noise differs by a few dB.
_CLEAR_OF_EDGE = 1.3
# White noise stays below this multiple, and chains whose noise spans 4 dB do not.
_EVEN = 1.06
# In a small matrix the edge scatters more: by up to this share, over rows plus snapshots.
_EDGE_SCATTER = 16


class Explanation(NamedTuple):
    """A fit, the noise power per antenna in its units, and the share of signal it leaves over.

    Attributes:
        is_quiet: whether the residual is plainly noise, which takes many snapshots to show.
        is_even: whether it also shows no sign that some chains are noisier than others.
        aimed: the fitter's search space, if its beams are aimed.
    """

    fit: Fit
    noise: float
    misfit: float
    is_poor: bool
    searched: bool
    is_quiet: bool = False
    is_even: bool = False
    aimed: SearchSpace | None = None


class Edges(NamedTuple):
    """What a residual of so many rows is held against. Each is its top eigenvalue over the rest.

    Attributes:
        noise, quiet, even: below these it is noise; plainly so; and even over the chains.
        clear: above this it holds a misfit.
        direction: on so few rows, a path's glrt must be this many times the residual along it, or
            the best of all wrong directions might fit as well.
    """

    noise: float
    quiet: float
    even: float
    clear: float
    direction: float

    @classmethod
    def of(cls, space: SearchSpace, snapshots: int, rows: int) -> "Edges":
        edge, least = noise_edge(rows, snapshots), thresholds(space, rows, 1, FALSE_DIRECTION)[0]
        is_long = snapshots >= LEAST_EIGEN_SIZE
        return cls(
            edge if is_long and rows >= LEAST_EIGEN_SIZE else -math.inf,
            _CLEAR_OF_EDGE * edge if is_long else -math.inf,
            _EVEN * edge if is_long else -math.inf,
            max(_CLEAR_OF_EDGE, 1 + _EDGE_SCATTER / (rows + snapshots)) * edge,
            # Two real parameters can take up a whole row, and then some direction fits anything.
            least / (1 - least) if least < 1 and 2 * rows > space.seen else math.inf,
        )

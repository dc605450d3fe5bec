"""Thresholds that tell a path from noise, and from the echo of an imperfect array."""

import math
from functools import lru_cache
from typing import NamedTuple

from scipy.special import betainccinv

from hdsrt.model.geometry import Panel

# The chance per slot that noise, or a calibration error, is reported as a path.
FALSE_REPORT = 1e-4
# The chance per slot that it is tried as one. A path's merit shows only once the others are
# fitted too, so admission is lenient, and the strict test comes last.
FALSE_TRIAL = 0.05
# The chance that a wrong direction fits as well as one that is trusted, where rows are few.
FALSE_DIRECTION = 0.01
# A continuous search has about this many independent tries per element and axis at such heights.
_TRIES_PER_ELEMENT = 4


class Thresholds(NamedTuple):
    """Least shares for one path, of ``gain / (gain + ...)``.

    Attributes:
        of_residual: against the whole residual. For noise this is Beta distributed, whatever the
            noise power, with shapes ``streams`` and ``streams * (rows left)``.
        of_spill: against the residual along the path's own signal. A calibration error leaves a
            copy of a strong path's signal with a random signature over the rows, of which a ghost
            can explain only a Beta(1, rows left) share.
    """

    of_residual: float
    of_spill: float


@lru_cache(maxsize=4096)
def thresholds(panel: Panel, rows_left: int, streams: int, chance: float) -> Thresholds:
    """For a path whose fit leaves ``rows_left`` dimensions to the residual."""
    per_try = chance / _tries(panel)
    # Errors of the elements span no more dimensions than there are elements.
    spanned = max(1.0, 1 / (1 / rows_left + 1 / panel.elements))
    return Thresholds(
        float(betainccinv(streams, streams * rows_left, per_try)), 1 - per_try ** (1 / spanned)
    )


@lru_cache(maxsize=1024)
def phased_threshold(panel: Panel, rows: int, streams: int, phases: int) -> float:
    """The least share of a slot that paths must explain when ``phases`` phases were free too.

    Free phases let noise reach the top eigenvalue of a ``phases`` by ``streams`` matrix.
    """
    size = rows * streams
    reached = min((math.sqrt(streams) + math.sqrt(phases)) ** 2, 0.9 * size)
    return float(betainccinv(reached, size - reached, FALSE_REPORT / _tries(panel)))


def noise_edge(rows: int, streams: int) -> float:
    """The top eigenvalue of a noise matrix over the sum of its others (Marchenko and Pastur).

    It is 0 for a single row or column, where there are no others to compare with.
    """
    others = (rows - 1) * (streams - 1)
    return (rows**0.5 + streams**0.5) ** 2 / others if others > 0 else 0.0


def _tries(panel: Panel) -> int:
    return math.prod(_TRIES_PER_ELEMENT * length for length in (panel.nx, panel.nz) if length > 1)

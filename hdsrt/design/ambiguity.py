"""How alike two directions of a field of view look to a codebook."""

import math

import numpy as np
from scipy import fft

from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.geometry import Panel

POINTS_PER_BEAM = 2
FEWEST_POINTS_PER_AXIS = 48
# Every pair of a 32x32 panel's directions. On larger ones, evenly spread directions meet all.
MOST_PAIRS = 1 << 24
PAIRS_AT_ONCE = 1 << 20


def worst_sidelobe_db(panel: Panel, combiner: Complexes, cycles: Reals) -> float:
    """The highest ``|c_1^H c_2|^2`` of unit responses that lie outside each other's main lobe.

    Args:
        combiner: the whitened ``W^H``, (rows, nz, nx).
        cycles: directions that cover the field of view, (..., 2).
    """
    size = np.array([panel.nx, panel.nz])
    points = np.where(size > 1, np.maximum(POINTS_PER_BEAM * size, FEWEST_POINTS_PER_AXIS), 1)
    cells = np.unique(np.round(cycles.reshape(-1, 2) * points).astype(np.int32) % points, axis=0)
    responses = np.stack(
        [fft.ifft2(row.T, tuple(points))[*cells.T].astype(np.complex64) for row in combiner], axis=1
    )
    responses /= np.maximum(np.linalg.norm(responses, axis=1, keepdims=True), 1e-20)
    # Per axis: whether two of its points are less than a beam width apart, around the circle.
    near = [
        _steps_apart(count) * elements < count for count, elements in zip(points, size, strict=True)
    ]

    probes = np.arange(0, len(cells), math.ceil(len(cells) ** 2 / MOST_PAIRS))
    worst = 0.0
    for some in np.array_split(probes, math.ceil(len(probes) * len(cells) / PAIRS_AT_ONCE)):
        likeness = np.abs(responses[some].conj() @ responses.T)
        near_x, near_z = (near[axis][cells[some, axis]][:, cells[:, axis]] for axis in (0, 1))
        likeness[near_x & near_z] = 0
        worst = max(worst, float(likeness.max(initial=0)))
    return 20 * math.log10(min(worst, 1.0)) if worst else -math.inf


def widest_spacing(panel: Panel, cycles: Reals) -> float:
    """The spacing from which two of these directions, (..., 2), come a whole cycle apart."""
    spans = np.ptp(cycles.reshape(-1, 2), axis=0)
    return panel.spacing / float(spans.max())


def _steps_apart(count: int) -> Reals:
    difference = np.subtract.outer(np.arange(count), np.arange(count)) % count
    steps: Reals = np.minimum(difference, count - difference)
    return steps

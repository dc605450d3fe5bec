"""How alike two directions of a field of view look to a codebook."""

import math

import numpy as np
from scipy import fft, ndimage

from hdsrt.design.accuracy import beam_width_deg
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.directions import unit_vectors
from hdsrt.model.geometry import Panel
from hdsrt.model.manifold import Manifold

POINTS_PER_BEAM = 2
FEWEST_POINTS_PER_AXIS = 48
# Every pair of a 32x32 panel's directions. On larger ones, evenly spread directions meet all.
MOST_PAIRS = 1 << 24
PAIRS_AT_ONCE = 1 << 20
# On any other array, this many evenly spread directions meet all.
PROBES = 200


def worst_sidelobe_db(manifold: Manifold, combiner: Complexes, angles_deg: Reals) -> float:
    """The highest ``|c_1^H c_2|^2`` of unit responses that lie outside each other's main lobe.

    Args:
        combiner: the whitened ``W^H``, (rows, elements).
        angles_deg: a grid over the field of view, (el, az, 2).
    """
    theta = manifold.theta(angles_deg[..., 0], angles_deg[..., 1])
    if isinstance(manifold, Panel):
        worst = _on_panel(manifold, combiner.reshape(-1, manifold.nz, manifold.nx), theta)
    else:
        worst = _highest_other_peak(manifold, combiner, theta, unit_vectors(angles_deg))
    return 20 * math.log10(min(worst, 1.0)) if worst else -math.inf


def _highest_other_peak(
    manifold: Manifold, combiner: Complexes, theta: Reals, directions: Reals
) -> float:
    """A main lobe may have any shape here, so a sidelobe is any other peak of the likeness."""
    rows = combiner.T.astype(np.complex64)
    responses = np.stack([manifold.vectors(line, dtype=np.complex64) @ rows for line in theta])
    responses /= np.maximum(np.linalg.norm(responses, axis=2, keepdims=True), 1e-20)
    # A ridge that crosses the grid at a slant has false peaks, but only close to its own.
    near = math.cos(math.radians(beam_width_deg(manifold)))
    worst, probes = 0.0, np.random.default_rng(0).integers(theta.shape[:2], size=(PROBES, 2))
    for probe in map(tuple, probes):
        likeness = np.abs(responses @ responses[probe].conj())
        is_peak = likeness == ndimage.maximum_filter(likeness, 5, mode="nearest")
        is_other = is_peak & (directions @ directions[probe] < near)
        worst = max(worst, float(likeness[is_other].max(initial=0)))
    return worst


def _on_panel(panel: Panel, combiner: Complexes, cycles: Reals) -> float:
    """By FFT, from the combiner as (rows, nz, nx) and cycles (..., 2) that cover the field."""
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
    return worst


def widest_spacing(panel: Panel, cycles: Reals) -> float:
    """The spacing from which two of these directions, (..., 2), come a whole cycle apart."""
    spans = np.ptp(cycles.reshape(-1, 2), axis=0)
    return panel.spacing / float(spans.max())


def _steps_apart(count: int) -> Reals:
    difference = np.subtract.outer(np.arange(count), np.arange(count)) % count
    steps: Reals = np.minimum(difference, count - difference)
    return steps

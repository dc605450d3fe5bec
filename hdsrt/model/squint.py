"""Beam squint: how far a band stretches steering vectors, and which frequencies stand for it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from hdsrt.model.arrays import Complexes, Ints, Reals
from hdsrt.model.band import Band
from hdsrt.model.codebook import Codebook
from hdsrt.model.manifold import Manifold

# With this many nodes beyond one per radian of the band's widest phase swing, a response and the
# inner product of two are interpolated to about 5e-6.
_SPARE_NODES = 5
# Within a sub-band, the outermost element's phase swings by at most this many turns. A search that
# ignores this much squint loses about 0.3 dB.
_SUB_BAND_TURNS = 1 / 3
# The aperture is measured at this many search points, by this change of frequency.
_PROBES, _NUDGE = 256, 1e-5


class Squint(NamedTuple):
    """A band as one manifold sees it.

    Attributes:
        aperture_cells: the longest that a wave takes from one end of the array to the other, in
            delay cells, which is also the outermost element's phase swing, in half turns.
        nodes: frequency ratios at which responses are computed: Chebyshev's, or the subcarriers'
            own where those are fewer.
        basis: (nodes, subcarriers), which interpolates from the nodes.
        centres: the mean frequency ratio of each sub-band.
        sub_band: (subcarriers,), the one that each belongs to.
    """

    aperture_cells: float
    nodes: Reals
    basis: Reals
    centres: Reals
    sub_band: Ints


@lru_cache(maxsize=8)
def squint_of(manifold: Manifold, band: Band) -> Squint:
    ratios = band.ratios
    lowest, width = float(ratios.min()), float(np.ptp(ratios))
    place = (ratios - lowest) / width
    swing_turns = _reach_wavelengths(manifold) * width

    nodes, own = np.unique(ratios, return_inverse=True)
    count = node_count(manifold, width)
    if len(nodes) <= count:
        basis = (np.arange(len(nodes))[:, None] == own).astype(np.float64)
    else:
        points = chebpts1(count)
        nodes = lowest + width * (points + 1) / 2
        basis = np.linalg.solve(*(chebvander(x, count - 1).T for x in (points, 2 * place - 1)))

    parts = max(math.ceil(swing_turns / _SUB_BAND_TURNS), 1)
    sub_band = np.unique(np.minimum(place * parts, parts - 1).astype(int), return_inverse=True)[1]
    centres = np.bincount(sub_band, ratios) / np.bincount(sub_band)
    return Squint(2 * swing_turns, nodes, basis, centres, sub_band)


def node_count(manifold: Manifold, width: float) -> int:
    """How many Chebyshev nodes serve a band of this width, as a share of the carrier."""
    return math.ceil(math.tau * _reach_wavelengths(manifold) * width) + _SPARE_NODES


def response_over(codebook: Codebook, band: Band, theta: Reals) -> Complexes:
    """``W^H a`` on every subcarrier: (paths, parameters) in, (rows, paths, subcarriers) out."""
    squint = squint_of(codebook.panel, band)
    vectors = codebook.panel.vectors(theta[:, None], squint.nodes)
    response: Complexes = np.tensordot(codebook.combiner, vectors, axes=(1, 2)) @ squint.basis
    return response


@lru_cache(maxsize=8)
def _reach_wavelengths(manifold: Manifold) -> float:
    """The longest way by which a wave meets an element sooner or later than the array's centre."""
    points = manifold.search_points()
    points = points[np.random.default_rng(0).permutation(len(points))[:_PROBES]]
    turned = manifold.vectors(points, 1 + _NUDGE) * manifold.vectors(points).conj()
    return float(np.abs(np.angle(turned)).max() / (math.tau * _NUDGE))

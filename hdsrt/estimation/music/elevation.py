"""Q(u): the MUSIC cost with azimuth left free, which reduces the search to elevation (eqs. 27-30).

With ``B(u) = W^H (a_z(u) kron I)``, it is ``Q = G - F F^H``. ``G = B^H B`` belongs to the codebook,
and only ``F = B^H U_s``, one column a path, to the slot. So G is inverted ahead of time, and a slot
needs nothing larger than the paths-by-paths ``K = F^H G^-1 F``:

    Q^-1 = G^-1 + G^-1 F (I - K)^-1 F^H G^-1
"""

import numpy as np

from hdsrt.estimation.music.search import deepest_minima, descend
from hdsrt.model.arrays import Bools, Complexes, Reals
from hdsrt.model.geometry import line_steering

# A trough of eq. 30 is only about a fifth of a beam wide.
POINTS_PER_BEAM = 8
# Beyond this, G(u) is singular to within the single precision of the weights.
WORST_CONDITION = 1e10


class ElevationGram:
    """G(u), (nx, nx), of a whitened combiner of shape (rows, nz, nx)."""

    def __init__(self, combiner: Complexes) -> None:
        self.combiner = combiner
        nz = combiner.shape[1]
        self.grid = np.arange(POINTS_PER_BEAM * nz) / (POINTS_PER_BEAM * nz)
        self.grid_phasors = line_steering(-self.grid, np.arange(nz))

        # G is a trigonometric polynomial of 2 nz - 1 terms, so as many samples of it are exact.
        self._lags = np.arange(1 - nz, nz)
        knots = np.arange(len(self._lags)) / len(self._lags)
        slabs = (along_z @ combiner for along_z in line_steering(knots, np.arange(nz)))
        samples = np.stack([slab.conj().T @ slab for slab in slabs])
        self._terms = np.tensordot(
            line_steering(-knots, self._lags).T / len(knots), samples, axes=1
        )

        extremes = np.linalg.eigvalsh(samples)[:, [0, -1]]
        self.invertible = bool((WORST_CONDITION * extremes[:, 0] > extremes[:, 1]).all())
        if self.invertible:
            self.grid_inverse = np.linalg.inv(self.at(self.grid))

    def at(self, cycles_z: Reals) -> Complexes:
        """G at each elevation, (..., nx, nx)."""
        return np.tensordot(line_steering(cycles_z, self._lags), self._terms, axes=1)


class ElevationSpectrum:
    """One slot's Q(u), for the projector ``I - vectors vectors^H``; vectors are (rows, paths)."""

    def __init__(self, gram: ElevationGram, vectors: Complexes) -> None:
        self.gram = gram
        beams = np.tensordot(vectors.conj(), gram.combiner, (0, 0)).conj()
        self._beams = np.ascontiguousarray(beams.transpose(1, 2, 0))  # W U_s, (nz, nx, paths).

    def troughs(self, count: int, searched: Bools | None = None) -> Reals:
        """Cycles along z of the deepest minima of eq. 30, among the ``searched`` grid points."""
        gram, points = self.gram, slice(None) if searched is None else searched
        factor = _with_first_unit(np.tensordot(gram.grid_phasors[points], self._beams, axes=1))
        cost = np.full(len(gram.grid), np.inf)
        cost[points] = _least_cost(factor, gram.grid_inverse[points] @ factor)
        start = deepest_minima(cost, count)
        return descend(lambda cycles: self.cost(cycles[..., 0]), start, gram.grid[1:2])[:, 0]

    def cost(self, cycles_z: Reals) -> Reals:
        """``1 / (d_1^H Q^-1 d_1)`` (eq. 30), over its value for a slot without paths."""
        factor = _with_first_unit(self.factor(cycles_z))
        return _least_cost(factor, np.linalg.solve(self.gram.at(cycles_z), factor))

    def factor(self, cycles_z: Reals) -> Complexes:
        """F at each elevation, (..., nx, paths)."""
        along_z = line_steering(-cycles_z, np.arange(len(self._beams)))
        return np.tensordot(along_z, self._beams, axes=1)

    def matrix(self, cycles_z: Reals) -> Complexes:
        """Q at each elevation, (..., nx, nx)."""
        factor = self.factor(cycles_z)
        matrix: Complexes = self.gram.at(cycles_z) - factor @ factor.conj().mT
        return matrix


def _with_first_unit(factor: Complexes) -> Complexes:
    """``[d_1, F]``, so that one product with G^-1 serves both."""
    unit = np.zeros((*factor.shape[:-1], 1))
    unit[..., 0, :] = 1
    return np.concatenate([unit, factor], axis=-1)


def _least_cost(factor: Complexes, solved: Complexes) -> Reals:
    """Eq. 30 from ``[d_1, F]`` and ``G^-1 [d_1, F]``.

    With I - K's eigenvalues ``gap``, ``d_1^H Q^-1 d_1 = d_1^H G^-1 d_1 (1 + sum share / gap)``.
    The bias correction makes the least gap negative around a path. Q is indefinite there and eq. 30
    runs into poles, so the cost goes on below zero by that gap's term alone, which joins smoothly.
    """
    products = factor.conj().mT @ solved
    values, vectors = np.linalg.eigh(products[..., 1:, 1:])
    gap = 1 - values
    share = np.abs(products[..., :1, 1:] @ vectors)[..., 0, :] ** 2 / products[..., :1, 0].real
    least = gap[..., -1]
    others = np.sum(share[..., :-1] / np.maximum(gap[..., :-1], np.finfo(float).eps), axis=-1)
    cost: Reals = least / (share[..., -1] + np.maximum(least, 0) * (1 + others))
    return cost

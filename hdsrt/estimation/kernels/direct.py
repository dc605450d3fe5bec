"""Refinement on any manifold: it gives the steering vectors, and a kernel does all the rest."""

import math
from collections.abc import Callable

import numpy as np

from hdsrt.estimation.kernels.jit import bind, inner_kernel, kernel
from hdsrt.estimation.kernels.lanes import WIDTH, load, padded, store, zeros
from hdsrt.estimation.kernels.likelihood import descend
from hdsrt.estimation.kernels.spherical import SphericalWaves
from hdsrt.estimation.kernels.workspace import FitArrays, SlotArrays, aligned
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.manifold import Manifold
from hdsrt.model.near_field import Spherical
from hdsrt.model.whitening import Whitening

# Thetas (paths, parameters) and frequency ratios in; (ratios, columns, elements) out, in single
# precision and C order. The columns are all steering vectors, then all slopes by each parameter.
Steering = Callable[[Reals, Reals], Complexes]

_AT_CARRIER = np.ones(1)


def steering_of(manifold: Manifold) -> Steering:
    if isinstance(manifold, Spherical):
        return SphericalWaves(manifold)

    def steering(thetas: Reals, ratios: Reals) -> Complexes:
        ratio = 1.0 if ratios is _AT_CARRIER else ratios[:, None]
        stacked = manifold.vectors_and_slopes(thetas[None], ratio, np.complex64).swapaxes(0, 1)
        return np.ascontiguousarray(stacked, np.complex64).reshape(
            len(ratios), -1, manifold.elements
        )

    return steering


def combiner_blocks(codebook: Codebook, whole: Whitening) -> Complexes:
    """The whitened ``W^H`` as (blocks of rows, elements, WIDTH), each read from end to end."""
    rows, elements = codebook.combiner.shape
    whitened = np.zeros((padded(rows), elements), np.complex64)
    whitened[:rows] = whole.apply(codebook.combiner)
    blocks = aligned((len(whitened) // WIDTH, elements, WIDTH))
    blocks[:] = whitened.reshape(len(blocks), WIDTH, -1).mT
    return blocks


class DirectRefinement:
    """Called as ``likelihood.refine`` is, but for its table and workspace."""

    def __init__(
        self, codebook: Codebook, whole: Whitening, slot: SlotArrays, fit: FitArrays
    ) -> None:
        self._steering = steering_of(codebook.panel)
        self._thetas = fit.paths[:, : len(fit.longest)]
        self._arrays = combiner_blocks(codebook, whole), slot, fit
        self._no_vectors = np.empty((0, codebook.panel.elements), np.complex64)
        self._step = bind(step, *self._arrays, fit.columns, 0, 0, 0.0, 0.0, 0, True, fit.paths)

    def __call__(
        self, count: int, steps: int, total: float, rank: int, is_whole: bool, groups: Reals
    ) -> tuple[float, float]:
        vectors, lowest = self._no_vectors, math.inf
        for remaining in range(steps, -1, -1):
            if count:
                vectors = self._steering(self._thetas[:count], _AT_CARRIER)[0]
            is_done, residual, total = self._step(
                *self._arrays, vectors, count, remaining, lowest, total, rank, is_whole, groups
            )
            lowest = min(lowest, residual)
            if is_done:
                break
        return residual, total


@kernel
def step(
    combiner: Complexes,
    slot: SlotArrays,
    fit: FitArrays,
    vectors: Complexes,
    count: int,
    remaining: int,
    lowest: float,
    total: float,
    rank: int,
    is_whole: bool,
    groups: Reals,
) -> tuple[bool, float, float]:
    """``likelihood.descend`` for steering vectors and slopes, (columns, elements)."""
    receive(combiner, vectors, fit.columns)
    return descend(count, remaining, lowest, total, rank, is_whole, groups, slot, fit)


@inner_kernel
def receive(combiner: Complexes, vectors: Complexes, out: Complexes) -> None:
    """``out[i] = W^H vectors[i]``, with ``W^H`` as (blocks of rows, elements, WIDTH).

    Three vectors go through at once: that fills the registers, and reads W a third as often.
    """
    last = len(vectors) - 1
    for block in range(len(combiner)):
        weights = combiner[block]
        for i in range(0, len(vectors), 3):
            j, k = min(i + 1, last), min(i + 2, last)
            real_i, real_j, real_k = zeros(), zeros(), zeros()
            imag_i, imag_j, imag_k = zeros(), zeros(), zeros()
            for n in range(len(weights)):
                lanes, a, b, c = load(weights, n, 0), vectors[i, n], vectors[j, n], vectors[k, n]
                real_i, imag_i = real_i + a.real * lanes, imag_i + a.imag * lanes
                real_j, imag_j = real_j + b.real * lanes, imag_j + b.imag * lanes
                real_k, imag_k = real_k + c.real * lanes, imag_k + c.imag * lanes
            store(out, i, block * WIDTH, real_i + 1j * imag_i)
            store(out, j, block * WIDTH, real_j + 1j * imag_j)
            store(out, k, block * WIDTH, real_k + 1j * imag_k)

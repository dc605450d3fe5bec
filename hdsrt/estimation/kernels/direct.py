"""Refinement on any manifold: it gives the steering vectors, and a kernel does all the rest."""

import math

import numpy as np

from hdsrt.estimation.kernels.jit import bind, inner_kernel, kernel
from hdsrt.estimation.kernels.lanes import WIDTH, load, padded, store, zeros
from hdsrt.estimation.kernels.likelihood import descend
from hdsrt.estimation.kernels.workspace import FitArrays, SlotArrays, aligned
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.whitening import Whitening


class DirectRefinement:
    """Called as ``likelihood.refine`` is, but for its table and workspace."""

    def __init__(
        self, codebook: Codebook, whole: Whitening, slot: SlotArrays, fit: FitArrays
    ) -> None:
        self._manifold, rows = codebook.panel, codebook.rows
        self._thetas = fit.paths[:, : len(fit.longest)]
        whitened = np.zeros((padded(rows), self._manifold.elements), np.complex64)
        whitened[:rows] = whole.apply(codebook.combiner)
        # In blocks of one vector's width, so that the kernel reads each from end to end.
        combiner = aligned((len(whitened) // WIDTH, self._manifold.elements, WIDTH))
        combiner[:] = whitened.reshape(len(combiner), WIDTH, -1).mT
        self._arrays = combiner, slot, fit
        self._step = bind(step, *self._arrays, whitened, 0, 0, 0.0, 0.0, 0, True, fit.paths)

    def __call__(
        self, count: int, steps: int, total: float, rank: int, is_whole: bool, groups: Reals
    ) -> tuple[float, float]:
        manifold, lowest = self._manifold, math.inf
        vectors: Complexes = np.empty((0, manifold.elements), np.complex64)
        for remaining in range(steps, -1, -1):
            if count:
                stacked = manifold.vectors_and_slopes(self._thetas[:count], dtype=np.complex64)
                vectors = np.ascontiguousarray(stacked, np.complex64).reshape(
                    (1 + self._thetas.shape[1]) * count, manifold.elements
                )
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

"""Matching vectors against the grid of directions, one line of constant elevation at a time."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hdsrt.estimation.grid import Grid
from hdsrt.estimation.kernels.jit import inner_kernel, kernel
from hdsrt.estimation.kernels.lanes import WIDTH, store, weigh_bytes
from hdsrt.estimation.kernels.products import energy
from hdsrt.estimation.kernels.workspace import aligned
from hdsrt.model.arrays import Complexes, Reals

# The table is filled in parts that stay in the cache.
_ROWS_AT_ONCE = 8
# A vector of this norm has every part in 16 bits, and a sum over 2^17 rows of bytes in 32.
_INTEGER_NORM = 32_000


class SearchArrays(NamedTuple):
    """The grid in one byte per part: enough to find the right cell, and a quarter of the memory."""

    table: NDArray[Any]  # (lines, rows, length), int16 holding (real, imag) bytes
    weight: Reals  # (lines, length): the grid's, times the square of each cell's byte step
    row_scale: Reals  # (rows,)
    unwhitened: Complexes  # (rows,), the vector being matched
    integers: NDArray[Any]  # (rows, 4), int16: the same as ``weigh_bytes`` takes it
    sums: Complexes  # (1, length)
    spectrum: Reals  # (lines, length)

    @classmethod
    def of(cls, grid: Grid) -> "SearchArrays":
        (lines, length), rows = grid.shape, len(grid.response)
        table = aligned((lines, rows, length), np.int16)
        step = np.maximum(np.abs(grid.response).max(axis=0), 1e-12) / 127
        per_step, parts = np.repeat(1 / step, 2), grid.response.view(np.float32)
        for first in range(0, rows, _ROWS_AT_ONCE):
            some = slice(first, first + _ROWS_AT_ONCE)
            steps = np.rint(parts[some] * per_step).reshape(-1, lines, 2 * length)
            table.view(np.int8)[:, some] = steps.swapaxes(0, 1)
        weight = grid.weight * step.reshape(grid.shape) ** 2
        vector = aligned((rows,)), aligned((rows, 4), np.int16)
        scratch = *vector, aligned((1, length)), aligned(grid.shape, np.float32)
        return cls(table, weight, aligned((rows,), np.float64), *scratch)


@inner_kernel
def aim(vectors: Complexes, k: int, norm: float, whiten: Complexes, search: SearchArrays) -> float:
    """Prepare ``conj(G^H v) / norm`` for row k, so that the table itself needs no whitening."""
    pilots, chains, _ = whiten.shape
    for t in range(pilots):
        first = t * chains
        for p in range(chains):
            value = whiten[t, p, p] * vectors[k, first + p].conjugate()
            for q in range(p + 1, chains):
                value += whiten[t, q, p] * vectors[k, first + q].conjugate()
            search.unwhitened[first + p] = value * (search.row_scale[first + p] / norm)
    return _quantise(search)


@inner_kernel
def _quantise(search: SearchArrays) -> float:
    """Round the aimed vector to integers; returns the square of their step."""
    squares = 1e-60
    for value in search.unwhitened:
        squares += float(value.real) ** 2 + float(value.imag) ** 2
    scale = _INTEGER_NORM / math.sqrt(squares)
    for m, value in enumerate(search.unwhitened):
        real, imag = np.int16(value.real * scale), np.int16(value.imag * scale)
        row = search.integers[m]
        row[0], row[1], row[2], row[3] = real, -imag, imag, real
    return squares / _INTEGER_NORM**2


@inner_kernel
def match_line(line: int, unit: float, add: bool, search: SearchArrays) -> None:
    """Write, or ``add``, ``|b^H v|^2 / |b|^2`` to a line of the spectrum.

    v is the aimed vector, and ``unit`` what ``aim`` returned for it.
    """
    table, scale = search.table[line], np.float32(unit)
    for n in range(0, table.shape[1], WIDTH):
        store(search.sums, 0, n, weigh_bytes(table, n, search.integers, 0, len(table)))
    for n in range(table.shape[1]):
        value = search.sums[0, n]
        power = (value.real * value.real + value.imag * value.imag) * search.weight[line, n] * scale
        search.spectrum[line, n] = power + (search.spectrum[line, n] if add else np.float32(0))


@kernel
def match_grid(vectors: Complexes, count: int, whiten: Complexes, search: SearchArrays) -> None:
    """Fill the spectrum with the share of the first ``count`` vectors that each cell explains."""
    squares = 0.0
    for k in range(count):
        squares += energy(vectors, k)
    for k in range(count):
        unit = aim(vectors, k, squares**0.5, whiten, search)
        for line in range(len(search.table)):
            match_line(line, unit, k > 0, search)


@kernel
def match_pilots(vector: Complexes, search: SearchArrays) -> None:
    """Fill the spectrum with ``(sum_t |b_t^H v_t|)^2 / |b|^2``, for v of (pilots, chains)."""
    pilots, chains = vector.shape
    for t in range(pilots):
        for q in range(chains):
            search.unwhitened[t * chains + q] = vector[t, q].conjugate()
    unit = np.float32(_quantise(search))
    for line in range(len(search.table)):
        table, moduli = search.table[line], search.spectrum[line]
        for n in range(len(moduli)):
            moduli[n] = 0
        for first in range(0, pilots * chains, chains):
            for n in range(0, len(moduli), WIDTH):
                store(
                    search.sums, 0, n, weigh_bytes(table, n, search.integers, first, first + chains)
                )
            for n in range(len(moduli)):
                value = search.sums[0, n]
                moduli[n] += np.sqrt(value.real * value.real + value.imag * value.imag)
        for n in range(len(moduli)):
            moduli[n] *= moduli[n] * search.weight[line, n] * unit

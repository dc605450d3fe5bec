"""Finds one path and rough phases from a slot's first singular vector y.

In the right direction ``Z[t, q] = conj(b[t, q]) y[t, q]`` has the phase ``alpha_t + beta_q``. So
rows that share a phase are added as they are, and the sums are added by modulus.
"""

import numpy as np

from hdsrt.estimation.grid import Grid
from hdsrt.estimation.methods import UnknownPhase
from hdsrt.model.arrays import Complexes, Ints, Reals

# With both phases unknown, a cheap statistic names this many cells for the exact one.
_SHORTLIST = 48
# So few cells are found faster one by one than by a partial sort.
_FEW_CELLS = 16
_ALTERNATIONS = 3
_CELLS_PER_BLOCK = 4096


def likely_cells(grid: Grid, vector: Complexes, unknown: UnknownPhase, count: int) -> Ints:
    """The ``count`` best cells for ``vector``, (pilots, chains), whose chains' phases are unknown.

    Where only the pilots' are, ``Engine.spectrum_by_pilot`` does this.
    """
    response = grid.response.reshape(*vector.shape, -1)
    vector = vector.conj().astype(np.complex64)
    if unknown == "chain":
        matches = np.ascontiguousarray(vector.T)[:, None] @ response.swapaxes(0, 1)
        return best_cells(np.abs(matches).sum(axis=(0, 1)) ** 2 * grid.weight.ravel(), count)
    starts = range(0, response.shape[2], _CELLS_PER_BLOCK)
    blocks = (response[:, :, start : start + _CELLS_PER_BLOCK] for start in starts)
    merit = np.concatenate([_rank_one_merit(block, vector) for block in blocks])
    return best_cells(merit * (grid.weight.ravel() > 0), max(count, _SHORTLIST))


def best_cells(merit: Reals, count: int) -> Ints:
    """In no order."""
    count = min(count, merit.size)
    if count > _FEW_CELLS:
        return np.argpartition(merit.ravel(), -count)[-count:]
    left, cells = merit.flatten(), []
    for _ in range(count):
        cells.append(left.argmax())
        left[cells[-1]] = -np.inf
    return np.array(cells)


def align(grid: Grid, vector: Complexes, unknown: UnknownPhase, cells: Ints) -> tuple[Reals, Reals]:
    """For each cell, the share of ``vector`` that it explains, and with which phases (rows,)."""
    rows = vector.ravel()
    response = grid.response.take(cells, axis=1).T
    if np.count_nonzero(rows) < len(rows):  # Missing rows are zero.
        response *= rows != 0
    products = (response.conj() * rows).reshape(-1, *vector.shape)
    if unknown == "both":
        by_chain = np.linalg.svd(products, full_matrices=False)[2][:, :1]
        for _ in range(_ALTERNATIONS):
            by_pilot = _unit((products * _unit(by_chain).conj()).sum(axis=2, keepdims=True))
            sums = by_chain = (products * by_pilot.conj()).sum(axis=1, keepdims=True)
        turns = by_pilot * by_chain
    else:
        sums = turns = products.sum(axis=2 if unknown == "pilot" else 1, keepdims=True)
    phases_rad = np.arctan2(turns.imag, turns.real, out=np.empty(products.shape))
    most = np.vecdot(response, response).real * np.vdot(rows, rows).real + 1e-30
    return np.abs(sums).sum(axis=(1, 2)) ** 2 / most, phases_rad.reshape(len(cells), -1)


def _rank_one_merit(response: Complexes, conjugate: Complexes) -> Reals:
    """``|Z^H Z|^2 / |Z|^4`` off the diagonal, per cell: large where Z's phases have rank one.

    Each entry of Z keeps only its phase, or a few strong rows would look like rank one anywhere.
    """
    products = _unit(response * conjugate[:, :, None])
    merit = np.zeros(response.shape[2], dtype=np.float32)
    for q in range(1, response.shape[1]):
        merit += np.sum(np.abs((products[:, :q] * products[:, q, None].conj()).sum(axis=0)) ** 2, 0)
    return merit


def _unit(values: Complexes) -> Complexes:
    unit: Complexes = values * (1 / (np.abs(values) + np.float32(1e-30)))
    return unit

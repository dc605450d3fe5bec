"""The arrays that kernels work in, grouped by who uses them and allocated once."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hdsrt.estimation.engine import PathFit
from hdsrt.estimation.kernels.lanes import padded
from hdsrt.model.arrays import Bools, Complexes, Reals

_CACHE_LINE = 64


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.complex64) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, dtype=np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


class SlotArrays(NamedTuple):
    """One slot. ``raw``, ``data`` (whitened) and ``residual`` are (rows, streams)."""

    raw: Complexes
    data: Complexes
    residual: Complexes
    whiten: Complexes  # (pilots, chains, chains)
    colour: Complexes
    live: Bools  # (pilots, chains)
    phases_rad: Reals  # (rows,)
    turns: Complexes  # (chains,), scratch

    @classmethod
    def allocate(cls, pilots: int, chains: int, streams: int) -> "SlotArrays":
        matrix, blocks = (pilots * chains, padded(streams)), (pilots, chains, chains)
        return cls(
            aligned(matrix),
            aligned(matrix),
            aligned(matrix),
            aligned(blocks),
            aligned(blocks),
            aligned((pilots, chains), bool),
            aligned((pilots * chains,), np.float64),
            aligned((chains,)),
        )


class SubspaceArrays(NamedTuple):
    """Singular vectors: the matrix is about ``sum_k outer(left[k], right[k])``, right of norm 1."""

    left: Complexes  # (vectors, rows)
    right: Complexes  # (vectors, streams)
    deflated: Complexes  # (rows, streams)

    @classmethod
    def allocate(cls, rows: int, streams: int, vectors: int) -> "SubspaceArrays":
        width = padded(streams)
        return cls(
            aligned((vectors, padded(rows))), aligned((vectors, width)), aligned((rows, width))
        )


class PairArrays(NamedTuple):
    """Scratch of the closed form."""

    halves: Complexes  # (2 vectors, pilots): the subspace on each chain of the pair
    products: Complexes  # (vectors, 2 vectors)
    rotation: Complexes  # (vectors, vectors), double precision like the next two
    inverse: Complexes
    shifts: Complexes  # (vectors,), the rotation's eigenvalues
    separation: Complexes  # (vectors, vectors), its conjugated eigenvectors as rows
    responses: Complexes  # (vectors, rows)

    @classmethod
    def allocate(cls, pilots: int, rows: int, vectors: int) -> "PairArrays":
        square = (vectors, vectors)
        return cls(
            aligned((2 * vectors, padded(pilots))),
            aligned((vectors, 2 * vectors)),
            aligned(square, np.complex128),
            aligned(square, np.complex128),
            aligned((vectors,), np.complex128),
            aligned(square),
            aligned((vectors, padded(rows))),
        )


class FitArrays(NamedTuple):
    """Scratch and results of the likelihood's refinement.

    A *column* is one path's response or one derivative of it: ``paths`` responses, then as many
    slopes along x, along z, and for each group of unknown phase.
    """

    paths: Reals  # (paths, fields of PathFit); cycles go in, all fields come out
    move: Reals  # (parameters,), the latest step
    gradient: Reals  # (parameters,)
    hessian: Complexes  # (parameters, parameters), double precision and real; then its inverse
    columns: Complexes  # (columns, rows)
    products: Complexes  # (columns, columns)
    dual: Complexes  # (paths, rows): B Gamma^-1
    pull: Complexes  # (paths, rows): R S^H
    signal: Complexes  # (paths, streams)
    power: Complexes  # (paths, paths): conj(S) S^T
    taps: Reals  # (2 axes, value and slope, taps)

    @classmethod
    def allocate(cls, rows: int, streams: int, paths: int, groups: int, taps: int) -> "FitArrays":
        parameters, columns = 2 * paths + groups, (3 + groups) * paths
        return cls(
            aligned((paths, len(PathFit._fields)), np.float64),
            aligned((parameters,), np.float64),
            aligned((parameters,), np.float64),
            aligned((parameters, parameters), np.complex128),
            aligned((columns, padded(rows))),
            aligned((columns, columns)),
            aligned((paths, padded(rows))),
            aligned((paths, padded(rows))),
            aligned((paths, padded(streams))),
            aligned((paths, paths)),
            aligned((2, 2, taps), np.float32),
        )

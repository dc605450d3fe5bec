"""The arrays that kernels work in, grouped by who uses them and allocated once."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hdsrt.estimation.engine import LONGEST_STEP, PathFit
from hdsrt.estimation.kernels.lanes import padded
from hdsrt.model.arrays import Bools, Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.whitening import Whitening

# Interpolating over this many cells is good to 2e-6 of the response, which is under a tenth of the
# bound up to 60 dB.
TAPS = 7
_CACHE_LINE = 64


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.complex64) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, dtype=np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


def diagonals(blocks: Complexes) -> Complexes:
    """Lower triangular blocks as (chains, rows): entry (d, m) takes row ``m - d`` to row m."""
    pilots, chains, _ = blocks.shape
    q, d = np.arange(chains), np.arange(chains)[:, None]
    bands = aligned((chains, padded(pilots * chains)))
    bands[:, : pilots * chains] = (
        (blocks[:, q, q - d] * (q >= d)).swapaxes(0, 1).reshape(chains, -1)
    )
    return bands


class SlotArrays(NamedTuple):
    """One slot. ``raw``, ``data`` (whitened) and ``residual`` are (rows, snapshots)."""

    raw: Complexes
    data: Complexes
    residual: Complexes
    whiten: Complexes  # (pilots, chains, chains)
    colour: Complexes
    live: Bools  # (pilots, chains)
    phases_rad: Reals  # (rows,)
    scale: Reals  # (1,): what brings ``raw`` to about unit energy
    weights: Complexes  # (chains, chains), scratch
    snapshots: int

    @classmethod
    def allocate(cls, pilots: int, chains: int, snapshots: int) -> "SlotArrays":
        matrix, blocks = (pilots * chains, padded(snapshots)), (pilots, chains, chains)
        return cls(
            aligned(matrix),
            aligned(matrix),
            aligned(matrix),
            aligned(blocks),
            aligned(blocks),
            aligned((pilots, chains), bool),
            aligned((pilots * chains,), np.float64),
            aligned((1,), np.float64),
            aligned((chains, chains)),
            int(snapshots),
        )


class SubspaceArrays(NamedTuple):
    """Singular vectors: the matrix is about ``sum_k outer(left[k], right[k])``, right of norm 1."""

    left: Complexes  # (vectors, rows)
    right: Complexes  # (vectors, snapshots)
    deflated: Complexes  # (rows, snapshots)

    @classmethod
    def allocate(cls, rows: int, snapshots: int, vectors: int) -> "SubspaceArrays":
        width = padded(snapshots)
        return cls(
            aligned((vectors, padded(rows))), aligned((vectors, width)), aligned((rows, width))
        )


class PairArrays(NamedTuple):
    """Scratch of ESPRIT."""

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
    slopes by each parameter, and by each group's unknown phase.
    """

    paths: Reals  # (paths, PathFit's fields laid end to end); theta goes in, all of them come out
    longest: Reals  # (parameters,), the longest step; 0 for a parameter that is not seen
    colour: Complexes  # (chains, rows): the diagonals of what undoes the responses' whitening
    whiten: Complexes  # The same of this slot's whitening.
    mixed: Complexes  # (1, chains + rows), scratch
    move: Reals  # (unknowns,), the latest step
    gradient: Reals  # (unknowns,)
    hessian: Reals  # (unknowns, unknowns); then its inverse
    gram: Complexes  # (paths, paths), double precision; then its inverse
    columns: Complexes  # (columns, rows)
    products: Complexes  # (columns, columns)
    dual: Complexes  # (paths, rows): B Gamma^-1
    pull: Complexes  # (paths, rows): R S^H
    signal: Complexes  # (paths, snapshots)
    power: Complexes  # (paths, paths): conj(S) S^T
    taps: Reals  # (2 axes, value and slope, taps)

    @classmethod
    def allocate(
        cls, codebook: Codebook, whole: Whitening, snapshots: int, paths: int
    ) -> "FitArrays":
        parameters, groups = codebook.panel.parameters, codebook.pilots + codebook.chains
        size, width = len(parameters), padded(codebook.rows)
        unknowns, columns = size * paths + groups, (1 + size + groups) * paths
        return cls(
            aligned((paths, size + size * size + len(PathFit._fields[2:])), np.float64),
            np.array([LONGEST_STEP * p.resolution if p.is_seen else 0.0 for p in parameters]),
            diagonals(whole.colour),
            diagonals(whole.whiten),
            aligned((1, padded(codebook.chains) + width)),
            aligned((unknowns,), np.float64),
            aligned((unknowns,), np.float64),
            aligned((unknowns, unknowns), np.float64),
            aligned((paths, paths), np.complex128),
            aligned((columns, width)),
            aligned((columns, columns)),
            aligned((paths, width)),
            aligned((paths, width)),
            aligned((paths, padded(snapshots))),
            aligned((paths, paths)),
            aligned((2, 2, TAPS), np.float32),
        )

"""The codebook's response over a grid of the manifold, at the centre of each sub-band."""

import math
from abc import ABC, abstractmethod

import numpy as np

from hdsrt.errors import InputError
from hdsrt.estimation.grid import MOST_ENTRIES
from hdsrt.model.arrays import Bools, Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.manifold import POINTS_PER_RESOLUTION

# A table is built from this many entries of steering vectors at a time.
_BLOCK_ENTRIES = 1 << 20


class Beams(ABC):
    """Attributes:
    points: (cells, parameters), each cell's theta.
    is_real: (cells,), whether a wave can come from there.
    """

    points: Reals
    is_real: Bools

    @abstractmethod
    def match(self, weights: Complexes, sub_bands: slice = slice(None)) -> Complexes:
        """``weights @ W^H a`` in every cell: (sub-bands, count, rows) in, (..., cells) out."""


def build_beams(codebook: Codebook, centres: Reals) -> Beams:
    if isinstance(codebook.panel, Panel):
        return _PanelBeams(codebook, codebook.panel, centres)
    return _TabledBeams(codebook, centres)


class _PanelBeams(Beams):
    """A uniform panel's steering vector is a product of two lines', so it needs no table.

    Grating lobes squint differently, so each is a cell of its own.
    """

    def __init__(self, codebook: Codebook, panel: Panel, centres: Reals) -> None:
        x, z = (_axis_cycles(length, panel.spacing) for length in (panel.nx, panel.nz))
        _check_size(codebook, len(x) * len(z))
        self.points = np.stack(np.meshgrid(x, z), axis=-1).reshape(-1, 2)
        step = 1 / (POINTS_PER_RESOLUTION * max(panel.nx, panel.nz))
        self.is_real = np.hypot(*self.points.T) <= panel.spacing + step
        along_x, along_z = (
            [panel.vectors(np.outer(cycles, axis), ratio, np.complex64) for ratio in centres]
            for cycles, axis in ((x, [1, 0]), (z, [0, 1]))
        )
        self._along_x = np.stack([vectors[:, : panel.nx].T for vectors in along_x])[:, None]
        self._along_z = np.stack([vectors[:, :: panel.nx] for vectors in along_z])[:, None]
        self._combiner, self._shape = codebook.combiner.astype(np.complex64), (panel.nz, panel.nx)

    def match(self, weights: Complexes, sub_bands: slice = slice(None)) -> Complexes:
        parts, count, rows = weights.shape
        apertures = (weights.reshape(-1, rows) @ self._combiner).reshape(parts, count, *self._shape)
        cells: Complexes = self._along_z[sub_bands] @ (apertures @ self._along_x[sub_bands])
        return cells.reshape(parts, count, -1)


class _TabledBeams(Beams):
    """Any manifold, at its own search points."""

    def __init__(self, codebook: Codebook, centres: Reals) -> None:
        manifold = codebook.panel
        self.points = points = manifold.search_points()
        _check_size(codebook, len(centres) * len(points))
        self.is_real = np.ones(len(points), dtype=bool)
        self._table = np.empty((len(centres), codebook.rows, len(points)), np.complex64)
        combiner, block = (
            codebook.combiner.astype(np.complex64),
            _BLOCK_ENTRIES // manifold.elements,
        )
        for table, ratio in zip(self._table, centres, strict=True):
            for first in range(0, len(points), block):
                vectors = manifold.vectors(points[first : first + block], ratio, np.complex64)
                table[:, first : first + block] = combiner @ vectors.T

    def match(self, weights: Complexes, sub_bands: slice = slice(None)) -> Complexes:
        return weights @ self._table[sub_bands]


def _axis_cycles(length: int, spacing: float) -> Reals:
    per_cycle = POINTS_PER_RESOLUTION * length
    most = math.ceil(spacing * per_cycle) if length > 1 else 0
    return np.arange(-most, most + 1) / per_cycle


def _check_size(codebook: Codebook, cells: int) -> None:
    if (entries := cells * codebook.rows) > MOST_ENTRIES:
        raise InputError(
            f"over this band, a {codebook.panel.description} with {codebook.rows} rows needs "
            f"search tables of {entries:,} entries, beyond the limit of {MOST_ENTRIES:,}"
        )

"""The wideband engine that runs the kernels."""

import numpy as np

from hdsrt.estimation.engine import Fit, Observation, Principal
from hdsrt.estimation.grid import panel_grid_shape
from hdsrt.estimation.kernels import interpolation, subspace, wideband
from hdsrt.estimation.kernels.delay_profile import ProfileArrays, delay_profile
from hdsrt.estimation.kernels.jit import bind
from hdsrt.estimation.kernels.lanes import padded
from hdsrt.estimation.kernels.whitening import take_slot
from hdsrt.estimation.kernels.workspace import TAPS, SlotArrays, SubspaceArrays, aligned
from hdsrt.estimation.wideband.delays import profile_points
from hdsrt.estimation.wideband.engine import BandEngine
from hdsrt.estimation.wideband.likelihood import Linearised
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.band import Band
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.whitening import Whitening


class CompiledBandEngine(BandEngine):
    """For any manifold. Kernels do not check bounds, so this class does."""

    def __init__(self, codebook: Codebook, band: Band, most_paths: int) -> None:
        super().__init__(codebook, band)
        self._combiner = codebook.combiner.astype(np.complex64)
        self._shape, self._most = (codebook.pilots, codebook.chains, len(band.steps)), most_paths
        self._slot = slot = SlotArrays.allocate(*self._shape)
        self._subspace = SubspaceArrays.allocate(codebook.rows, len(band.steps), most_paths)
        self._arrays = wideband.BandArrays.allocate(
            self._squint.basis, band.turns_per_cell, codebook.rows, most_paths, len(self._seen)
        )
        self._profile_arrays = ProfileArrays.allocate(band.steps, profile_points(band))
        self._whitening: Whitening | None = None

        matrix, reals = slot.data, np.zeros((1, 1))
        self._take_slot = bind(take_slot, np.zeros(self._shape, np.complex64), slot)
        self._principal = bind(subspace.principal, matrix, 0, self._subspace)
        self._profile = bind(delay_profile, matrix, self._profile_arrays, reals[0])
        outputs = (reals, reals[None], reals, matrix, matrix)
        self._linearised = bind(
            wideband.linearise, matrix, matrix[None], reals, self._arrays, *outputs
        )

    def principal(self, fit: Fit, count: int) -> Principal:
        assert count <= self._most
        left = fit.remainder.left
        top, rest = self._principal(_in_lanes(left), count, self._subspace)
        return Principal(top, rest, self._subspace.left[:count, : len(left)].copy())

    def profile(self, fit: Fit) -> Reals:
        profile = np.empty(len(self._profile_arrays.grid))
        self._profile(_in_lanes(fit.remainder.left), self._profile_arrays, profile)
        return profile

    def _whitened(self, observation: Observation) -> Complexes | None:
        slot, whitening = self._slot, observation.whitening
        assert observation.samples.shape == self._shape
        if whitening is not self._whitening:
            slot.whiten[:], slot.live[:] = whitening.whiten, whitening.live
            self._whitening = whitening
        if self._take_slot(np.ascontiguousarray(observation.samples, np.complex64), slot) < 0:
            return None
        data = aligned(slot.data.shape)
        data[:] = slot.data
        return data[:, : self._shape[2]]

    def _linearise(self, data: Complexes, whitening: Whitening, theta: Reals) -> Linearised:
        (count, each), subcarriers = theta.shape, self._shape[2]
        assert 0 < count <= self._most
        assert each == len(self._seen)
        data, columns = _in_lanes(data), _in_lanes(self._columns(whitening, theta))
        statistics, step = np.empty((count, len(wideband.STATISTICS))), np.empty((count, each))
        covariances, left = np.empty((count, each, each)), np.empty_like(data)
        heard = np.empty((count, subcarriers), np.complex64)
        promised, residual = self._linearised(
            data, columns, theta, self._arrays, statistics, covariances, step, heard, left
        )
        left = left[:, :subcarriers]
        return Linearised(statistics, covariances, step, promised, heard, left, residual)


class PanelBandEngine(CompiledBandEngine):
    """For the uniform panel, whose responses come from a table whatever its size."""

    def __init__(
        self, codebook: Codebook, panel: Panel, band: Band, most_paths: int, whole: Whitening
    ) -> None:
        super().__init__(codebook, band, most_paths)
        self._whole = whole
        self._table = interpolation.tabulate(codebook, panel, whole, panel_grid_shape(panel))
        cycles, taps = np.zeros((most_paths, 2)), np.zeros((2, 2, TAPS), np.float32)
        self._fixed = (self._squint.nodes, (int(panel.nx), int(panel.nz)), cycles, taps)
        self._interpolate = bind(
            wideband.panel_columns, self._table, cycles, *self._fixed, self._table
        )

    def _columns(self, whitening: Whitening, theta: Reals) -> Complexes:
        assert len(theta) <= self._most
        shape = (len(self._squint.nodes), 3 * len(theta), self._table.shape[2])
        columns = aligned(shape)
        self._interpolate(self._table, theta, *self._fixed, columns)
        if whitening is not self._whole:
            rows = columns.reshape(-1, shape[2])[:, : whitening.live.size].T
            rows[:] = whitening.apply(self._whole.undo(rows))
        return columns


def _in_lanes(array: Complexes) -> Complexes:
    """In single precision and C order, with zeros that fill the last axis to whole lanes."""
    length = array.shape[-1]
    if length == padded(length):
        return np.ascontiguousarray(array, np.complex64)
    filled = np.zeros((*array.shape[:-1], padded(length)), np.complex64)
    filled[..., :length] = array
    return filled

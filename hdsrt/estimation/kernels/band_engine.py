"""The wideband engine that runs the kernels."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from hdsrt.estimation.engine import Fit, Observation, Phases, Principal, new
from hdsrt.estimation.grid import panel_grid_shape
from hdsrt.estimation.kernels import interpolation, subspace, wideband
from hdsrt.estimation.kernels.delay_profile import ProfileArrays, delay_profile
from hdsrt.estimation.kernels.direct import combiner_blocks, receive, steering_of
from hdsrt.estimation.kernels.jit import bind, kernel
from hdsrt.estimation.kernels.lanes import padded
from hdsrt.estimation.kernels.pilot_offsets import PilotOffsets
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


class CompiledBandEngine(BandEngine, ABC):
    """Kernels do not check bounds, so this class does. Subclasses fill in the columns.

    The data, the columns and a ``Linearised``'s small arrays lie in a workspace, and hold only
    until the next are formed.
    """

    def __init__(self, codebook: Codebook, band: Band, most_paths: int, whole: Whitening) -> None:
        super().__init__(codebook, band)
        self._whole, each, nodes = whole, len(self._seen), len(self._squint.nodes)
        self._shape, self._most = (codebook.pilots, codebook.chains, len(band.steps)), most_paths
        self._slot = slot = SlotArrays.allocate(*self._shape)
        self._subspace = SubspaceArrays.allocate(codebook.rows, len(band.steps), most_paths)
        self._arrays = wideband.BandArrays.allocate(
            self._squint.basis, band.turns_per_cell, codebook.rows, most_paths, each
        )
        self._profile_arrays = ProfileArrays.allocate(band.steps, profile_points(band))
        self._whitening: Whitening | None = None
        # For each number of paths, the columns, and then the statistics, covariances and step.
        counts, width = range(most_paths + 1), padded(codebook.rows)
        columns = aligned((nodes * each * most_paths, width))
        self._columns_of = [
            columns[: nodes * each * count].reshape(nodes, each * count, width) for count in counts
        ]
        shapes = (len(wideband.STATISTICS),), (each, each), (each,)
        self._outputs_of = [[np.zeros((count, *shape)) for shape in shapes] for count in counts]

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
        return new(Principal, (top, rest, self._subspace.left[:count, : len(left)].copy()))

    def profile(self, fit: Fit) -> Reals:
        profile = np.empty(len(self._profile_arrays.grid))
        self._profile(_in_lanes(fit.remainder.left), self._profile_arrays, profile)
        return profile

    def _whitened(self, observation: Observation) -> tuple[Complexes, float] | None:
        slot, whitening = self._slot, observation.whitening
        assert observation.samples.shape == self._shape
        if whitening is not self._whitening:
            slot.whiten[:], slot.live[:] = whitening.whiten, whitening.live
            self._whitening = whitening
        total = self._take_slot(np.ascontiguousarray(observation.samples, np.complex64), slot)
        return None if total < 0 else (slot.data[:, : self._shape[2]], total)

    @cached_property
    def _offsets(self) -> PilotOffsets:
        return PilotOffsets(self._slot.data.shape, self._band.turns_per_cell)

    def _without_offsets(self, data: Complexes, offsets: Phases) -> Complexes:
        return self._offsets.without(_in_lanes(data), offsets)[:, : self._shape[2]]

    def _step_offsets(
        self, offsets: Phases, data: Complexes, left: Complexes
    ) -> tuple[Phases, float]:
        return self._offsets.stepped(offsets, _in_lanes(data), _in_lanes(left))

    def _columns(self, whitening: Whitening, theta: Reals) -> Complexes:
        assert theta.shape[1] == len(self._seen)
        columns = self._columns_of[len(theta)]
        self._fill_columns(theta, columns)
        if whitening is not self._whole:
            rows = columns.reshape(-1, columns.shape[2])[:, : whitening.live.size].T
            rows[:] = whitening.apply(self._whole.undo(rows))
        return columns

    @abstractmethod
    def _fill_columns(self, theta: Reals, columns: Complexes) -> None:
        """As for a slot with every row."""

    def _linearise(self, data: Complexes, whitening: Whitening, theta: Reals) -> Linearised:
        count, subcarriers, columns = len(theta), self._shape[2], self._columns(whitening, theta)
        statistics, covariances, step = self._outputs_of[count]
        heard, left = np.empty((count, subcarriers), np.complex64), aligned(self._slot.data.shape)
        promised, residual = self._linearised(
            _in_lanes(data),
            columns,
            theta,
            self._arrays,
            statistics,
            covariances,
            step,
            heard,
            left,
        )
        left = left[:, :subcarriers]
        return new(Linearised, (statistics, covariances, step, promised, heard, left, residual))


class PanelBandEngine(CompiledBandEngine):
    """For the uniform panel, whose responses come from a table whatever its size."""

    def __init__(
        self, codebook: Codebook, panel: Panel, band: Band, most_paths: int, whole: Whitening
    ) -> None:
        super().__init__(codebook, band, most_paths, whole)
        self._table = interpolation.tabulate(codebook, panel, whole, panel_grid_shape(panel))
        cycles, taps = np.zeros((most_paths, 2)), np.zeros((2, 2, TAPS), np.float32)
        self._fixed = (self._squint.nodes, (int(panel.nx), int(panel.nz)), cycles, taps)
        self._interpolate = bind(
            wideband.panel_columns, self._table, cycles, *self._fixed, self._table
        )

    def _fill_columns(self, theta: Reals, columns: Complexes) -> None:
        self._interpolate(self._table, theta, *self._fixed, columns)


class DirectBandEngine(CompiledBandEngine):
    """For any manifold, whose steering vectors pass through the weights at every node."""

    def __init__(self, codebook: Codebook, band: Band, most_paths: int, whole: Whitening) -> None:
        super().__init__(codebook, band, most_paths, whole)
        self._steering, self._blocks = steering_of(codebook.panel), combiner_blocks(codebook, whole)
        self._unseen = np.flatnonzero(~self._seen).tolist()
        self._receive = bind(_receive, self._blocks, self._blocks[0], self._blocks[0])

    def _fill_columns(self, theta: Reals, columns: Complexes) -> None:
        vectors, count = self._steering(theta[:, :-1], self._squint.nodes), len(theta)
        flat = (each.reshape(-1, each.shape[2]) for each in (vectors, columns))
        self._receive(self._blocks, *flat)
        for p in self._unseen:
            columns[:, p * count : (p + 1) * count] = 0


@kernel
def _receive(blocks: Complexes, vectors: Complexes, out: Complexes) -> None:
    receive(blocks, vectors, out)


def _in_lanes(array: Complexes) -> Complexes:
    """In single precision and C order, with zeros that fill the last axis to whole lanes."""
    length = array.shape[-1]
    if length == padded(length):
        return np.ascontiguousarray(array, np.complex64)
    filled = np.zeros((*array.shape[:-1], padded(length)), np.complex64)
    filled[..., :length] = array
    return filled

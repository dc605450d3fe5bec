"""The engine that runs the kernels."""

import cmath
import struct
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from hdsrt.estimation.engine import Fit, Observation, PathFit, Phases, Principal, new
from hdsrt.estimation.grid import Grid
from hdsrt.estimation.kernels import esprit, interpolation, likelihood, search, subspace, whitening
from hdsrt.estimation.kernels.direct import DirectRefinement
from hdsrt.estimation.kernels.jit import bind
from hdsrt.estimation.kernels.workspace import (
    FitArrays,
    PairArrays,
    SlotArrays,
    SubspaceArrays,
    diagonals,
)
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.manifold import Theta
from hdsrt.model.shift_pair import ShiftPair
from hdsrt.model.whitening import Whitening


class CompiledEngine:
    """See ``Engine`` for what each method does. Building one compiles or loads its kernels.

    A uniform panel's response is interpolated from a table; any other is computed directly.

    The workspace is a cache of the latest observation and residual. A call about any other forms
    it again from the arguments, so the order of calls changes only their cost.

    Kernels do not check bounds, so this class checks all that could take them outside their arrays.
    """

    def __init__(
        self, codebook: Codebook, grid: Grid, pair: ShiftPair | None, snapshots: int, vectors: int
    ) -> None:
        """``vectors`` is the most paths or singular vectors that will ever be asked for."""
        pilots, chains, rows = codebook.pilots, codebook.chains, codebook.rows
        self._shape, self._pair, self._vectors = (pilots, chains, snapshots), pair, vectors
        self._grid, self._rows, self._parameters = grid, rows, len(codebook.panel.parameters)
        self._search = search.SearchArrays.of(grid)
        self._slot = slot = SlotArrays.allocate(pilots, chains, snapshots)
        self._subspace = SubspaceArrays.allocate(rows, snapshots, vectors)
        self._halves = PairArrays.allocate(pilots, rows, vectors)
        self._fit = FitArrays.allocate(codebook, grid.whitening, snapshots, vectors)
        self._no_groups = np.zeros((0, rows))
        self._left = self._subspace.left[:, :rows]
        self._thetas = self._fit.paths[:, : self._parameters]
        # A few numbers go in and out of the paths' bytes faster than through NumPy.
        self._path_bytes = self._fit.paths.reshape(-1).view(np.uint8).data
        self._put_theta = struct.Struct(f"{self._parameters}d").pack_into
        self._path_format = struct.Struct(f"{self._fit.paths.shape[1]}d")

        # What the workspace holds.
        self._whitening: Whitening | None = None
        self._observation: Observation | None = None
        self._phases: Phases | None = None
        self._remainder: object = None
        self._total, self._paired_pilots, self._is_whole = 0.0, 0, True

        matrix, panel = slot.data, codebook.panel
        self._take_slot = bind(whitening.take_slot, np.zeros(self._shape, np.complex64), slot)
        self._whiten_slot = bind(whitening.whiten_slot, slot)
        self._principal = bind(subspace.principal, matrix, 0, self._subspace)
        self._match_grid = bind(search.match_grid, matrix, 0, slot.whiten, self._search)
        self._signal_subspace = bind(esprit.signal_subspace, matrix, 0.0, 0, 0, 0, self._subspace)
        self._match_pilots = bind(search.match_pilots, matrix, self._search)
        self._refine: Callable[[int, int, float, int, bool, Reals], tuple[float, float]]
        if not isinstance(panel, Panel):
            self._refine = DirectRefinement(codebook, grid.whitening, slot, self._fit)
            return
        arrays = (
            interpolation.tabulate(codebook, panel, grid.whitening, grid.shape),
            slot,
            self._fit,
        )
        refine = bind(likelihood.refine, *arrays, 0, 0, 0.0, 0, True, self._no_groups)
        self._refine = partial(refine, *arrays)
        lengths = int(panel.nx), int(panel.nz)
        self._separate = bind(esprit.separate, matrix, 0, 0, 0, slot, self._halves)
        self._resolve_in = (lengths, slot.whiten, self._halves, self._search, self._fit.paths)
        self._resolve = bind(esprit.resolve, 0, 0, 0, 0.0, *self._resolve_in)

    def accepts(self, observation: Observation) -> bool:
        if observation is not self._observation:
            self._load(observation)
        return self._total >= 0

    def signal_subspace(
        self, observation: Observation, most: int, phases: Phases | None
    ) -> Complexes:
        self._turn(observation, phases and Phases(phases.rows_rad, self._no_groups))
        return self._left[: self._count_signals(observation, most)].copy()

    def esprit(self, observation: Observation, most: int) -> list[Theta]:
        pair, slot, rank = self._pair, self._slot, observation.rank
        assert pair is not None
        if observation is not self._observation or self._phases is not None:
            self._load(observation)
        count = self._count_signals(observation, min(most, self._paired_pilots - 1))
        if not count:
            return []
        self._separate(self._subspace.left, count, pair.first, pair.second, slot, self._halves)
        offset_turns = cmath.phase(pair.gain) / cmath.tau
        count = self._resolve(count, rank, pair.shift, offset_turns, *self._resolve_in)
        found: list[Theta] = self._thetas[:count].tolist()
        return found

    def refine(
        self, observation: Observation, start: Sequence[Theta], steps: int, phases: Phases | None
    ) -> Fit:
        if observation is not self._observation or phases is not self._phases:
            self._turn(observation, phases)
        paths, row_bytes, size, end = self._path_bytes, self._path_format.size, self._parameters, 0
        for theta in start:
            self._put_theta(paths, end, *theta)
            end += row_bytes
        remainder = self._remainder = observation, start, steps, phases
        groups = self._no_groups if phases is None else np.ascontiguousarray(phases.groups, float)
        residual, total = self._refine(
            len(start), steps, self._total, observation.rank, self._is_whole, groups
        )
        if phases is not None and len(groups):
            phases = self._phases = new(Phases, (self._slot.phases_rad.copy(), groups))
        fitted = [
            new(PathFit, (row[:size], row[size:-4], row[-4], row[-3], row[-2], row[-1]))
            for row in self._path_format.iter_unpack(paths[:end])
        ]
        return new(Fit, (fitted, residual, total, phases, remainder))

    def residual(self, fit: Fit) -> Complexes:
        if fit.remainder is not self._remainder:
            self._repeat(fit)
        return self._slot.residual[:, : self._shape[2]].copy()

    def whitened(self, fit: Fit) -> Complexes:
        is_held = fit.remainder[0] is self._observation and fit.phases is self._phases
        if not is_held or fit.remainder is not self._remainder:
            self._repeat(fit)
        return self._slot.data[:, : self._shape[2]].copy()

    def signals(self, fit: Fit) -> Complexes:
        if fit.remainder is not self._remainder:
            self._repeat(fit)
        return self._fit.signal[: len(fit.paths), : self._shape[2]].copy()

    def principal(self, fit: Fit, count: int) -> Principal:
        assert count <= self._vectors
        if fit.remainder is not self._remainder:
            self._repeat(fit)
        top, rest = self._principal(self._slot.residual, count, self._subspace)
        return new(Principal, (top, rest, self._left[:count].copy()))

    def spectrum(self, observation: Observation, vectors: Complexes) -> Reals:
        if observation is not self._observation:
            self._load(observation)
        self._left[: len(vectors)] = vectors
        self._match_grid(self._subspace.left, len(vectors), self._slot.whiten, self._search)
        return self._search.spectrum.copy()

    def spectrum_by_pilot(self, vector: Complexes) -> Reals:
        assert vector.shape == self._shape[:2]
        self._match_pilots(np.ascontiguousarray(vector, np.complex64), self._search)
        return self._search.spectrum.copy()

    def _count_signals(self, observation: Observation, most: int) -> int:
        """Put the signal subspace of the observation that is held into the workspace."""
        data, snapshots = self._slot.data, self._shape[2]
        most = max(min(most, self._vectors, snapshots), 0)
        return self._signal_subspace(
            data, self._total, observation.rank, snapshots, most, self._subspace
        )

    def _repeat(self, fit: Fit) -> None:
        self.refine(*fit.remainder)
        self._remainder = fit.remainder

    def _load(self, observation: Observation) -> None:
        samples, slot = observation.samples, self._slot
        assert samples.shape == self._shape
        if observation.whitening is not self._whitening:
            self._adopt(observation.whitening)
        self._total = self._take_slot(np.ascontiguousarray(samples, np.complex64), slot)
        self._observation, self._phases = observation, None

    def _turn(self, observation: Observation, phases: Phases | None) -> None:
        """Hold the observation with these phases taken off."""
        if observation is not self._observation or (phases is None and self._phases is not None):
            self._load(observation)
        if phases is not None:
            assert len(phases.groups) <= self._shape[0] + self._shape[1]
            assert phases.groups.shape[1:] == (self._rows,)
            self._slot.phases_rad[:], self._phases = phases.rows_rad, phases
            if not len(phases.groups):  # With unknown phases, each step whitens for itself.
                self._total = self._whiten_slot(self._slot)

    def _adopt(self, whitening: Whitening) -> None:
        slot, live = self._slot, whitening.live
        slot.whiten[:], slot.colour[:], slot.live[:] = whitening.whiten, whitening.colour, live
        self._fit.whiten[:] = diagonals(whitening.whiten)
        self._search.row_scale[:] = self._grid.row_scale(whitening)
        self._whitening = whitening
        self._is_whole = bool(np.array_equal(whitening.whiten, self._grid.whitening.whiten))
        if self._pair is not None:
            self._paired_pilots = int(self._pair.pilots(whitening).sum())

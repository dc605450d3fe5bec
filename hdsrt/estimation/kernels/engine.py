"""The engine that runs the kernels."""

import cmath
from collections.abc import Sequence

import numpy as np

from hdsrt.estimation.engine import Cycles, Fit, PathFit
from hdsrt.estimation.grid import Grid
from hdsrt.estimation.kernels import closed_form, likelihood, manifold, search, subspace, whitening
from hdsrt.estimation.kernels.jit import bind
from hdsrt.estimation.kernels.workspace import FitArrays, PairArrays, SlotArrays, SubspaceArrays
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.shift_pair import ShiftPair
from hdsrt.model.whitening import Whitening


class CompiledEngine:
    """See ``Engine`` for what each method does. Building one compiles or loads every kernel.

    Kernels do not check bounds, so this class checks all that could take them outside their arrays.
    """

    def __init__(
        self, codebook: Codebook, grid: Grid, pair: ShiftPair | None, streams: int, vectors: int
    ) -> None:
        """``vectors`` is the most paths or singular vectors that will ever be asked for."""
        pilots, chains, rows = codebook.pilots, codebook.chains, codebook.rows
        self._shape, self._pair, self._vectors = (pilots, chains, streams), pair, vectors
        self._grid, self._is_whole = grid, True
        self._manifold = manifold.tabulate(codebook, grid.whitening, grid.shape)
        self._search = search.SearchArrays.of(grid)
        self._slot = slot = SlotArrays.allocate(pilots, chains, streams)
        self._subspace = SubspaceArrays.allocate(rows, streams, vectors)
        self._halves = PairArrays.allocate(pilots, rows, vectors)
        self._fit = FitArrays.allocate(rows, streams, vectors, pilots + chains, manifold.TAPS)
        self._groups = self._no_groups = np.zeros((0, rows))
        self._whitening: Whitening | None = None
        self._rank = self._paired_pilots = self._principals = 0
        self._total, self._residual = 0.0, slot.data

        matrix, lengths = slot.data, self._manifold.lengths
        self._take_slot = bind(whitening.take_slot, np.zeros(self._shape, np.complex64), slot)
        self._whiten_slot = bind(whitening.whiten_slot, slot)
        self._principal = bind(subspace.principal, matrix, 0, self._subspace)
        self._match_grid = bind(search.match_grid, matrix, 0, slot.whiten, self._search)
        self._signal_subspace = bind(
            closed_form.signal_subspace, matrix, 0.0, 0, 0, 0, self._subspace
        )
        self._separate = bind(closed_form.separate, matrix, 0, 0, 0, slot, self._halves)
        self._resolve_in = (lengths, slot.whiten, self._halves, self._search, self._fit.paths)
        self._resolve = bind(closed_form.resolve, 0, 0, 0, 0.0, *self._resolve_in)
        self._refine = bind(
            likelihood.refine, 0, 0, 0.0, 0, 0, True, self._manifold, self._groups, slot, self._fit
        )

    def load(self, samples: Complexes, whitening: Whitening) -> bool:
        assert samples.shape == self._shape
        if whitening is not self._whitening:
            self._adopt(whitening)
        self._total = self._take_slot(np.ascontiguousarray(samples, np.complex64), self._slot)
        self._groups, self._residual = self._no_groups, self._slot.data
        return self._total >= 0

    def rotate(self, known_rad: Reals, groups: Reals) -> None:
        assert len(groups) <= self._shape[0] + self._shape[1]
        assert groups.shape[1:] == self._slot.phases_rad.shape
        self._slot.phases_rad[:] = known_rad
        self._groups = np.ascontiguousarray(groups, np.float64)
        self._total, self._residual = self._whiten_slot(self._slot), self._slot.data

    def row_phases_rad(self) -> Reals:
        return self._slot.phases_rad.copy()

    def closed_form(self, most: int) -> list[Cycles]:
        pair, slot, streams = self._pair, self._slot, self._shape[2]
        assert pair is not None
        most = min(most, self._vectors, self._paired_pilots - 1, streams)
        count = self._signal_subspace(
            slot.data, self._total, self._rank, streams, most, self._subspace
        )
        if count <= 0:
            return []
        self._separate(self._subspace.left, count, pair.first, pair.second, slot, self._halves)
        offset_turns = cmath.phase(pair.gain) / cmath.tau
        count = self._resolve(count, self._rank, pair.shift, offset_turns, *self._resolve_in)
        return [(x, z) for x, z in self._fit.paths[:count, :2].tolist()]

    def refine(self, start: Sequence[Cycles], steps: int) -> Fit:
        paths, count = self._fit.paths, len(start)
        for k, (x, z) in enumerate(start):
            paths[k, 0], paths[k, 1] = x, z
        residual, self._total = self._refine(
            count,
            steps,
            self._total,
            self._rank,
            self._shape[2],
            self._is_whole,
            self._manifold,
            self._groups,
            self._slot,
            self._fit,
        )
        self._residual = self._slot.residual
        return Fit([PathFit._make(path) for path in paths[:count].tolist()], residual, self._total)

    def principal(self, count: int) -> tuple[float, float]:
        assert count <= self._vectors
        self._principals = count
        return self._principal(self._residual, count, self._subspace)

    def principal_vector(self) -> Complexes:
        return self._subspace.left[0, : len(self._residual)].copy()

    def spectrum(self) -> Reals:
        self._match_grid(self._subspace.left, self._principals, self._slot.whiten, self._search)
        return self._search.spectrum

    def _adopt(self, whitening: Whitening) -> None:
        slot, live = self._slot, whitening.live
        slot.whiten[:], slot.colour[:], slot.live[:] = whitening.whiten, whitening.colour, live
        self._search.row_scale[:] = self._grid.row_scale(whitening)
        self._whitening, self._rank = whitening, whitening.rank
        self._is_whole = bool(np.array_equal(live, self._grid.whitening.live))
        if self._pair is not None:
            self._paired_pilots = int(self._pair.pilots(whitening).sum())

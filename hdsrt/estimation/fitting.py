"""Explains one slot by paths: refine, drop what is insignificant, search what is left."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hdsrt.errors import InputError
from hdsrt.estimation.detection import FALSE_REPORT, FALSE_TRIAL, noise_edge, thresholds
from hdsrt.estimation.engine import NOISE_FLOOR, Cycles, Engine, Fit
from hdsrt.estimation.grid import Grid
from hdsrt.estimation.methods import Options
from hdsrt.estimation.reference import ReferenceEngine
from hdsrt.estimation.significance import insignificant, is_ambiguous
from hdsrt.model.arrays import Bools, Complexes
from hdsrt.model.codebook import Codebook
from hdsrt.model.shift_pair import find_shift_pair
from hdsrt.model.whitening import Whitening

# With fewer rows or streams, several paths can hide each other's eigenvalues; always search.
_LEAST_EIGEN_SIZE = 16
# Structure counts as misfit from this multiple of the noise edge, clear of the edge's own scatter
# and of chains whose noise differs by a few dB.
_CLEAR_OF_EDGE = 1.3
# A path at the noise edge is spread over the first few singular vectors.
_DEEP_SEARCH = 6
# Small arrays reach high shares by chance; anything above this is worth a trial there.
_ALWAYS_TRIED = 0.4
_STEPS = 30


class Explanation(NamedTuple):
    """A fit, the noise power per antenna in its units, and the share of signal it leaves over."""

    fit: Fit
    noise: float
    misfit: float
    is_poor: bool
    searched: bool


class Fitter:
    """Holds one slot at a time: ``load`` it, then ``explain`` or ``assess`` it."""

    # Of the rows that the current slot has.
    whitening: Whitening
    rank: int
    is_partial: bool
    most_paths: int

    def __init__(self, codebook: Codebook, streams: int, options: Options) -> None:
        self.codebook, self.streams = codebook, streams
        self.grid, self.pair = Grid(codebook), find_shift_pair(codebook)
        self._wanted, self._max_misfit = options.paths or 0, options.max_misfit
        self._most = max(options.max_paths, self._wanted)
        self._adopt(self.grid.whitening)
        if self.rank <= max(self._wanted, 1):
            raise InputError(
                f"the codebook has {self.rank} independent rows (pilots times chains), too few for "
                f"{max(self._wanted, 1)} path(s): it needs more rows than paths"
            )
        self.engine: Engine
        if options.compiled:
            from hdsrt.estimation.kernels.engine import CompiledEngine

            vectors = max(self._most, _DEEP_SEARCH)
            self.engine = CompiledEngine(codebook, self.grid, self.pair, streams, vectors)
        else:
            self.engine = ReferenceEngine(codebook, self.grid, self.pair)
        # A dead chain or a lossy link repeats the same few patterns of missing rows.
        self._whitening_of = lru_cache(maxsize=64)(self._whiten_rows)

    def load(self, samples: Complexes, present: Bools | None) -> bool:
        """Take a slot. Returns False if too few of its rows hold anything to find a path."""
        self._select(present)
        if not self.engine.load(samples, self.whitening):
            present = np.ones(samples.shape[:2], dtype=bool) if present is None else present
            samples, present = _in_range(samples, present)
            self._select(present)
            self.engine.load(samples, self.whitening)
        return self.rank > 1

    def closed_form(self) -> list[Cycles]:
        """Starting directions from the shift pair; none where there is no pair."""
        if self.pair is None:
            return []
        return self.engine.closed_form(min(self._wanted or self._most, self.most_paths))

    def explain(self, start: Sequence[Cycles]) -> Explanation:
        """Refine the paths at ``start``, then add paths one by one until only noise is left."""
        fit = self._pruned(
            self.engine.refine(start[: self.most_paths], _STEPS), FALSE_TRIAL, _STEPS
        )
        eigenvalues, searched = self.engine.principal(1), False
        for _ in range(2 * self._most):
            candidate = self._candidate(fit, *eigenvalues)
            if candidate is None:
                break
            before = fit
            strongest = sorted(fit.paths, key=lambda path: -path.gain)[: self.most_paths - 1]
            fit = self.engine.refine([*(path[:2] for path in strongest), candidate], _STEPS)
            fit = self._pruned(fit, FALSE_TRIAL, _STEPS)
            helped = len(fit.paths) > len(before.paths) or fit.residual < 0.99 * before.residual
            if fit.residual > 1.01 * before.residual:
                fit = self.engine.refine(before.cycles, _STEPS)
            eigenvalues = self.engine.principal(1)
            if not helped:
                break
            searched = True
        final = self._pruned(fit, FALSE_REPORT, _STEPS)
        if final is not fit:
            eigenvalues = self.engine.principal(1)
        return self._judged(final, *eigenvalues, searched)

    def assess(self, cycles: Sequence[Cycles]) -> Explanation:
        """Judge paths that were located some other way, without moving them."""
        fit = self.engine.refine(cycles[: self.most_paths], 0)
        return self._judged(self._pruned(fit, FALSE_REPORT, 0), *self.engine.principal(1), True)

    def is_noise(self, paths: int, top: float, rest: float) -> bool:
        """Whether a residual's top eigenvalue is one that noise alone would give."""
        rows = self.rank - paths
        if min(rows, self.streams) < _LEAST_EIGEN_SIZE:
            return False
        return top <= noise_edge(rows, self.streams) * rest

    def _candidate(self, fit: Fit, top: float, rest: float) -> Cycles | None:
        """The direction that best explains the residual, if it is worth a trial."""
        count = len(fit.paths)
        if top <= NOISE_FLOOR * fit.total:
            return None
        # In a full model a new path takes the weakest one's place, so it must be well above that.
        if count >= self.most_paths and top < 2 * min(path.gain for path in fit.paths):
            return None
        too_few = count < min(self._wanted, self.most_paths)
        if not too_few and self.is_noise(count, top, rest):
            return None
        cycles, share = self._best_match()
        chance = thresholds(self.codebook.panel, self.rank - count, 1, FALSE_TRIAL).of_residual
        if share > min(chance, _ALWAYS_TRIED):
            return cycles
        if not too_few:
            return None
        self.engine.principal(min(_DEEP_SEARCH, self.streams, self.rank - count))
        return self._best_match()[0]

    def _best_match(self) -> tuple[Cycles, float]:
        spectrum = self.engine.spectrum()
        if self.is_partial:
            return self.grid.partial_peak(spectrum, self.whitening)
        return self.grid.peak(spectrum)

    def _pruned(self, fit: Fit, chance: float, steps: int) -> Fit:
        """Drop the least of the insignificant paths and refit, until every path is significant."""
        panel = self.codebook.panel
        while failing := insignificant(fit, panel, self.rank, self.streams, chance):
            least = min(failing, key=lambda path: path.gain)
            fit = self.engine.refine([path[:2] for path in fit.paths if path is not least], steps)
        return fit

    def _judged(self, fit: Fit, top: float, rest: float, searched: bool) -> Explanation:
        """Split the residual, of top eigenvalue ``top``, into noise and unexplained signal."""
        count, streams = len(fit.paths), self.streams
        rows = self.rank - count
        doubtful = is_ambiguous(fit, self.codebook.panel, self.rank)
        noise = fit.residual / max(rows * streams - count, 1)
        edge = noise_edge(rows, streams)
        # The edge scatters more, relative to itself, the smaller the matrix.
        clear = max(_CLEAR_OF_EDGE, 1 + 16 / (rows + streams))
        if edge == 0 or top <= max(clear * edge * rest, NOISE_FLOOR * fit.total):
            return Explanation(fit, noise, 0.0, doubtful, searched)
        # An imperfect array leaves one singular vector per path; the noise is what lies below.
        taken = max(min(count, streams // 2, rows // 2), 1)
        if taken > 1:
            rest = self.engine.principal(taken)[1]
        noise = max(rest, NOISE_FLOOR * fit.total) / ((rows - taken) * (streams - taken))
        unexplained = max(top - (rows + streams) * noise, 0.0)
        explained = max(fit.total - fit.residual, 0.0)
        misfit = unexplained / (unexplained + explained) if unexplained else 0.0
        return Explanation(fit, noise, misfit, doubtful or misfit > self._max_misfit, searched)

    def _select(self, present: Bools | None) -> None:
        whole = self.grid.whitening
        whitening = whole if present is None else self._whitening_of(present.tobytes())
        if whitening is not self.whitening:
            self._adopt(whitening)

    def _adopt(self, whitening: Whitening) -> None:
        self.whitening, self.rank = whitening, whitening.rank
        self.is_partial = self.rank < self.grid.whitening.rank
        # Directions are unique only while paths take up no more than half of the rows.
        self.most_paths = min(self._most, max(self.rank // 2, self._wanted), self.rank - 1)

    def _whiten_rows(self, present: bytes) -> Whitening:
        rows = np.frombuffer(present, dtype=bool).reshape(self.whitening.live.shape)
        return Whitening.of(self.codebook, rows)


def _in_range(samples: Complexes, present: Bools) -> tuple[Complexes, Bools]:
    """Scale a slot to a peak of one, and count rows that are silent beside that as missing."""
    broken = present & ~np.isfinite(samples).all(axis=2)
    if broken.any():
        pilot, chain = np.argwhere(broken)[0]
        raise InputError(f"samples of pilot {pilot}, chain {chain} contain NaN or infinity")
    wide = np.where(present[:, :, None], samples, 0).astype(np.complex128)
    peaks = np.abs(wide).max(axis=2)
    return (wide / (peaks.max() or 1.0)).astype(np.complex64), peaks > 1e-10 * peaks.max()

"""Explains one slot by paths: refine, drop what is insignificant, search what is left.

This is greedy forward selection with joint refinement, as in Newtonised orthogonal matching
pursuit, and backward elimination by likelihood ratio tests.
"""

import cmath
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial

import numpy as np

from hdsrt.errors import InputError
from hdsrt.estimation.detection import (
    FALSE_DOUBT,
    FALSE_REPORT,
    FALSE_TRIAL,
    SearchSpace,
    thresholds,
)
from hdsrt.estimation.engine import (
    NOISE_FLOOR,
    Engine,
    Fit,
    Observation,
    PathFit,
    Phases,
    Principal,
    new,
)
from hdsrt.estimation.explanation import LEAST_EIGEN_SIZE, Edges, Explanation
from hdsrt.estimation.grid import Grid, PanelGrid, build_grid
from hdsrt.estimation.lobes import GridLobeTest, LobeTest
from hdsrt.estimation.methods import Options
from hdsrt.estimation.observer import Observer
from hdsrt.estimation.reference import ReferenceEngine
from hdsrt.estimation.significance import insignificant
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.manifold import Describer, Theta
from hdsrt.model.shift_pair import ShiftPair, find_shift_pair
from hdsrt.model.whitening import Whitening

# A path at the noise edge is spread over the first few singular vectors.
DEEP_SEARCH = 6
# On a small array noise reaches high shares too; anything above this is worth a trial there.
ALWAYS_TRIED = 0.4
# A trial that changes the residual by less than this share found the same fit again.
_SAME_RESIDUAL = 0.01
# In a full model a new path takes the weakest one's place, so it must be this much stronger.
DISPLACES = 2
# Gauss-Newton needs two or three steps from a good start, and this many for a close pair.
STEPS = 30
# From this many snapshots, a residual's eigenvalues tell a misfit from noise.
_LEAST_SNAPSHOTS = 4
# With fewer, a fit that leaves this share of its slot may be a poor one.
_MUCH_LEFT = 0.2
# A doubtful path must hold this share of its slot. One that holds less is not an obvious source.
_DOMINANT = 0.5
# From this many rows, a path's sidelobes under random beams are too low to be worth a trial.
_LOW_SIDELOBES = 64
# A steering vector's slope has its high lobes within this many beam widths.
_FLANK = 2.0
# The search for a crowd tries this many paths more than a model may hold.
SPARE_PATHS = 3


class Fitter:
    """All that one codebook needs to explain slots. It remembers nothing of them."""

    def __init__(self, codebook: Codebook, snapshots: int, options: Options) -> None:
        self.codebook, self.snapshots, self._options = codebook, snapshots, options
        self.knows_noise = snapshots >= _LEAST_SNAPSHOTS
        self.space = SearchSpace.of(codebook.panel).heard_through(codebook, self.whole)
        self._wanted, self._max_misfit = options.paths or 0, options.max_misfit
        self._most = max(options.max_paths, self._wanted)
        if (rank := self.whole.rank) <= max(self._wanted, 1):
            raise InputError(
                f"the codebook has {rank} independent rows (pilots times chains), too few for "
                f"{max(self._wanted, 1)} path(s): it needs more rows than paths"
            )
        self.engine = self._build_engine(
            max(self._most + SPARE_PATHS, DEEP_SEARCH), options.compiled
        )
        self._edges = lru_cache(maxsize=None)(partial(Edges.of, self.space, snapshots))
        self.is_aimed = bool(self.space.aimed_elements)
        self._lobes = self._build_lobe_test() if self.is_aimed else None
        self.observe = Observer(codebook, self.whole, self.engine, self._most, self._wanted).observe

    @cached_property
    def grid(self) -> Grid:
        return build_grid(self.codebook)

    @cached_property
    def pair(self) -> ShiftPair | None:
        return find_shift_pair(self.codebook)

    @cached_property
    def whole(self) -> Whitening:
        """The whitening of a slot with every row."""
        return self.grid.whitening

    @cached_property
    def describer(self) -> Describer:
        """The manifold, or a quicker stand-in for its ``to_path``."""
        manifold, options = self.codebook.panel, self._options
        if not options.compiled:
            return manifold
        from hdsrt.estimation.kernels.angles import PanelAngles

        return PanelAngles.of(manifold, options.field_of_view) or manifold

    @cached_property
    def _combiner(self) -> Complexes:
        return self.codebook.combiner.astype(np.complex64)

    def esprit(self, observation: Observation) -> list[Theta]:
        """Starting directions from the shift pair; none where there is no pair."""
        if self.pair is None:
            return []
        most = min(self._wanted or self._most, observation.most_paths)
        return self.engine.esprit(observation, most)

    def beamformer_peaks(
        self, observation: Observation, phases: Phases | None = None
    ) -> list[Theta]:
        """Starting directions from one search, where several signals stand out of the noise.

        The sum of the signal subspace's unit vectors holds all paths about equally, so each makes a
        peak of its own. Any that it misses is left to the search for one path at a time.
        """
        if self.snapshots < LEAST_EIGEN_SIZE or observation.is_partial or self.is_aimed:
            return []
        most = min(self._wanted or self._most, observation.most_paths)
        vectors = self.engine.signal_subspace(observation, most, phases)
        if len(vectors) < 2:
            return []
        # A singular vector's phase is arbitrary; fixing it makes all engines start alike.
        sums, energies = vectors.sum(axis=1).tolist(), np.vecdot(vectors, vectors).tolist()
        turns = [
            cmath.rect(e.real**-0.5, -cmath.phase(s)) for s, e in zip(sums, energies, strict=True)
        ]
        mixed = np.array([turns], np.complex64) @ vectors
        least = thresholds(self.space, observation.rank, 1, FALSE_TRIAL).of_residual
        return self.grid.peaks(self.engine.spectrum(observation, mixed), len(vectors), least)

    def explain(
        self, observation: Observation, start: Sequence[Theta], phases: Phases | None = None
    ) -> Explanation:
        """Refine the paths at ``start``, then add paths one by one until only noise is left."""
        fit = self.engine.refine(observation, start[: observation.most_paths], STEPS, phases)
        is_sure = self._is_significant(observation, fit)
        return self._completed(observation, fit, self.engine.principal(fit, 1) if is_sure else None)

    def follow(
        self,
        observation: Observation,
        seeds: Sequence[Theta],
        afresh: Callable[[Observation], Sequence[Theta]],
    ) -> Explanation:
        """``explain`` from an earlier slot's paths, or from ``afresh`` if the scene has changed.

        Stale paths cling to sidelobes, and shedding them one by one costs many fresh starts.
        """
        fit = self.engine.refine(observation, seeds[: observation.most_paths], STEPS, None)
        failing = insignificant(fit, self.space, observation.rank, self.snapshots, FALSE_REPORT)
        top, rest, _ = principal = self.engine.principal(fit, 1)
        is_outweighed = top > fit.total - fit.residual and self.knows_noise
        is_stale = len(failing) == len(fit.paths) or (
            is_outweighed and top > self._edges(observation.rank - len(fit.paths)).clear * rest
        )
        if is_stale and (start := afresh(observation)):
            return self.explain(observation, start)._replace(searched=True)
        return self._completed(observation, fit, None if failing else principal)

    def _completed(
        self, observation: Observation, fit: Fit, principal: Principal | None
    ) -> Explanation:
        """A fit that passed the strict test, as most do, comes with its ``principal``."""
        engine, most = self.engine, observation.most_paths
        sure, searched = fit if principal else None, False
        if principal is None:
            fit = self._pruned(observation, fit, FALSE_TRIAL, STEPS)
            principal = engine.principal(fit, 1)
        for _ in range(2 * self._most):
            candidates = self._candidates(observation, fit, principal)
            if not candidates:
                break
            before = fit
            strongest = sorted(fit.paths, key=lambda path: -path.glrt)[: most - 1]
            trial = [*(path.theta for path in strongest), *candidates]
            fit = engine.refine(observation, trial, STEPS, fit.phases)
            fit = self._pruned(observation, fit, FALSE_TRIAL, STEPS)
            change = fit.residual / before.residual - 1
            helped = len(fit.paths) > len(before.paths) or change < -_SAME_RESIDUAL
            if change > _SAME_RESIDUAL:
                fit = engine.refine(observation, before.thetas, STEPS, fit.phases)
            principal = engine.principal(fit, 1)
            if not helped:
                break
            searched = True
        final = fit if fit is sure else self._pruned(observation, fit, FALSE_REPORT, STEPS)
        if self._lobes and (settled := self._lobes.settled(observation, final)) is not final:
            final = self._pruned(observation, settled, FALSE_REPORT, STEPS)
        if final is not fit:
            if not final.paths and self._is_doubtful(observation, fit):
                return self.judge(observation, fit)._replace(is_poor=True)
            principal = engine.principal(final, 1)
        return self._judged(observation, final, principal, searched)

    def settle(self, observation: Observation, fit: Fit) -> Explanation:
        """Refine and judge paths that were found significant together."""
        if len(fit.paths) <= observation.most_paths:
            return self.explain(observation, fit.thetas, fit.phases)._replace(searched=True)
        # The paths that the model has no room for are a misfit, even where it looks like noise.
        strongest = sorted(fit.paths, key=lambda path: -path.glrt)[: observation.most_paths]
        kept = self.engine.refine(observation, [p.theta for p in strongest], STEPS, fit.phases)
        found = self.judge(observation, kept)
        misfit = max(found.misfit, (kept.residual - fit.residual) / (fit.total - fit.residual))
        return found._replace(misfit=misfit, is_poor=found.is_poor or misfit > self._max_misfit)

    def judge(self, observation: Observation, fit: Fit) -> Explanation:
        """The noise and misfit that a searched fit leaves."""
        return self._judged(observation, fit, self.engine.principal(fit, 1), True)

    def assess(self, observation: Observation, thetas: Sequence[Theta]) -> Explanation:
        """Judge paths that were located some other way, without moving them."""
        fit = self.engine.refine(observation, thetas[: observation.most_paths], 0, None)
        return self.judge(observation, self._pruned(observation, fit, FALSE_REPORT, 0))

    def unexplained(self, explanation: Explanation) -> float:
        """The misfit or, with too few snapshots to tell it from noise, the residual's share."""
        fit = explanation.fit
        return explanation.misfit if self.knows_noise else fit.residual / fit.total

    def is_bad(self, explanation: Explanation) -> bool:
        """Whether a fit is poor, or might prove so if the noise were known."""
        return explanation.is_poor or (
            not self.knows_noise and self.unexplained(explanation) > _MUCH_LEFT
        )

    def is_noise(self, rows: int, principal: Principal) -> bool:
        """Whether a residual of ``rows`` dimensions has a top eigenvalue that noise would give."""
        return principal.top <= self._edges(rows).noise * principal.rest

    def best_match(self, observation: Observation, vectors: Complexes) -> tuple[Theta, float]:
        """The direction that explains most of whitened ``vectors``, and its share of them."""
        return self.peak(observation, self.engine.spectrum(observation, vectors))

    def amplitudes(self, path: PathFit) -> int:
        """How many complex numbers are fitted to a path's signal."""
        return self.snapshots

    def likeness(self, observation: Observation, thetas: Reals) -> tuple[Reals, Reals]:
        """The search's points, and the summed shares of these paths that each would explain."""
        vectors = self.codebook.panel.vectors(thetas, dtype=np.complex64)
        responses = observation.whitening.apply(self._combiner @ vectors.T).T
        responses /= np.linalg.norm(responses, axis=1, keepdims=True)
        return self.grid.points, len(thetas) * self.engine.spectrum(observation, responses).ravel()

    def peak(self, observation: Observation, spectrum: Reals) -> tuple[Theta, float]:
        """Where a spectrum over the grid is highest, and how high."""
        if observation.is_partial or observation.has_chain_noise:
            return self.grid.partial_peak(spectrum, observation.whitening)
        return self.grid.peak(spectrum)

    def _build_engine(self, vectors: int, compiled: bool) -> Engine:
        """``vectors`` is the most paths or singular vectors that will ever be asked for."""
        if not compiled:
            return ReferenceEngine(self.codebook, self.grid, self.pair)
        from hdsrt.estimation.kernels.engine import CompiledEngine

        return CompiledEngine(self.codebook, self.grid, self.pair, self.snapshots, vectors)

    def _build_lobe_test(self) -> LobeTest:
        return GridLobeTest(self.codebook.panel, self.grid, self.engine, self.snapshots)

    def _candidates(self, observation: Observation, fit: Fit, principal: Principal) -> list[Theta]:
        """The directions that best explain the residual, if any is worth a trial."""
        count, most = len(fit.paths), observation.most_paths
        rows = observation.rank - count
        too_few = count < self._wanted and count < most
        if not too_few and self.is_noise(rows, principal):
            return []
        if principal.top <= NOISE_FLOOR * fit.total:
            return []
        if count >= most and principal.top < DISPLACES * min(path.glrt for path in fit.paths):
            return []
        spectrum = self.engine.spectrum(observation, principal.vectors)
        least = min(thresholds(self.space, rows, 1, FALSE_TRIAL).of_residual, ALWAYS_TRIED)
        if self._shows_all_paths(observation, rows):
            found = self.grid.peaks(spectrum, max(most - count, 1), least)
            found[1:] = [theta for theta in found[1:] if not self._flanks_a_path(theta, fit)]
        else:
            theta, share = self.peak(observation, spectrum)
            found = [theta] if share > least else []
        if found or not too_few:
            return found
        deeper = self.engine.principal(fit, min(DEEP_SEARCH, self.snapshots, rows))
        return [self.best_match(observation, deeper.vectors)[0]]

    def _shows_all_paths(self, observation: Observation, rows: int) -> bool:
        """Whether each high peak of a spectrum is a path of its own, so that all can be tried."""
        is_uneven = observation.is_partial or observation.has_chain_noise or self.is_aimed
        return rows >= _LOW_SIDELOBES and not is_uneven and isinstance(self.grid, PanelGrid)

    def _flanks_a_path(self, theta: Theta, fit: Fit) -> bool:
        """Two paths that were fitted as one leave a peak on either side, but only one path."""
        return any(self.codebook.panel.are_near(theta, path.theta, _FLANK) for path in fit.paths)

    def _is_doubtful(self, observation: Observation, fit: Fit) -> bool:
        """Whether paths that failed the strict test still hold too much to call the slot empty."""
        failing = insignificant(fit, self.space, observation.rank, self.snapshots, FALSE_DOUBT)
        return fit.residual < (1 - _DOMINANT) * fit.total and not failing

    def _is_significant(self, observation: Observation, fit: Fit) -> bool:
        return not (
            fit.paths
            and insignificant(fit, self.space, observation.rank, self.snapshots, FALSE_REPORT)
        )

    def _pruned(self, observation: Observation, fit: Fit, false_alarm: float, steps: int) -> Fit:
        """Drop the least of the insignificant paths and refit, until every path is significant."""
        rank = observation.rank
        while failing := insignificant(fit, self.space, rank, self.snapshots, false_alarm):
            least = min(failing, key=lambda path: path.glrt)
            kept = [path.theta for path in fit.paths if path is not least]
            fit = self.engine.refine(observation, kept, steps, fit.phases)
        return fit

    def _judged(
        self, observation: Observation, fit: Fit, principal: Principal, searched: bool
    ) -> Explanation:
        """Split the residual into noise and unexplained signal."""
        count, snapshots, (top, rest, _) = len(fit.paths), self.snapshots, principal
        rows = observation.rank - count
        aimed = self.space if self.is_aimed else None
        _, quiet, even, clear, direction = self._edges(rows)
        doubtful = False
        for path in fit.paths:
            doubtful = doubtful or not path.glrt > direction * path.residual_along
        noise = fit.residual / max(rows * snapshots - count, 1)
        if not clear or top <= clear * rest or top <= NOISE_FLOOR * fit.total:
            is_quiet, is_even = top <= quiet * rest, not clear or top <= even * rest
            return new(Explanation, (fit, noise, 0.0, doubtful, searched, is_quiet, is_even, aimed))
        # An imperfect array leaves one singular vector per path; the noise is what lies below.
        taken = max(min(count, snapshots // 2, rows // 2), 1)
        if taken > 1:
            rest = self.engine.principal(fit, taken).rest
        noise = max(rest, NOISE_FLOOR * fit.total) / ((rows - taken) * (snapshots - taken))
        unexplained = max(top - (rows + snapshots) * noise, 0.0)
        explained = max(fit.total - fit.residual, 0.0)
        misfit = unexplained / (unexplained + explained) if unexplained else 0.0
        is_poor = doubtful or misfit > self._max_misfit
        return Explanation(fit, noise, misfit, is_poor, searched, aimed=aimed)

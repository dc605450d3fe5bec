"""Fresh starts for a crowd that the greedy search has missed, and how many are worth making.

Each begins with sparse Bayesian learning (SBL) on the search grid. Cell i is given a power g_i,
and the data V the covariance ``C = sum g_i b_i b_i^H + floor``. MacKay's update
``g_i *= |b_i^H C^-1 V|^2 / (b_i^H C^-1 b_i)`` lets all cells compete at once, so that no early
choice is final. The fit then exchanges its weaker paths for others, again and again.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from statistics import fmean, stdev

import numpy as np

from hdsrt.estimation.engine import NOISE_FLOOR, Fit, Observation, Phases
from hdsrt.estimation.fitting import DEEP_SEARCH, SPARE_PATHS, Fitter
from hdsrt.estimation.phases.acquisition import best_cells
from hdsrt.model.arrays import Complexes
from hdsrt.model.manifold import Theta

# Paths that are still being chosen need only be near their place.
_STEPS = 1
# Paths may use up this share of a signal's dimensions. Beyond it, any directions at all would fit.
_MOST_USED = 0.8
# The cells that stay in each iteration. Dropping the weakest makes the cost the same on any array.
_SURVIVORS = np.geomspace(600, 64, 5).astype(int)
# The update is raised to this power, which does the work of eight iterations in five.
_HASTE = 1.3
# This share of the data counts as noise, since paths between the cells fit no closer.
_FLOOR = 0.03
# A start exchanges the weaker half of its paths so often, and then a half chosen partly by lot.
_EXCHANGES, _RANDOM_EXCHANGES = 2, 6
# Even a start that fails finds some of a crowd, and so leaves less of it than it would of noise.
# The starts grow by this factor for each deviation of noise by which they do.
_PERSISTENCE = 6.0
# So many starts take about a third of a second.
_MOST_STARTS = 60
# What a start leaves of noise is measured on this many slots.
_PROBES = 16


class Restarts:
    """All of its fits hold more paths than a model may, and none of them has been tested."""

    def __init__(self, fitter: Fitter) -> None:
        self._fitter = fitter

    def fits(
        self, observation: Observation, greedy: Fit, starts: int, may_persist: bool
    ) -> Iterator[Fit]:
        """From this many starts; and from more if it ``may_persist``, and they promise a crowd."""
        rng, lefts, phases = np.random.default_rng(0), list[float](), greedy.phases
        # Such slots leave another share of noise than the one that was measured.
        may_persist = may_persist and not (observation.is_partial or phases)
        for number in itertools.count(1):
            yield (fit := self._start(observation, phases, rng if lefts else None))
            lefts.append(math.log(fit.residual / greedy.residual))
            spare = 1 - len(greedy.paths) / self._most(observation)
            promise = self._promise(lefts, spare) if may_persist else 0
            if number >= min(starts * _PERSISTENCE**promise, _MOST_STARTS):
                return
            for _ in range(_RANDOM_EXCHANGES):
                if (other := self._exchanged(observation, fit, rng)).residual < fit.residual:
                    yield (fit := other)

    def filled(self, observation: Observation, fit: Fit) -> Fit:
        """Add the residual's best match again and again."""
        fitter, engine, most = self._fitter, self._fitter.engine, self._most(observation)
        while len(fit.paths) < most:
            principal = engine.principal(fit, 1)
            if principal.top <= NOISE_FLOOR * fit.total:
                break
            theta = fitter.best_match(observation, principal.vectors)[0]
            fit = engine.refine(observation, [*fit.thetas, theta], _STEPS, fit.phases)
        return fit

    def _most(self, observation: Observation) -> int:
        fitting = math.ceil(_MOST_USED * observation.rank / (1 + self._fitter.space.seen / 2))
        return min(observation.most_paths + SPARE_PATHS, observation.rank // 2, fitting)

    def _start(
        self, observation: Observation, phases: Phases | None, rng: np.random.Generator | None
    ) -> Fit:
        fitter, engine = self._fitter, self._fitter.engine
        count = min(DEEP_SEARCH, fitter.snapshots, self._most(observation))
        vectors = engine.principal(engine.refine(observation, [], 0, phases), count).vectors
        fit = engine.refine(
            observation, self._learnt(observation, vectors, rng), _STEPS + 1, phases
        )
        for _ in range(_EXCHANGES):
            fit = self._exchanged(observation, fit, None)
        return fit

    def _exchanged(
        self, observation: Observation, fit: Fit, rng: np.random.Generator | None
    ) -> Fit:
        merits = np.array([path.glrt for path in fit.paths])
        if rng:
            merits *= rng.lognormal(size=len(merits))
        kept = [fit.paths[k].theta for k in np.argsort(-merits)[: self._most(observation) // 2 + 1]]
        fit = self._fitter.engine.refine(observation, kept, _STEPS, fit.phases)
        return self.filled(observation, fit)

    def _learnt(
        self, observation: Observation, vectors: Complexes, rng: np.random.Generator | None
    ) -> list[Theta]:
        """SBL on whitened ``vectors``, from the beamformer's powers, which ``rng`` scatters."""
        grid = self._fitter.grid
        spectrum = self._fitter.engine.spectrum(observation, vectors).ravel()
        if rng:
            spectrum *= np.exp(rng.standard_normal(spectrum.size, np.float32))
        cells = best_cells(spectrum, _SURVIVORS[0])
        cells = cells[spectrum[cells] > 0]
        heard = observation.whitening.apply(grid.response[:, cells] * grid.row_norm[:, None])
        atoms = (heard / (np.linalg.norm(heard, axis=0) + 1e-30)).T.astype(np.complex64)
        data, powers = (vectors / np.linalg.norm(vectors)).T, spectrum[cells]
        floor = np.eye(len(data), dtype=np.float32) * (_FLOOR / observation.rank)
        for survivors in _SURVIVORS:
            kept = best_cells(powers, survivors)
            cells, atoms, powers = cells[kept], atoms[kept], powers[kept] / powers[kept].sum()
            conjugates = atoms.conj()
            filters = conjugates @ np.linalg.inv((atoms.T * powers) @ conjugates + floor)
            matches, expected = filters @ data, np.vecdot(conjugates, filters).real + 1e-30
            powers *= (np.vecdot(matches, matches).real / expected) ** _HASTE
        learnt = np.zeros(grid.shape, np.float32)
        learnt.flat[cells] = powers
        return grid.peaks(learnt, self._most(observation), 0.0)

    def _promise(self, lefts: list[float], spare: float) -> float:
        """By how many deviations these starts left less than of noise.

        ``lefts`` are log shares of the greedy residual. It leaves a ``spare`` share of the paths.
        """
        mean, deviation = self._left_of_noise
        return min(max((spare * mean - fmean(lefts)) / deviation, 0), _MOST_STARTS)

    @cached_property
    def _left_of_noise(self) -> tuple[float, float]:
        """The log of the share that a start leaves of a random vector: mean and deviation."""
        fitter, rng, lefts = self._fitter, np.random.default_rng(0), []
        for _ in range(_PROBES):
            white = rng.standard_normal((fitter.codebook.rows, 2)).view(complex)
            rows = fitter.whole.undo(white).reshape(*fitter.whole.live.shape, 1)
            probe = fitter.observe(np.repeat(rows, fitter.snapshots, 2).astype(np.complex64), None)
            assert probe is not None
            fit = self._start(probe, None, rng)
            lefts.append(math.log(fit.residual / fit.total))
        return fmean(lefts), stdev(lefts) or math.inf

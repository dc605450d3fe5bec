"""Track before detect: finds paths that no single slot shows, by summing evidence over a stream.

The residuals' covariance is summed with a fading memory, and every few slots a beamformer on its
first eigenvectors proposes a direction. That direction then faces a sequential likelihood ratio
test on fresh slots alone, so neither the search's luck nor stale evidence can make a track. Each
time that it passes, those slots give one measurement for the tracker, and the test starts again.

A path's *excess* is its power over the noise in its own whitened response b. With
``u = mean(r r^H b)`` over snapshots r, and D the slopes of b, the excess is ``b^H u - 1`` and the
path lies ``(D^H D)^-1 D^H u / excess`` away from the trial.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg.blas import chemm, cherk

from hdsrt.estimation.detection import FALSE_REPORT, thresholds
from hdsrt.estimation.engine import LONGEST_STEP, Fit, Observation
from hdsrt.estimation.fitting import Fitter
from hdsrt.estimation.memory import StreamMemory
from hdsrt.model.arrays import Complexes, Reals, phasors
from hdsrt.model.directions import FieldOfView
from hdsrt.model.manifold import Theta
from hdsrt.model.path import Path
from hdsrt.model.whitening import Whitening

# The sum costs the square of the rows, and beyond this many it would cost more than the slot.
MOST_ROWS = 256
# The sum fades over this many slots, in which a path at 100 degrees a second stays in its beam.
_MEMORY_SLOTS = 24
# A search comes this often, on this many eigenvectors, over which a barely visible path is spread.
_SEARCH_EVERY, _VECTORS = 8, 3
# They go on from the last search's, by few enough steps to stay apart in single precision.
_STEPS = 8
# No vector's weight may reach zero, from which it would never grow again.
_LEAST_WEIGHT = 1e-3
# The expected false proposals of a continuous search; the grid makes about a fifth as many. They
# soon fail their trial, so only time is lost.
_FALSE_PROPOSALS = 0.7
_MOST_TRIALS = 6
# The log likelihood ratio that confirms a path: noise reaches it in about one trial of 10^7.
_CONFIRMED = 16.0
# A measurement takes at least this many slots, since the trial must then be set up anew; and at
# most this many, which a track can coast through.
_LEAST_SLOTS, _MOST_SLOTS = 4, 150
# A trial ends when noise is this much likelier, as a logarithm, than the faintest path worth
# following. A path that has been confirmed before gets more patience.
_REFUTED, _REFUTED_AGAIN = 1.5, 6.0
# A path's own response must hold this share of the excess along it. An array's error or uneven
# noise is spread over the rows, and leaves any one direction far less.
_LEAST_OWN = 0.5
# A path with this log likelihood ratio per slot shows in some single slots, so they start from it.
_SEEDED = 10.0
# The sum starts again when this many slots in a row have had other beams or other rows.
_PATIENCE = 4


@dataclass(slots=True, eq=False)
class _Trial:
    """A direction under test, with b as ``response`` and D as ``slopes``, (parameters, rows).

    Attributes:
        gain: ``|b|^2`` before b was scaled to unit norm.
        pull: the sum of ``r r^H b`` over ``slots``.
        strength: the log likelihood ratio per slot at its last confirmation; 0 before any.
    """

    theta: Reals
    gain: float
    response: Complexes
    slopes: Complexes
    pull: Complexes
    strength: float
    slots: int = 0


@dataclass(slots=True)
class Evidence:
    """What a stream has summed, for the rows that ``whitening`` describes.

    Attributes:
        covariance: the conjugate of the summed ``r r^H``, in the upper triangle.
        columns: its first eigenvectors, (rows, count), each times the root of its excess.
        strays: the latest slots in a row that had other rows.
    """

    whitening: Whitening
    covariance: Complexes
    columns: Complexes
    slots: int = 0
    strays: int = 0
    trials: list[_Trial] = field(default_factory=list)


class SummedSearch:
    """Serves any number of streams through one codebook."""

    def __init__(self, fitter: Fitter, view: FieldOfView | None) -> None:
        self._fitter, self._view = fitter, view
        self._codebook = fitter.codebook
        self._manifold = fitter.codebook.panel
        self._longest = LONGEST_STEP * np.array([p.resolution for p in self._manifold.parameters])
        # Any vectors will do to start from. Too many of them would match every direction.
        count = max(min(_VECTORS, fitter.whole.rank // 4), 1)
        turns = np.random.default_rng(0).random((fitter.codebook.rows, count))
        self._start = phasors(turns, np.complex64)
        self._faintest = math.sqrt(2 * _CONFIRMED / (_MOST_SLOTS * fitter.snapshots))

    def add(
        self, memory: StreamMemory, observation: Observation, fit: Fit, seeds: Sequence[Theta]
    ) -> None:
        """Take in what ``fit`` leaves of a slot; of its ``seeds``, some may just have faded."""
        evidence = memory.evidence
        if evidence is None or observation.whitening is not evidence.whitening:
            if evidence is not None:
                evidence.strays += 1
                if evidence.strays < _PATIENCE:
                    return
                seeds = [*seeds, *(trial.theta.tolist() for trial in evidence.trials)]
            empty = np.zeros((self._codebook.rows,) * 2, np.complex64, order="F")
            evidence = memory.evidence = Evidence(observation.whitening, empty, self._start)
        evidence.strays = 0

        residual = self._fitter.engine.residual(fit)
        precision = (observation.rank - len(fit.paths)) * residual.shape[1] / fit.residual
        fading = 1 - 1 / _MEMORY_SLOTS
        cherk(precision, residual.T, fading, evidence.covariance, trans=2, overwrite_c=True)
        evidence.slots += 1

        found, measured = fit.thetas, []
        rows_left = observation.rank - len(found)
        for theta in seeds if len(seeds) > len(found) else ():
            self._admit(evidence, theta, found)
        for trial in evidence.trials.copy():
            if not self._is_among(trial.theta, found):  # Else the fit has taken the path out.
                trial.pull += residual @ ((trial.response.conj() @ residual).conj() * precision)
                trial.slots += 1
                if path := self._test(evidence, trial, rows_left):
                    measured.append(path)
                if trial.strength > _SEEDED:
                    memory.seeds.append(trial.theta.tolist())
        memory.faint = measured

        # The two halves of a search fall on different slots, to keep their cost even.
        if evidence.slots % _SEARCH_EVERY == _SEARCH_EVERY - 1:
            _iterate(evidence, rows_left)
        elif evidence.slots % _SEARCH_EVERY == 0:
            vectors = evidence.columns.T.conj()
            theta, share = self._fitter.best_match(observation, vectors)
            noise = thresholds(self._fitter.space, rows_left, len(vectors), _FALSE_PROPOSALS)
            if share > noise.of_residual:
                self._admit(evidence, theta, found)

    def _admit(self, evidence: Evidence, theta: Theta, found: list[Theta]) -> None:
        taken = [*found, *(trial.theta.tolist() for trial in evidence.trials)]
        if len(evidence.trials) < _MOST_TRIALS and not self._is_among(np.array(theta), taken):
            evidence.trials.append(self._trial(np.array(theta), evidence.whitening, 0.0))

    def _trial(self, theta: Reals, whitening: Whitening, strength: float) -> _Trial:
        vectors = self._manifold.vectors_and_slopes(theta[None], dtype=np.complex64)[:, 0]
        heard = (vectors.conj() @ self._codebook.weights).conj().mT.reshape(-1, len(vectors))
        columns = whitening.apply(heard).T
        gain = max(float(np.vdot(columns[0], columns[0]).real), 1e-30)
        response, slopes = columns[0] / math.sqrt(gain), columns[1:] / math.sqrt(gain)
        slopes -= np.outer(slopes @ response.conj(), response)
        response = response.astype(np.complex64)
        return _Trial(theta, gain, response, slopes, np.zeros_like(response), strength)

    def _test(self, evidence: Evidence, trial: _Trial, rows_left: int) -> Path | None:
        """Wald's sequential test: end the trial, measure its path, or wait for more slots."""
        count, faintest = trial.slots * self._fitter.snapshots, self._faintest
        excess = float(np.vdot(trial.response, trial.pull).real) / count - 1
        for_noise = count * (math.log1p(faintest) - (1 + excess) * faintest / (1 + faintest))
        if trial.slots > _MOST_SLOTS or for_noise > (
            _REFUTED_AGAIN if trial.strength else _REFUTED
        ):
            evidence.trials.remove(trial)
        elif excess > 0 and trial.slots >= _LEAST_SLOTS:
            for_path = count * (excess - math.log1p(excess))
            if for_path > _CONFIRMED:
                evidence.trials.remove(trial)
                return self._measure(evidence, trial, excess, for_path / trial.slots, rows_left)
        return None

    def _measure(
        self, evidence: Evidence, trial: _Trial, excess: float, strength: float, rows_left: int
    ) -> Path | None:
        """One Gauss-Newton step from the trial, unless what it heard is no single path."""
        count, slopes = trial.slots * self._fitter.snapshots, trial.slopes
        mean = trial.pull / count
        gram = (slopes.conj() @ slopes.T).real
        inverse = np.linalg.pinv(gram + np.diag(np.isinf(self._longest)), hermitian=True)
        gradient = (slopes.conj() @ mean).real * np.isfinite(self._longest)
        step = inverse @ gradient / excess

        elsewhere = float(
            np.vdot(mean, mean).real - (1 + excess) ** 2 - gradient @ inverse @ gradient
        )
        elsewhere -= rows_left * (1 + excess) / count  # What noise puts there.
        least = thresholds(self._fitter.space, rows_left, 1, FALSE_REPORT).of_residual_along
        if excess**2 < max(least, _LEAST_OWN) * (excess**2 + elsewhere):
            return None
        theta = trial.theta + step.clip(-self._longest, self._longest)
        others = [each.theta.tolist() for each in evidence.trials if each.strength]
        if self._is_among(theta, others) or self._manifold.is_outside(theta.tolist()):
            return None
        evidence.trials.append(self._trial(theta, evidence.whitening, strength))
        if (np.abs(step) > self._longest).any():  # So long a step is only a better start.
            return None
        covariance = inverse.ravel() * (1 + excess) / (2 * count * excess**2)
        snr_db = 10 * math.log10(excess / trial.gain)
        return self._manifold.to_path(theta.tolist(), covariance.tolist(), snr_db, self._view)

    def _is_among(self, theta: Reals, others: list[Theta]) -> bool:
        """Whether theta lies in the main lobe of one of the others."""
        return bool(others) and self._manifold.resolutions_apart(np.array(others), theta).min() < 1


def _iterate(evidence: Evidence, rows_left: int) -> None:
    """Subspace iteration towards the sum's first eigenvectors, less the confirmed paths.

    Taking half of the noise's level off all eigenvalues makes the first ones emerge twice as fast.
    """
    covariance, columns = evidence.covariance, evidence.columns
    scale = rows_left / covariance.trace().real
    for _ in range(_STEPS):
        columns = chemm(scale, covariance, columns, -0.5, columns)
    for trial in evidence.trials:
        if trial.strength:
            columns -= np.outer(trial.response.conj(), trial.response @ columns)
    columns = np.linalg.qr(columns).Q
    excess = np.vecdot(columns.T, chemm(scale, covariance, columns).T).real - 1
    evidence.columns = columns * np.sqrt(np.maximum(excess, _LEAST_WEIGHT))

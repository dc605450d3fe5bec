"""Learns how much noise each chain adds after combining, from the slot itself.

During pilot t the chains' noise has the covariance ``C_t = alpha W_t^H W_t + diag(beta)``: a share
from the antennas, and each chain's own. Paths fill only as many of a slot's dimensions in time as
there are paths, whatever the array's errors, so the other dimensions show the noise alone.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from scipy.optimize import nnls
from scipy.special import chdtri

from hdsrt.estimation.detection import noise_edge
from hdsrt.estimation.engine import Fit, Observation
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.memory import LearntNoise, StreamMemory
from hdsrt.estimation.methods import MOST_PATHS
from hdsrt.model.arrays import Bools, Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.whitening import Whitening

# The probability per try that noise which fits the present model is taken for a different one.
_FALSE_CHANGE = 1e-4
# With fewer snapshots beside the paths' own, a slot says too little of its noise.
_LEAST_LEFT = 4
# With fewer rows for each path and for one more, a path that was missed would pass for noise.
_ROWS_PER_PATH = 4
# Noise under weights that were learnt from it stays below this multiple of the noise edge.
_CLEAR_OF_EDGE = 1.4
# A chain that is left with less than this share of the median power has been taken for a path.
_ABSORBED = 0.1
_SCORING_STEPS = 3
# No row is taken to be quieter than this share of the mean, which keeps C_t definite.
_QUIETEST = 1e-5
# A stream whose residual stays uneven tries again after this many slots.
_RETRY_EVERY = 100


class ChainNoise:
    """Weighs one codebook's slots by their noise. ``explain`` fits an observation.

    ``samples_of`` gives the samples to learn from, where a path fills more than one dimension.
    """

    def __init__(
        self,
        codebook: Codebook,
        explain: Callable[[Observation], Explanation],
        samples_of: Callable[[Observation, Fit], Complexes] = lambda slot, _: slot.samples,
    ) -> None:
        self._antennas, self._explain = codebook.noise_covariance, explain
        self._samples_of = samples_of
        self._whitening_of = lru_cache(maxsize=64)(partial(_whiten, self._antennas))

    def weighed(self, observation: Observation, levels: tuple[float, ...]) -> Observation:
        whitening = self._whitening_of(observation.whitening.live.tobytes(), levels)
        if whitening.rank < observation.rank:  # Rounding lost a row that was barely independent.
            return observation
        return observation._replace(whitening=whitening, has_chain_noise=True)

    def relearn(
        self, observation: Observation, explanation: Explanation, memory: StreamMemory | None
    ) -> tuple[Observation, Explanation]:
        """The slot weighed anew, if that is what made its residual uneven; or else as it is."""
        learnt = memory.noise if memory else LearntNoise()
        verdict = memory.poor_slots.verdict if memory and explanation.is_poor else None
        if verdict and verdict.hint.endswith("phase"):  # No weighing of the chains undoes that.
            return observation, explanation
        learnt.wait -= 1
        if learnt.wait >= 0:
            return observation, explanation
        learnt.wait = _RETRY_EVERY
        weighed, better, levels, paths = observation, explanation, learnt.levels, -1
        # Uneven noise hides some paths and fakes others, so a new count calls for a second look.
        for _ in range(2):
            if paths == (paths := len(better.fit.paths)):
                break
            samples = self._samples_of(weighed, better.fit)
            found = learn_noise(samples, self._antennas, weighed.whitening, paths)
            if found is None:
                break
            levels = tuple(found.tolist())
            weighed = self.weighed(observation, levels)
            better = self._explain(weighed)
        # A chain with the wrong gain is louder too, but weighing it down would only hide the fault.
        if better.misfit > explanation.misfit / 2:
            return observation, explanation
        learnt.levels = levels
        return weighed, better


def learn_noise(
    samples: Complexes, antennas: Complexes, whitening: Whitening, paths: int
) -> Reals | None:
    """``(alpha, *beta)``, or None if the slot's noise is white under ``whitening`` already.

    They are scaled so that a typical row hears as much noise as with unit noise at the antennas.

    Args:
        samples: (pilots, chains, snapshots).
        antennas: ``W_t^H W_t``, (pilots, chains, chains).
    """
    live, taken, snapshots = whitening.live, max(paths, 1), samples.shape[2]
    most = min(snapshots - _LEAST_LEFT, whitening.rank // _ROWS_PER_PATH - 1, MOST_PATHS)
    if taken > most:
        return None
    samples = np.where(live[:, :, None], samples / np.abs(samples[live]).max(), 0)
    noise = _beside_paths(samples, whitening, taken)
    antennas = antennas * (live[:, :, None] & live[:, None])
    while not _is_white(noise, whitening, snapshots - taken):
        # A very noisy chain passes for a path at first, so split again under the new weights.
        levels = _likeliest_levels(noise, antennas, live)
        weights = Whitening.of_covariance(_covariance(antennas, levels), live)
        noise = _beside_paths(samples, weights, taken)
        missed = _signals_in(noise, weights, taken)
        if not missed:
            is_lost = _has_lost_a_chain(noise, live, taken)
            return None if is_lost else _likeliest_levels(noise, antennas, live)
        # Paths that the noise had hidden must not count as noise themselves.
        taken += missed
        if taken > most:
            break
        noise = _beside_paths(samples, weights, taken)
    return None


def _whiten(antennas: Complexes, live: bytes, levels: tuple[float, ...]) -> Whitening:
    rows = np.frombuffer(live, dtype=bool).reshape(antennas.shape[:2])
    return Whitening.of_covariance(_covariance(antennas, np.array(levels)), rows)


def _covariance(antennas: Complexes, levels: Reals) -> Complexes:
    covariance: Complexes = levels[0] * antennas + np.diag(levels[1:])
    return covariance


def _beside_paths(samples: Complexes, whitening: Whitening, taken: int) -> Complexes:
    """The samples less their ``taken`` strongest dimensions in time, by subspace iteration."""
    rows = (whitening.whiten.astype(np.complex64) @ samples).reshape(-1, samples.shape[2])
    basis = rows[np.argsort(-np.linalg.norm(rows, axis=1))[:taken]].conj().T
    for _ in range(2):
        basis = np.linalg.qr(rows.conj().T @ np.linalg.qr(rows @ basis)[0])[0]
    left: Complexes = samples - samples @ basis @ basis.conj().T
    return left


def _signals_in(noise: Complexes, whitening: Whitening, taken: int) -> int:
    """How many eigenvalues stand out of it: those are paths that were missed, and not noise."""
    rows = (whitening.whiten @ noise)[whitening.live]
    powers = np.linalg.svd(rows, compute_uv=False) ** 2
    edge = noise_edge(len(rows) - taken, rows.shape[1] - taken)
    return int(np.count_nonzero(powers > _CLEAR_OF_EDGE * edge * powers[1:].sum()))


def _has_lost_a_chain(noise: Complexes, live: Bools, taken: int) -> bool:
    """Whether the paths' dimensions took in a whole chain, as they can one with few pilots.

    It would seem free of noise and outweigh all others, and one chain alone fits any direction.
    """
    powers = np.sum(np.abs(noise) ** 2, axis=(0, 2))[live.any(axis=0)]
    return len(live) <= taken and bool(powers.min() < _ABSORBED * np.median(powers))


def _is_white(noise: Complexes, whitening: Whitening, snapshots: int) -> bool:
    """Bartlett's test that the whitened rows have one power."""
    powers = np.sum(np.abs(whitening.whiten @ noise) ** 2, axis=2)[whitening.live]
    if not powers.all():
        return True
    statistic = -2 * snapshots * np.sum(np.log(powers / powers.mean()))
    return bool(statistic < chdtri(len(powers) - 1, _FALSE_CHANGE))


def _likeliest_levels(noise: Complexes, antennas: Complexes, live: Bools) -> Reals:
    """Fisher scoring, which for a covariance linear in its levels is weighted least squares."""
    chains = live.shape[1]
    measured = (noise @ noise.conj().mT).astype(np.complex128)
    measured /= np.einsum("tqq->", measured).real / live.sum()
    own = np.eye(chains)[:, None, :, None] * np.eye(chains) * live[:, :, None]
    parts = np.concatenate([antennas[None], own])
    levels = np.array([0.0, *(np.einsum("tqq->q", measured).real / live.sum(axis=0).clip(1))])
    for _ in range(_SCORING_STEPS):
        whiten = Whitening.of_covariance(_covariance(antennas, levels), live).whiten
        design = (whiten @ parts @ whiten.conj().mT).reshape(len(parts), -1).view(np.float64)
        target = (whiten @ measured @ whiten.conj().mT).ravel().view(np.float64)
        levels = nnls(design.T, target)[0]
        levels[1:] += _QUIETEST
    heard = np.einsum("tqq->tq", antennas).real
    scaled: Reals = levels * np.mean((heard / (levels[0] * heard + levels[1:]))[live])
    return scaled

"""Gauss-Newton on the wideband likelihood. Here theta ends with the path's delay, in cells.

A delay of NaN marks a free path. ``BandEngine`` is plain NumPy, and
``kernels.band_engine.CompiledBandEngine`` replaces its arithmetic but none of its decisions.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hdsrt.estimation.engine import (
    LEAST_ENERGY,
    LEFT_UNDONE,
    LINEAR_STEP,
    LONGEST_STEP,
    MOST_ENERGY,
    Fit,
    Observation,
    PathFit,
    Phases,
    Principal,
    new,
)
from hdsrt.estimation.wideband.delays import periodogram, profile_points, strongest_delays
from hdsrt.estimation.wideband.likelihood import Linearised, linearise
from hdsrt.estimation.wideband.pilots import has_few_chains, step_offsets, without_offsets
from hdsrt.model.arrays import Bools, Complexes, Reals
from hdsrt.model.band import Band
from hdsrt.model.codebook import Codebook
from hdsrt.model.manifold import Theta
from hdsrt.model.squint import squint_of
from hdsrt.model.whitening import Whitening

# Noise is never taken to be weaker than this share of the slot, which keeps the error of
# interpolating between nodes from looking like a path.
BAND_NOISE_FLOOR = 1e-7
# The residual is not formed again after a last step, so that step may promise only this many times
# the noise power, which is too little to pass for a path, and this share of the weakest path.
_MOST_STALE, _STALE_SHARE = 25.0, 0.03
# Single precision sums a residual to within this share, so only a larger rise is an overshoot.
_ROUNDING = 1e-5
# A path's delay is looked for afresh once its unevenness is this many deviations above the noise's.
_RETIMED_FROM = 5.0
# A ghost carries its source's spectrum. At the edge of detection, noise makes up half of it.
_SAME_SPECTRUM = 0.3


class Remainder(NamedTuple):
    """What a fit leaves: R, and of each path ``Linearised.heard`` and the unevenness."""

    left: Complexes
    heard: Complexes
    unevenness: list[float]


def is_free(path: PathFit) -> bool:
    return math.isnan(path.theta[-1])


def share_spectrum(fit: Fit) -> Bools:
    """Whether each two paths have much the same spectrum, as a ghost and its source do."""
    heard = fit.remainder.heard / np.linalg.norm(fit.remainder.heard, axis=1, keepdims=True)
    are_same: Bools = np.abs(heard @ heard.conj().T) ** 2 > _SAME_SPECTRUM
    return are_same


class BandEngine:
    """See ``Engine``, of which this has the part that needs no grid and no shift pair."""

    def __init__(self, codebook: Codebook, band: Band) -> None:
        self.manifold, self._band = codebook.panel, band
        self._combiner, self._squint = codebook.combiner, squint_of(codebook.panel, band)
        parameters = self.manifold.parameters
        self._seen = np.array([True, *(each.is_seen for each in parameters)])
        resolutions = [each.resolution if each.is_seen else 0.0 for each in parameters]
        self._longest = LONGEST_STEP * np.array([*resolutions, 1.0])
        self._observation: Observation | None = None
        self._data: tuple[Complexes, float] | None = None

    def accepts(self, observation: Observation) -> bool:
        if observation is not self._observation:
            self._observation, self._data = observation, self._whitened(observation)
        return self._data is not None

    def data(self, observation: Observation) -> Complexes:
        """Y, (rows, subcarriers), whitened and near unit scale; valid until another is used."""
        self.accepts(observation)
        assert self._data is not None
        return self._data[0]

    def refine(
        self,
        observation: Observation,
        start: Sequence[Theta],
        steps: int,
        phases: Phases | None,
    ) -> Fit:
        """With ``phases``, steps of the pilots' offsets go along with those of the paths."""
        self.accepts(observation)
        assert self._data is not None
        (raw, total), entries = self._data, observation.rank * len(self._band.steps)
        if not start:
            data = without_offsets(raw, phases).copy()
            return Fit([], total, total, phases, Remainder(data, data[:0], []))

        theta = np.array(start, dtype=np.float64)
        lowest, move, earlier = math.inf, np.zeros(theta.shape), phases
        is_coupled = phases is not None and has_few_chains(observation)
        for remaining in range(steps, -1, -1):
            data = raw if phases is None else self._without_offsets(raw, phases)
            model = self._linearise(data, observation.whitening, theta)
            residual = max(model.residual, BAND_NOISE_FLOOR * total)
            noise, promised = residual / entries, 0.0
            statistics = model.statistics.tolist()
            if remaining == 0 or not (lowest < math.inf or abs(model.promised) < math.inf):
                break
            if remaining == steps and self._retime(theta, model, statistics, noise):
                continue
            if not (residual <= lowest and abs(model.promised) < math.inf):  # Go back half way.
                move /= 2
                theta, phases = theta - move, earlier
                continue
            lowest, promised = residual * (1 + _ROUNDING), model.promised
            move = np.minimum(np.maximum(model.step, -self._longest), self._longest)
            theta, earlier = theta + move, phases
            if phases is not None:
                phases, more = self._step_offsets(phases, data, model.left)
                promised += more
            if is_coupled and promised > LEFT_UNDONE * noise:
                continue  # Paths and offsets each step with the other held still, and fall short.
            if self._is_last_step(theta, statistics, residual, noise, promised):
                break

        covariances = model.covariances.reshape(len(theta), -1).tolist()
        paths = [
            new(PathFit, (point, covariance, *row[:-1]))
            for point, covariance, row in zip(theta.tolist(), covariances, statistics, strict=True)
        ]
        unevenness = [row[-1] - promised for row in statistics]
        remainder = new(Remainder, (model.left, model.heard, unevenness))
        return new(Fit, (paths, residual, total, phases, remainder))

    def principal(self, fit: Fit, count: int) -> Principal:
        left, singular, _ = np.linalg.svd(fit.remainder.left, full_matrices=False)
        vectors = (left[:, :count] * singular[:count]).T
        return Principal(float(singular[0] ** 2), float(np.sum(singular[count:] ** 2)), vectors)

    def profile(self, fit: Fit) -> Reals:
        """The periodograms of R's rows, summed: (``profile_points``,), over one period of delay."""
        matched = periodogram(fit.remainder.left, self._band, profile_points(self._band))
        profile: Reals = np.sum(np.abs(matched) ** 2, axis=0)
        return profile

    def by_pilot(self, observation: Observation, direction: Theta) -> Complexes:
        """``b_t^H y_t`` for one direction, (pilots, subcarriers)."""
        nodes = self._columns(observation.whitening, np.array([[*direction, math.nan]]))
        pilots, chains, _ = shape = observation.samples.shape
        response = nodes[:, 0, : pilots * chains].conj().reshape(-1, pilots, chains).swapaxes(0, 1)
        by_node = response @ self.data(observation).reshape(shape)
        beamformed: Complexes = (by_node * self._squint.basis.astype(by_node.dtype)).sum(axis=1)
        return beamformed

    def mid_band_columns(self, observation: Observation, theta: Theta) -> Complexes:
        """One path's response and then its slopes, (1 + parameters, pilots, chains)."""
        nodes, live = (
            self._columns(observation.whitening, np.array([theta])),
            observation.whitening.live,
        )
        return nodes[len(nodes) // 2, :, : live.size].reshape(-1, *live.shape)

    def _retime(
        self, theta: Reals, model: Linearised, statistics: list[list[float]], noise: float
    ) -> bool:
        """Move each delay that misses its spectrum's peak onto it; False if none had to move.

        A delay leaves its main lobe long before a direction does, as when timing jumps.
        """
        subcarriers, cells = len(self._band.steps), self._band.cells
        most = noise * (subcarriers + _RETIMED_FROM * math.sqrt(subcarriers))
        uneven = [k for k, row in enumerate(statistics) if row[-1] - model.promised > most]
        if not uneven:
            return False
        found = strongest_delays(model.heard[uneven], self._band)
        change = (found - theta[uneven, -1] + cells / 2) % cells - cells / 2
        if np.abs(change).max() < LONGEST_STEP:
            return False
        theta[uneven, -1] += change
        return True

    def _is_last_step(
        self,
        theta: Reals,
        statistics: list[list[float]],
        residual: float,
        noise: float,
        promised: float,
    ) -> bool:
        """Gauss-Newton falls short by the share of noise in the weakest path's statistic."""
        least = weakest = math.inf
        for k, (glrt, *_) in enumerate(statistics):
            amplitudes = len(self._band.steps) if math.isnan(theta.item(k, -1)) else 1
            least, weakest = min(least, glrt), min(weakest, glrt / amplitudes)
        shortfall = noise / max(weakest, noise)
        linear = min(LINEAR_STEP * residual, _MOST_STALE * noise, _STALE_SHARE * least)
        is_linear = promised < max(linear, LEFT_UNDONE * noise)
        return is_linear and promised * shortfall**2 < LEFT_UNDONE * noise

    def _whitened(self, observation: Observation) -> tuple[Complexes, float] | None:
        """Y and ``|Y|^2``."""
        live = observation.whitening.live
        rows = np.where(live[:, :, None], observation.samples, 0).astype(np.complex128)
        energy = np.sum(np.abs(rows[live]) ** 2, axis=1)
        if not np.all((energy > LEAST_ENERGY) & (energy < MOST_ENERGY)):
            return None
        data = observation.whitening.apply(rows.reshape(live.size, -1))
        data /= np.linalg.norm(data) or 1.0
        return data, float(np.vdot(data, data).real)

    def _without_offsets(self, data: Complexes, offsets: Phases) -> Complexes:
        return without_offsets(data, offsets)

    def _step_offsets(
        self, offsets: Phases, data: Complexes, left: Complexes
    ) -> tuple[Phases, float]:
        return step_offsets(offsets, data, left, self._band.turns_per_cell)

    def _columns(self, whitening: Whitening, theta: Reals) -> Complexes:
        """At each node all responses, then all slopes by each parameter: (nodes, columns, rows)."""
        nodes, combiner = self._squint.nodes, self._combiner
        vectors = self.manifold.vectors_and_slopes(theta[:, :-1], nodes[:, None], combiner.dtype)
        rows = whitening.apply(combiner @ vectors.reshape(-1, combiner.shape[1]).T)
        columns: Complexes = (
            rows.T.reshape(*vectors.shape[:3], -1) * self._seen[:, None, None, None]
        )
        return columns.swapaxes(0, 1).reshape(len(nodes), -1, len(combiner))

    def _linearise(self, data: Complexes, whitening: Whitening, theta: Reals) -> Linearised:
        columns = np.tensordot(self._squint.basis.T, self._columns(whitening, theta), axes=1)
        columns = columns.reshape(len(columns), -1, len(theta), len(data))
        return linearise(data, columns, theta[:, -1], self._band.turns_per_cell)

"""The engine in plain NumPy and double precision: the version to read, and to test against."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hdsrt.estimation.detection import noise_edge
from hdsrt.estimation.engine import (
    LEAST_ENERGY,
    LEAST_MATCH,
    LEFT_UNDONE,
    LINEAR_STEP,
    LONGEST_STEP,
    MOST_ENERGY,
    NOISE_FLOOR,
    RIDGE,
    SHORT_PROMISE,
    SHORT_STEP,
    Fit,
    Observation,
    PathFit,
    Phases,
    Principal,
)
from hdsrt.estimation.grid import Grid, vertex
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.manifold import Theta
from hdsrt.model.shift_pair import ShiftPair


class _Matrices(NamedTuple):
    data: Complexes
    signal: Complexes
    residual: Complexes


class ReferenceEngine:
    """Serves any manifold. See ``Engine`` for what each method does."""

    def __init__(self, codebook: Codebook, grid: Grid, pair: ShiftPair | None) -> None:
        self._codebook, self._grid, self._pair = codebook, grid, pair
        self._longest = LONGEST_STEP * np.array([p.resolution for p in codebook.panel.parameters])
        self._no_phases = Phases(np.zeros(codebook.rows), np.zeros((0, codebook.rows)))

    def accepts(self, observation: Observation) -> bool:
        rows = observation.samples[observation.whitening.live].astype(np.complex128)
        energy = np.sum(np.abs(rows) ** 2, axis=1)
        return bool(np.all((energy > LEAST_ENERGY) & (energy < MOST_ENERGY)))

    def signal_subspace(
        self, observation: Observation, most: int, phases: Phases | None
    ) -> Complexes:
        data, rank = _whitened(observation, phases or self._no_phases), observation.rank
        left, singular, _ = np.linalg.svd(data, full_matrices=False)
        power, snapshots, count = singular**2, data.shape[1], 0
        while count < min(most, snapshots, rank):
            rest = max(power[count + 1 :].sum(), NOISE_FLOOR * power.sum())
            if power[count] <= noise_edge(rank - count, snapshots - count) * rest:
                break
            count += 1
        vectors: Complexes = (left[:, :count] * singular[:count]).T
        return vectors

    def esprit(self, observation: Observation, most: int) -> list[Theta]:
        pair, whitening, (lines, length) = self._pair, observation.whitening, self._grid.shape
        assert pair is not None
        most = min(most, int(pair.pilots(whitening).sum()) - 1)
        subspace = self.signal_subspace(observation, most, None).T
        if not subspace.size:
            return []
        shifts, separation = np.linalg.eig(pair.rotation(whitening, subspace))

        # U T^-1 is one response per path, which pairs each elevation with its azimuth.
        found: list[Theta] = []
        for shift, response in zip(shifts, (subspace @ separation).T, strict=True):
            aliases = (np.angle(shift) / (2 * np.pi) + np.arange(pair.shift)) / pair.shift
            spectrum = self.spectrum(observation, response[None])
            match = spectrum[np.round(aliases * lines).astype(int) % lines]
            alias, ix = np.unravel_index(match.argmax(), match.shape)
            x = ix + vertex(*match[alias].take([ix - 1, ix, ix + 1], mode="wrap"))
            theta = (float(x / length), float(aliases[alias]))
            apart = np.abs((np.reshape(found, (-1, 2)) - theta + 0.5) % 1 - 0.5)
            if match[alias, ix] > LEAST_MATCH and not (apart < self._longest).all(axis=1).any():
                found.append(theta)
        return found

    def refine(
        self, observation: Observation, start: Sequence[Theta], steps: int, phases: Phases | None
    ) -> Fit:
        theta = np.array(start, dtype=np.float64).reshape(-1, len(self._longest))
        rows_rad, groups = phases or self._no_phases
        lowest, move, turn = np.inf, np.zeros_like(theta), np.zeros_like(rows_rad)
        for remaining in range(steps, -1, -1):
            turned = Phases(rows_rad, groups)
            fit, jacobian, step = self._linearise(observation, theta, turned)
            if remaining == 0 or not fit.paths:
                break
            if fit.residual > lowest:  # The last step overshot: go back half way.
                move, turn = move / 2, turn / 2
                theta, rows_rad = theta - move, rows_rad - turn
                continue
            lowest = fit.residual
            move = step[: theta.size].reshape(theta.T.shape).T.clip(-self._longest, self._longest)
            turn = step[theta.size :] @ groups
            theta, rows_rad = theta + move, rows_rad + turn
            promised = float(np.sum(np.abs(step @ jacobian) ** 2))
            is_short = bool(np.all(np.abs(move) <= SHORT_STEP * self._longest))
            if _is_last_step(observation, fit, promised, is_short):
                taken = np.concatenate([move.T.ravel(), step[theta.size :]])
                fit = _less(fit, taken @ jacobian)
                break
        moved = [
            path._replace(theta=at) for path, at in zip(fit.paths, theta.tolist(), strict=True)
        ]
        return fit._replace(paths=moved, phases=phases and Phases(rows_rad, groups))

    def residual(self, fit: Fit) -> Complexes:
        return np.array(fit.remainder.residual, np.complex64)

    def whitened(self, fit: Fit) -> Complexes:
        return np.array(fit.remainder.data)

    def signals(self, fit: Fit) -> Complexes:
        return np.array(fit.remainder.signal)

    def principal(self, fit: Fit, count: int) -> Principal:
        left, singular, _ = np.linalg.svd(fit.remainder.residual, full_matrices=False)
        vectors = (left[:, :count] * singular[:count]).T
        return Principal(float(singular[0] ** 2), float(np.sum(singular[count:] ** 2)), vectors)

    def spectrum(self, observation: Observation, vectors: Complexes) -> Reals:
        """``|b^H U|^2 / (|b|^2 |U|^2)``, b being each cell's whitened response: a beamformer."""
        whiten, grid = observation.whitening.whiten, self._grid
        back = whiten.conj().mT @ vectors.T.reshape(*whiten.shape[:2], -1)
        scale = grid.row_scale(observation.whitening) / np.linalg.norm(vectors)
        back = back.reshape(vectors.T.shape) * scale[:, None]
        power = np.sum(np.abs(back.conj().T.astype(np.complex64) @ grid.response) ** 2, axis=0)
        match: Reals = power.reshape(grid.shape) * grid.weight
        return match

    def spectrum_by_pilot(self, vector: Complexes) -> Reals:
        grid = self._grid
        matches = vector.conj()[:, None] @ grid.response.reshape(*vector.shape, -1)
        spectrum: Reals = np.abs(matches).sum(axis=(0, 1)).reshape(grid.shape) ** 2 * grid.weight
        return spectrum

    def _linearise(
        self, observation: Observation, theta: Reals, phases: Phases
    ) -> tuple[Fit, Complexes, Reals]:
        """The fit at theta, its Jacobian, and the Gauss-Newton step ``H^-1 g`` from there.

        The unknowns are every path's first parameter, every path's second, and so on, then the
        groups' phases. With J_p the change of ``B S`` per unit of unknown p, less what a change of
        S could do as well (Kaufman's Jacobian), ``g_p = Re <J_p, R>`` and ``H_pq = Re <J_p, J_q>``.
        The covariance is ``sigma^2 H^-1 / 2``.
        """
        count, whiten = len(theta), observation.whitening.apply
        heard = self._codebook.combiner @ self._codebook.panel.vectors_and_slopes(theta).mT
        response, data = whiten(heard[0]), _whitened(observation, phases)

        gram = response.conj().T @ response
        gram_inverse = np.linalg.inv(_with_ridge(gram))
        dual = gram_inverse @ response.conj().T
        signal = dual @ data
        signal += dual @ (data - response @ signal)  # Takes out the ridge's bias.
        remainder = data - response @ signal

        slopes = [whiten(slope) for slope in heard[1:]]
        changes = [np.outer(slope[:, k], signal[k]) for slope in slopes for k in range(count)]
        changes += [whiten(1j * group[:, None] * heard[0]) @ signal for group in phases.groups]
        jacobian = np.reshape([j - response @ (dual @ j) for j in changes], (-1, data.size))
        gradient = (jacobian.conj() @ remainder.ravel()).real
        covariance = np.linalg.inv(_with_ridge((jacobian.conj() @ jacobian.T).real)) / 2

        energy = np.sum(np.abs(signal) ** 2, axis=1)
        along = np.sum(np.abs(remainder @ signal.conj().T) ** 2, axis=0) / energy
        noise_gain = np.diag(gram_inverse).real
        statistics = np.transpose(
            [energy / noise_gain, along, energy, gram.diagonal() * noise_gain]
        )
        own = [slice(k, theta.size, count) for k in range(count)]
        paths = [
            PathFit(theta[k].tolist(), covariance[own[k], own[k]].ravel().tolist(), *row)
            for k, row in enumerate(statistics.real.tolist())
        ]
        total = float(np.sum(np.abs(data) ** 2))
        residual = max(float(np.sum(np.abs(remainder) ** 2)), NOISE_FLOOR * total)
        fit = Fit(paths, residual, total, phases, _Matrices(data, signal, remainder))
        return fit, jacobian, 2 * covariance @ gradient


def _whitened(observation: Observation, phases: Phases) -> Complexes:
    whitening = observation.whitening
    rows = np.where(whitening.live[:, :, None], observation.samples, 0)
    turns = np.exp(-1j * phases.rows_rad)
    return whitening.apply(rows.reshape(len(turns), -1) * turns[:, None])


def _less(fit: Fit, change: Complexes) -> Fit:
    """The fit with ``change`` taken off its residual, which spares fitting after a last step."""
    data, signal, remainder = fit.remainder
    remainder = remainder - change.reshape(remainder.shape)
    pulls = np.sum(np.abs(remainder @ signal.conj().T) ** 2, axis=0).tolist()
    paths = [
        path._replace(residual_along=pull / path.energy)
        for path, pull in zip(fit.paths, pulls, strict=True)
    ]
    residual = max(float(np.sum(np.abs(remainder) ** 2)), NOISE_FLOOR * fit.total)
    return fit._replace(
        paths=paths, residual=residual, remainder=_Matrices(data, signal, remainder)
    )


def _is_last_step(observation: Observation, fit: Fit, promised: float, is_short: bool) -> bool:
    """Whether a step lands so near the minimum that looking again would change nothing.

    Gauss-Newton falls short by the share of noise in the weakest path's statistic.
    """
    per_row = fit.residual / observation.rank
    shortfall = per_row / max(min(path.glrt for path in fit.paths), per_row)
    noise: float = per_row / observation.samples.shape[2]
    linear = (SHORT_PROMISE if is_short else LINEAR_STEP) * fit.residual
    return promised < linear and promised * shortfall**2 < LEFT_UNDONE * noise


def _with_ridge(matrix: Complexes | Reals) -> Complexes:
    """A diagonal entry of zero, for a parameter that the array cannot see, becomes one."""
    diagonal = np.diag(matrix).real
    ridged: Complexes = matrix + np.diag(np.where(diagonal > 0, RIDGE * diagonal, 1.0))
    return ridged

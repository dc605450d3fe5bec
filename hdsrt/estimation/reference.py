"""The engine in plain NumPy and double precision: the version to read, and to test against."""

from collections.abc import Sequence

import numpy as np

from hdsrt.estimation.detection import noise_edge
from hdsrt.estimation.engine import (
    LEAST_ENERGY,
    LEAST_MATCH,
    LINEAR_STEP,
    LONGEST_STEP,
    MOST_ENERGY,
    NOISE_FLOOR,
    RIDGE,
    Cycles,
    Fit,
    PathFit,
)
from hdsrt.estimation.grid import Grid, vertex
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.shift_pair import ShiftPair
from hdsrt.model.whitening import Whitening


class ReferenceEngine:
    """See ``Engine`` for what each method does."""

    def __init__(self, codebook: Codebook, grid: Grid, pair: ShiftPair | None) -> None:
        self._codebook, self._grid, self._pair = codebook, grid, pair
        self._lengths = np.array([codebook.panel.nx, codebook.panel.nz])

    def load(self, samples: Complexes, whitening: Whitening) -> bool:
        live = whitening.live
        rows = np.where(live[:, :, None], samples, 0).astype(np.complex128)
        energy = np.sum(np.abs(rows[live]) ** 2, axis=1)
        if not np.all((energy > LEAST_ENERGY) & (energy < MOST_ENERGY)):
            return False
        self._whitening, self._raw = whitening, rows.reshape(live.size, -1)
        self.rotate(np.zeros(live.size), np.zeros((0, live.size)))
        return True

    def rotate(self, known_rad: Reals, groups: Reals) -> None:
        self._phases_rad, self._groups = known_rad, groups
        self._residual = self._whitened(known_rad)

    def row_phases_rad(self) -> Reals:
        return self._phases_rad

    def closed_form(self, most: int) -> list[Cycles]:
        pair, whitening = self._pair, self._whitening
        assert pair is not None
        subspace = self._signal_subspace(min(most, int(pair.pilots(whitening).sum()) - 1))
        if not subspace.size:
            return []
        shifts, separation = np.linalg.eig(pair.rotation(whitening, subspace))

        # U T^-1 is one response per path, which pairs each elevation with its azimuth.
        found: list[Cycles] = []
        for shift, response in zip(shifts, (subspace @ separation).T, strict=True):
            aliases = (np.angle(shift) / (2 * np.pi) + np.arange(pair.shift)) / pair.shift
            lines, length = self._grid.shape
            match = self._match(response[:, None])[np.round(aliases * lines).astype(int) % lines]
            alias, ix = np.unravel_index(match.argmax(), match.shape)
            x = ix + vertex(*match[alias].take([ix - 1, ix, ix + 1], mode="wrap"))
            cycles = (float(x / length), float(aliases[alias]))
            if match[alias, ix] > LEAST_MATCH and not self._repeats(cycles, found):
                found.append(cycles)
        return found

    def refine(self, start: Sequence[Cycles], steps: int) -> Fit:
        cycles = np.array(start, dtype=np.float64).reshape(-1, 2)
        longest = np.where(self._lengths > 1, LONGEST_STEP / self._lengths, 0)
        lowest, move, turn = np.inf, np.zeros_like(cycles), np.zeros_like(self._phases_rad)
        for remaining in range(steps, -1, -1):
            fit, gradient, step = self._linearise(cycles)
            if remaining == 0 or not fit.paths:
                return fit
            if fit.residual > lowest:  # Overshot: go back half way.
                move, turn = move / 2, turn / 2
                cycles, self._phases_rad = cycles - move, self._phases_rad - turn
                continue
            lowest = fit.residual
            move = np.clip(step[: cycles.size].reshape(2, -1).T, -longest, longest)
            turn = step[cycles.size :] @ self._groups
            cycles, self._phases_rad = cycles + move, self._phases_rad + turn
            promised = float(gradient @ step)
            if self._is_last_step(fit, promised):
                break
        moved = [
            path._replace(cycles_x=x, cycles_z=z)
            for path, (x, z) in zip(fit.paths, cycles.tolist(), strict=True)
        ]
        return fit._replace(paths=moved)

    def principal(self, count: int) -> tuple[float, float]:
        left, singular, _ = np.linalg.svd(self._residual, full_matrices=False)
        self._principal: Complexes = left[:, :count] * singular[:count]
        return float(singular[0] ** 2), float(np.sum(singular[count:] ** 2))

    def principal_vector(self) -> Complexes:
        return self._principal[:, 0]

    def spectrum(self) -> Reals:
        return self._match(self._principal)

    def _whitened(self, phases_rad: Reals) -> Complexes:
        return self._whitening.apply(self._raw * np.exp(-1j * phases_rad)[:, None])

    def _signal_subspace(self, most: int) -> Complexes:
        """The singular vectors, (rows, count), that stand above the noise of all later ones."""
        left, singular, _ = np.linalg.svd(self._residual, full_matrices=False)
        power, rank, streams = singular**2, self._whitening.rank, self._raw.shape[1]
        count = 0
        while count < min(most, streams, rank):
            rest = max(power[count + 1 :].sum(), NOISE_FLOOR * power.sum())
            if power[count] <= noise_edge(rank - count, streams - count) * rest:
                break
            count += 1
        subspace: Complexes = left[:, :count] * singular[:count]
        return subspace

    def _match(self, vectors: Complexes) -> Reals:
        """``|b^H U|^2 / (|b|^2 |U|^2)`` over the grid, b being each cell's whitened response."""
        whiten, grid = self._whitening.whiten, self._grid
        back = whiten.conj().transpose(0, 2, 1) @ vectors.reshape(*whiten.shape[:2], -1)
        scale = grid.row_scale(self._whitening) / np.linalg.norm(vectors)
        back = back.reshape(vectors.shape) * scale[:, None]
        power = np.sum(np.abs(back.conj().T.astype(np.complex64) @ grid.response) ** 2, axis=0)
        match: Reals = power.reshape(grid.shape) * grid.weight
        return match

    def _repeats(self, cycles: Cycles, found: list[Cycles]) -> bool:
        apart = np.abs((np.reshape(found, (-1, 2)) - cycles + 0.5) % 1 - 0.5) * self._lengths
        return bool((apart < LONGEST_STEP).all(axis=1).any())

    def _linearise(self, cycles: Reals) -> tuple[Fit, Reals, Reals]:
        """The fit at these directions, and the gradient g and step ``H^-1 g`` from there.

        The parameters are all x cycles, all z cycles, then the groups' phases. With J_p the change
        of ``B S`` per unit of parameter p, less what a change of S could do as well,
        ``g_p = Re <J_p, R>`` and ``H_pq = Re <J_p, J_q>``; the covariance is ``sigma^2 H^-1 / 2``.
        """
        count, whiten = len(cycles), self._whitening.apply
        panel, combiner = self._codebook.panel, self._codebook.combiner
        steering = panel.steering_at(cycles)
        unwhitened = combiner @ steering
        response, data = whiten(unwhitened), self._whitened(self._phases_rad)

        gram = response.conj().T @ response
        gram_inverse = np.linalg.inv(_with_ridge(gram))
        dual = gram_inverse @ response.conj().T
        signal = dual @ data
        signal += dual @ (data - response @ signal)  # Takes out the ridge's bias.
        self._residual = data - response @ signal

        slopes = [
            whiten(combiner @ (2j * np.pi * n[:, None] * steering)) for n in panel.indices().T
        ]
        changes = [np.outer(slope[:, k], signal[k]) for slope in slopes for k in range(count)]
        changes += [whiten(1j * group[:, None] * unwhitened) @ signal for group in self._groups]
        jacobian = np.reshape([j - response @ (dual @ j) for j in changes], (-1, data.size))
        gradient = (jacobian.conj() @ self._residual.ravel()).real
        covariance = np.linalg.inv(_with_ridge((jacobian.conj() @ jacobian.T).real)) / 2

        energy = np.sum(np.abs(signal) ** 2, axis=1)
        spill = np.sum(np.abs(self._residual @ signal.conj().T) ** 2, axis=0) / energy
        noise_gain = np.diag(gram_inverse).real
        x, z = np.arange(count), count + np.arange(count)
        columns = (
            *cycles.T,
            *(energy / noise_gain, spill, energy, noise_gain, np.diag(gram).real * noise_gain),
            *(covariance[x, x], covariance[x, z], covariance[z, z]),
        )
        total = float(np.sum(np.abs(data) ** 2))
        residual = max(float(np.sum(np.abs(self._residual) ** 2)), NOISE_FLOOR * total)
        paths = [PathFit(*row) for row in np.transpose(columns).tolist()]
        return Fit(paths, residual, total), gradient, 2 * covariance @ gradient

    def _is_last_step(self, fit: Fit, promised: float) -> bool:
        """Whether a step lands so near the minimum that looking again would change nothing.

        Gauss-Newton falls short by the share of noise in the weakest path's gain.
        """
        noise_gain = fit.residual / self._whitening.rank
        shortfall = noise_gain / max(min(path.gain for path in fit.paths), noise_gain)
        noise = noise_gain / self._raw.shape[1]
        return promised < LINEAR_STEP * fit.residual and promised * shortfall**2 < 0.01 * noise


def _with_ridge(matrix: Complexes | Reals) -> Complexes:
    """A diagonal entry of zero, for an angle that the panel cannot see, becomes one."""
    diagonal = np.diag(matrix).real
    ridged: Complexes = matrix + np.diag(np.where(diagonal > 0, RIDGE * diagonal, 1.0))
    return ridged

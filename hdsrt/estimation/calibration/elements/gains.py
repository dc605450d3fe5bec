"""The least-squares element gains of a sweep.

At stop k a group j of rows, which share one phase and gain, hears

    y_kj = c_kj H_kj g + noise,    H_kj = W_j^H diag(a_k),

with the elements' gains g, and a factor c_kj that nobody knows. So g is the vector for which every
``H_kj g`` is parallel to ``y_kj``. That is an eigenproblem, which needs no first guess of g.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, eigh, solve_triangular

from hdsrt.model.arrays import Bools, Complexes, Reals

_MOST_STEPS = 10
# A step that takes less than this share off the residual is the last.
_SETTLED = 0.01
# Of the mean diagonal. It keeps at zero the combinations of elements that no stop has seen.
_RIDGE = 1e-7


@dataclass(frozen=True, eq=False)
class Stops:
    """A sweep, with white noise, in groups of rows.

    Attributes:
        combiner: (groups, rows, elements), ``W_j^H``.
        steering: (stops, elements), ``a_k``.
        heard: (groups, stops, rows), ``y_kj``.
    """

    combiner: Complexes
    steering: Complexes
    heard: Complexes

    def only(self, chosen: Bools) -> "Stops":
        return Stops(self.combiner, self.steering[chosen], self.heard[:, chosen])

    def response(self, gains: Complexes) -> Complexes:
        """``H_kj g``, (groups, stops, rows)."""
        response: Complexes = (self.steering * gains) @ self.combiner.swapaxes(1, 2)
        return response

    def back(self, rows: Complexes) -> Complexes:
        """``H_kj^H`` times (groups, stops, rows), as (groups * stops, elements)."""
        back: Complexes = rows @ self.combiner.conj() * self.steering.conj()
        return back.reshape(-1, self.steering.shape[1])

    def gram(self, weights: Reals) -> Complexes:
        """``sum_kj weights[j, k] H_kj^H H_kj``, with a ridge."""
        size = self.steering.shape[1]
        gram = np.zeros((size, size), dtype=np.complex128)
        for rows, own in zip(self.combiner, weights, strict=True):
            gram += (rows.conj().T @ rows) * (self.steering.conj().T * own @ self.steering)
        gram.flat[:: size + 1] += _RIDGE * gram.trace().real / size
        return gram


def split(heard: Complexes, response: Complexes) -> tuple[Complexes, Complexes]:
    """The factor c of each response along the last axis, and what it leaves of ``heard``."""
    factor = np.vecdot(response, heard) / (np.vecdot(response, response).real + 1e-300)
    return factor, heard - factor[..., None] * response


def residual_energy(stops: Stops, gains: Complexes) -> float:
    return float(np.sum(np.abs(split(stops.heard, stops.response(gains))[1]) ** 2))


def fit_gains(stops: Stops) -> Complexes:
    """g, (elements,), of unit mean power. Gauss-Newton steps take it to the least squares."""
    gains = _null_vector(stops)
    energy = residual_energy(stops, gains)
    for _ in range(_MOST_STEPS):
        factor, left = split(stops.heard, stops.response(gains))
        gradient = stops.back(factor.conj()[..., None] * left).sum(axis=0)
        trial = _normalised(gains + cho_solve(cho_factor(_hessian(stops, gains)), gradient))
        before, energy = energy, residual_energy(stops, trial)
        if energy < before:
            gains = trial
        if energy > (1 - _SETTLED) * before:
            break
    return gains


def gain_variance(stops: Stops, gains: Complexes) -> float:
    """The mean of ``E |error of g_n|^2`` under noise of unit power."""
    return float(np.linalg.inv(_hessian(stops, gains)).diagonal().real.mean())


def _null_vector(stops: Stops) -> Complexes:
    """The g that maximises ``sum |y^H H g|^2 / sum |y|^2 |H g|^2``, which is 1 for the true one."""
    lower = cholesky(stops.gram(np.vecdot(stops.heard, stops.heard).real), lower=True)
    matches = solve_triangular(lower, stops.back(stops.heard).T, lower=True)
    if is_tall := matches.size < len(matches) ** 2:
        gram = matches.conj().T @ matches
    else:
        gram = matches @ matches.conj().T
    top = eigh(gram, subset_by_index=(len(gram) - 1, len(gram) - 1))[1][:, 0]
    return _normalised(solve_triangular(lower, matches @ top if is_tall else top, 2, lower=True))


def _hessian(stops: Stops, gains: Complexes) -> Complexes:
    """``sum |c|^2 H^H P H``, where P projects out the response, since c takes up that part."""
    response = stops.response(gains)
    weights = np.abs(split(stops.heard, response)[0]) ** 2
    scale = np.sqrt(weights / (np.vecdot(response, response).real + 1e-300))
    along, hessian = stops.back(scale[..., None] * response), stops.gram(weights)
    # A common factor on g changes nothing, so the last term holds it still.
    stiffness = hessian.trace().real / len(gains) ** 2
    hessian -= along.T @ along.conj() - stiffness * np.outer(gains, gains.conj())
    return hessian


def _normalised(gains: Complexes) -> Complexes:
    scale = np.exp(-1j * np.angle(gains.sum())) / np.sqrt(np.mean(np.abs(gains) ** 2))
    normalised: Complexes = gains * scale
    return normalised

"""A smooth function of direction, from noisy values at any set of directions.

This is Gaussian process regression (kriging) on unit vectors d, so it needs no grid and has no
poles. With the kernel ``k(d, c) = exp(-|(d - c) / lengths|^2 / 2)``, the function is

    f(d) = mean + sum_m k(d, centres[m]) weights[m].

The table itself decides how smooth it is: the three lengths and the share of noise are those under
which its values are likeliest.
"""

from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from hdsrt.model.arrays import Ints, Reals

# Real or complex, (directions, columns).
Values = NDArray[Any]

# Centres half a length apart reproduce the kernel to about -60 dB.
_CENTRES_APART = 0.5
# These two hold a fit to about 15 seconds and 1 GB. They suffice for the beams of a 32x32 panel.
_MOST_CENTRES = 3000
_MOST_ENTRIES = 1 << 25
# The likelihood is taken over a few blocks of this many directions, since its cost is cubic.
_BLOCK = 200
_SHORTEST, _LONGEST = 0.005, 4.0
_NOISE_RANGE = (1e-7, 1e3)
_JITTER = 1e-9


class Interpolant:
    """The fitted function. Its ``centres``, (centres, 3), are in units of the lengths."""

    def __init__(self, lengths: Reals, centres: Reals, weights: Values, mean: Values) -> None:
        self._lengths, self._centres = lengths, np.ascontiguousarray(centres.T)
        self._squares, self._is_complex = np.sum(centres**2, axis=1), np.iscomplexobj(weights)
        # The weights are large and cancel, so they need double precision. Written as coefficients
        # of orthonormal shapes, the wide part of the product can do without.
        shapes, coefficients = np.linalg.qr(np.vstack([weights, mean]).view(np.float64).T)
        self._coefficients, self._mean = coefficients.T[:-1].copy(), coefficients.T[-1]
        self._shapes = {size: shapes.T.astype(f"f{size}", order="C") for size in (4, 8)}

    def __call__(self, frame: Reals, real_bytes: int = 8) -> Values:
        """The values at the unit vectors ``frame[0]``, then their slopes along ``frame[1:]``.

        (parts, count, 3) in, (parts, count, columns) out, in single or double precision.
        """
        frame = frame / self._lengths
        # With p = frame[0], each row is its vector's product with c - p.
        basis = frame @ self._centres
        own = (frame * frame[0]).sum(axis=2, keepdims=True)
        basis[0] = _bell(own[0] - 2 * basis[0] + self._squares)
        basis[1:] -= own[1:]
        basis[1:] *= basis[0]
        coefficients = basis.reshape(-1, len(self._squares)) @ self._coefficients
        coefficients[: frame.shape[1]] += self._mean
        shapes = self._shapes[real_bytes]
        values = coefficients.astype(shapes.dtype) @ shapes
        values = values.view(f"c{2 * real_bytes}") if self._is_complex else values
        return np.reshape(values, (*frame.shape[:2], values.shape[1]))


class Smoother:
    """Fits values at one set of directions, as smoothly as an example of such values asks.

    Attributes:
        used: the directions that fits rest on; all, unless the table is far denser than it needs.
        is_large: whether building it takes more than a few seconds.
        noise_share: the power of the values' noise over that of their smooth part.
    """

    def __init__(self, directions: Reals, example: Values) -> None:
        self.lengths, self.noise_share = _likeliest_smoothness(directions, example)
        points = directions / self.lengths
        centres = thinned(points, _CENTRES_APART, _MOST_CENTRES)
        self.used: Ints = np.arange(len(points))
        if len(points) * len(centres) > _MOST_ENTRIES:
            self.used = thinned(points, _CENTRES_APART / 8, _MOST_ENTRIES // len(centres))
        self.is_large = len(points) * len(centres) > _MOST_ENTRIES // 4
        self._centres = points[centres]

        # In the basis Z = L^-1 K, with L L^T the kernel among centres, this is ridge regression.
        among = _kernel(points[centres], points[centres])
        self._root = scipy.linalg.cholesky(among + _JITTER * np.eye(len(centres)), lower=True)
        basis = _kernel(points[self.used], points[centres]).T
        basis = scipy.linalg.solve_triangular(self._root, basis, lower=True, overwrite_b=True)
        ridged = basis @ basis.T + self.noise_share * np.eye(len(centres))
        self._ridge_root = scipy.linalg.cholesky(ridged, lower=True)
        self._hat_root = scipy.linalg.solve_triangular(
            self._ridge_root, basis, lower=True, overwrite_b=True
        )
        self._leverage = np.einsum("md,md->d", self._hat_root, self._hat_root)

    def fit(self, values: Values) -> Interpolant:
        """The function through ``values``, which are given at all directions."""
        mean = values[self.used].mean(axis=0)
        weights = _real_product(self._hat_root, values[self.used] - mean)
        for root in (self._ridge_root, self._root):
            weights = scipy.linalg.solve_triangular(root, weights, lower=True, trans="T")
        return Interpolant(self.lengths, self._centres, np.ascontiguousarray(weights), mean)

    def smoothed(self, values: Values) -> Values:
        """The fitted function at each direction in ``used``."""
        mean = values[self.used].mean(axis=0)
        weights = _real_product(self._hat_root, values[self.used] - mean)
        smooth: Values = mean + _real_product(self._hat_root.T, weights)
        return smooth

    def left_out(self, values: Values) -> Values:
        """At each direction in ``used``, what a fit to all the others predicts."""
        own = values[self.used]
        miss = (own - self.smoothed(values)) / np.maximum(1 - self._leverage, _JITTER)[:, None]
        return np.asarray(own - miss)


def thinned(points: Reals, apart: float, most: int) -> Ints:
    """Indices of points that lie ``apart`` or more, and further if that leaves over ``most``."""
    tree = scipy.spatial.KDTree(points)
    while True:
        is_free, kept = np.ones(len(points), dtype=bool), []
        for index in range(len(points)):
            if is_free[index]:
                kept.append(index)
                is_free[tree.query_ball_point(points[index], apart)] = False
        if len(kept) <= most:
            return np.array(kept)
        apart *= max(1.05, (len(kept) / most) ** 0.5)


def _likeliest_smoothness(directions: Reals, values: Values) -> tuple[Reals, float]:
    """The lengths (3,) and the noise share that maximise the marginal likelihood."""
    varying = values - values.mean(axis=0)
    if np.abs(varying).max() <= 1e-6 * np.abs(values).max():
        return np.full(3, _LONGEST), 1.0
    blocks: list[tuple[Reals, Reals]] = [
        (
            (directions[block, None] - directions[block]) ** 2,
            (varying[block] @ varying[block].conj().T).real,
        )
        for block in _blocks(directions)
    ]
    # A kernel that reaches no neighbour would pass for noise, and make a spike of every value.
    distinct = np.unique(directions.round(4), axis=0)
    shortest = (
        max(float(np.median(scipy.spatial.KDTree(distinct).query(distinct, [2])[0])), _SHORTEST)
        * 0.7
    )
    # The likelihood is flat where lengths are far too short or long, so start from a coarse scan.
    starts = [np.log([length] * 3 + [0.03]) for length in np.geomspace(1.5 * shortest, 2, 7)]
    starts.append(np.log([1, 1, 1, 3]))
    start = min(starts, key=lambda start: _surprise(start, blocks)[0])
    best = scipy.optimize.minimize(
        _surprise,
        start,
        args=(blocks,),
        jac=True,
        method="L-BFGS-B",
        bounds=np.log([(shortest, _LONGEST)] * 3 + [_NOISE_RANGE]).tolist(),
        options={"maxfun": 30, "ftol": 1e-4},
    )
    return np.exp(best.x[:3]), float(np.exp(best.x[3]))


def _blocks(directions: Reals) -> list[Ints]:
    """Samples of the table at every scale, from a few neighbours to all of it."""
    count, rng = len(directions), np.random.default_rng(0)
    if count <= 2 * _BLOCK:
        return [np.arange(count)]
    blocks = []
    for pool in np.geomspace(_BLOCK, count, 5).round().astype(int):
        nearest = np.argsort(-directions @ directions[rng.integers(count)], kind="stable")
        blocks.append(rng.choice(nearest[:pool], _BLOCK, replace=False))
    return blocks


def _surprise(logs: Reals, blocks: list[tuple[Reals, Reals]]) -> tuple[float, Reals]:
    """The negative log likelihood per value, with the values' power fitted, and its gradient.

    ``logs`` are those of the lengths and the noise share. A block holds the squared differences of
    its directions, (n, n, 3), and the Gram matrix G of its values. With C the kernel plus noise,
    the result is ``log tr(C^-1 G) + log det C / n``, each summed over the blocks.
    """
    inverse_squares, noise = np.exp(-2 * logs[:3]), np.exp(logs[3])
    count = sum(len(gram) for _, gram in blocks)
    energy, volume, slopes = 0.0, 0.0, np.zeros((2, 4))
    for squares, gram in blocks:
        identity = np.eye(len(gram))
        kernel = _bell(squares @ inverse_squares)
        factor = scipy.linalg.cho_factor(kernel + noise * identity)
        inverse = scipy.linalg.cho_solve(factor, identity)
        energy += np.vdot(inverse, gram)
        volume += 2 * np.log(np.diag(factor[0])).sum()
        for slope, weight in zip(slopes, (-inverse @ gram @ inverse, inverse), strict=True):
            slope[:3] += np.tensordot(weight * kernel, squares) * inverse_squares
            slope[3] += noise * np.trace(weight)
    return np.log(energy) + volume / count, slopes[0] / energy + slopes[1] / count


def _kernel(points: Reals, centres: Reals) -> Reals:
    """Between points and centres that are in units of the lengths, (points, centres)."""
    squares = points @ (-2 * centres.T)
    squares += np.sum(points**2, axis=1, keepdims=True)
    squares += np.sum(centres**2, axis=1)
    return _bell(squares)


def _bell(squares: Reals) -> Reals:
    """``exp(-squares / 2)`` in place. The floor keeps products clear of slow subnormal numbers."""
    np.minimum(squares, 100.0, out=squares)
    squares *= -0.5
    return np.exp(squares, out=squares)


def _real_product(matrix: Reals, values: Values) -> Values:
    """``matrix @ values``, without making a complex copy of the matrix."""
    values = np.ascontiguousarray(values, dtype=np.result_type(values, np.float64))
    product: Values = (matrix @ values.view(np.float64)).view(values.dtype)
    return product

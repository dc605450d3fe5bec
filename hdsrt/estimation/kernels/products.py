"""The three matrix products that everything else is built from, and a small inverse."""

from hdsrt.estimation.engine import RIDGE
from hdsrt.estimation.kernels.jit import inner_kernel
from hdsrt.estimation.kernels.lanes import WIDTH, four_products, load, plus_j, store, total, zeros
from hdsrt.model.arrays import Complexes, Reals


@inner_kernel
def combine(weights: Complexes, rows: Complexes, out: Complexes) -> None:
    """``out[i] = sum_k conj(weights[i, k]) rows[k]`` for each row of ``weights``."""
    for i in range(len(weights)):
        for n in range(0, rows.shape[1], WIDTH):
            real, imag = zeros(), zeros()
            for k in range(len(rows)):
                weight, lanes = weights[i, k], load(rows, k, n)
                real, imag = real + weight.real * lanes, imag - weight.imag * lanes
            store(out, i, n, plus_j(real, imag))


@inner_kernel
def correlate(left: Complexes, right: Complexes, out: Complexes) -> None:
    """``out[i, k] = left[i]^H right[k]``."""
    whole = len(right) // 4 * 4
    for i in range(len(left)):
        for k in range(0, whole, 4):
            out[i, k], out[i, k + 1], out[i, k + 2], out[i, k + 3] = four_products(
                left, i, right, k
            )
        if whole < len(right):
            rest = four_products(left, i, right, whole)
            for k in range(whole, len(right)):
                out[i, k] = rest[k - whole]


@inner_kernel
def subtract(matrix: Complexes, weights: Complexes, rows: Complexes, out: Complexes) -> float:
    """``out[m] = matrix[m] - sum_k weights[k, m] rows[k]``; returns ``|out|^2``."""
    squares = zeros()
    for m in range(len(matrix)):
        for n in range(0, matrix.shape[1], WIDTH):
            real, imag = load(matrix, m, n), zeros()
            for k in range(len(rows)):
                weight, lanes = weights[k, m], load(rows, k, n)
                real, imag = real - weight.real * lanes, imag - weight.imag * lanes
            lanes = plus_j(real, imag)
            store(out, m, n, lanes)
            squares = squares + lanes * lanes
    return float(total(squares))


@inner_kernel
def overlap(left: Complexes, right: Complexes) -> float:
    """``Re sum_k left[k]^H right[k]``, over the rows of ``left``."""
    sums = zeros()
    for k in range(len(left)):
        for n in range(0, left.shape[1], WIDTH):
            sums = sums + load(left, k, n) * load(right, k, n)
    return float(total(sums))


@inner_kernel
def energy(matrix: Complexes, row: int) -> float:
    """``|matrix[row]|^2``."""
    squares = zeros()
    for n in range(0, matrix.shape[1], WIDTH):
        lanes = load(matrix, row, n)
        squares = squares + lanes * lanes
    return float(total(squares))


@inner_kernel
def invert(matrix: Complexes | Reals, size: int) -> None:
    """Invert the leading block in place, in double precision, by Gauss-Jordan with no pivoting.

    The diagonal grows by ``RIDGE`` first, and a zero pivot is taken as one.
    """
    for p in range(size):
        matrix[p, p] *= 1 + RIDGE
    for p in range(size):
        pivot = matrix[p, p]
        squared = pivot.real * pivot.real + pivot.imag * pivot.imag
        scale = pivot.conjugate() * (1 / squared) if squared > 0 else 1.0
        matrix[p, p] = 1
        for k in range(size):
            matrix[p, k] *= scale
        for i in range(size):
            if i != p:
                factor = matrix[i, p]
                matrix[i, p] = 0
                for k in range(size):
                    matrix[i, k] -= factor * matrix[p, k]

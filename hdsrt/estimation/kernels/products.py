"""The three matrix products that everything else is built from, and a small inverse."""

from hdsrt.estimation.engine import RIDGE
from hdsrt.estimation.kernels.jit import inner_kernel
from hdsrt.estimation.kernels.lanes import WIDTH, load, store, total, totals, zeros
from hdsrt.model.arrays import Complexes


@inner_kernel
def combine(weights: Complexes, rows: Complexes, out: Complexes) -> None:
    """``out[i] = sum_k conj(weights[i, k]) rows[k]`` for each row of ``weights``."""
    for i in range(len(weights)):
        for n in range(0, rows.shape[1], WIDTH):
            lanes = zeros()
            for k in range(len(rows)):
                lanes = lanes + weights[i, k].conjugate() * load(rows, k, n)
            store(out, i, n, lanes)


@inner_kernel
def correlate(left: Complexes, right: Complexes, out: Complexes) -> None:
    """``out[i, k] = left[i]^H right[k]``."""
    for i in range(len(left)):
        for k in range(len(right)):
            real, imag = zeros(), zeros()
            for n in range(0, left.shape[1], WIDTH):
                a, b = load(left, i, n), load(right, k, n)
                real, imag = real + a * b, imag + (1j * a) * b
            out[i, k] = totals(real, imag)


@inner_kernel
def subtract(matrix: Complexes, weights: Complexes, rows: Complexes, out: Complexes) -> float:
    """``out[m] = matrix[m] - sum_k weights[k, m] rows[k]``; returns ``|out|^2``."""
    squares = zeros()
    for m in range(len(matrix)):
        for n in range(0, matrix.shape[1], WIDTH):
            lanes = load(matrix, m, n)
            for k in range(len(rows)):
                lanes = lanes - weights[k, m] * load(rows, k, n)
            store(out, m, n, lanes)
            squares = squares + lanes * lanes
    return float(total(squares))


@inner_kernel
def energy(matrix: Complexes, row: int) -> float:
    """``|matrix[row]|^2``."""
    squares = zeros()
    for n in range(0, matrix.shape[1], WIDTH):
        lanes = load(matrix, row, n)
        squares = squares + lanes * lanes
    return float(total(squares))


@inner_kernel
def invert(matrix: Complexes, size: int) -> None:
    """Invert the leading block in place, in double precision, by Gauss-Jordan with no pivoting.

    The diagonal grows by ``RIDGE`` first, and a zero pivot is taken as one.
    """
    for p in range(size):
        matrix[p, p] *= 1 + RIDGE
    for p in range(size):
        pivot = matrix[p, p]
        squared = pivot.real * pivot.real + pivot.imag * pivot.imag
        scale = pivot.conjugate() * (1 / squared) if squared > 0 else 1 + 0j
        matrix[p, p] = 1
        for k in range(size):
            matrix[p, k] *= scale
        for i in range(size):
            if i != p:
                factor = matrix[i, p]
                matrix[i, p] = 0
                for k in range(size):
                    matrix[i, k] -= factor * matrix[p, k]

"""The first singular vectors of a slot, by power iteration and deflation."""

import math

from hdsrt.estimation.engine import POWER_SETTLED, POWER_STEPS
from hdsrt.estimation.kernels.jit import inner_kernel, kernel
from hdsrt.estimation.kernels.lanes import WIDTH, load, store
from hdsrt.estimation.kernels.products import combine, correlate, energy, subtract
from hdsrt.estimation.kernels.workspace import SubspaceArrays
from hdsrt.model.arrays import Complexes


@inner_kernel
def deflate(
    matrix: Complexes, k: int, least: float, is_last: bool, subspace: SubspaceArrays
) -> tuple[float, float]:
    """Find singular pair ``k``, the earlier ones being known; its eigenvalue, and what is left.

    The iteration starts from the strongest row, which already leans towards the answer. If that
    row's direction holds less than the share ``least`` of the energy, it gives up, with 0.
    """
    source = matrix if k == 0 else subspace.deflated
    left, right = subspace.left[k : k + 1], subspace.right[k : k + 1]
    strongest, most, whole = 0, 0.0, 0.0
    for m in range(len(source)):
        row = energy(source, m)
        whole += row
        if row > most:
            strongest, most = m, row
    for n in range(0, source.shape[1], WIDTH):
        store(right, 0, n, load(source, strongest, n))

    eigenvalue = 0.0
    for step in range(POWER_STEPS):
        if step:
            combine(left, source, right)
        norm = energy(right, 0)
        scale = 1 / math.sqrt(norm) if norm > 0 else 0.0
        for n in range(0, source.shape[1], WIDTH):
            store(right, 0, n, scale * load(right, 0, n))
        correlate(right, source, left)
        before, eigenvalue = eigenvalue, energy(left, 0)
        if eigenvalue < least * whole:
            return 0.0, whole
        if eigenvalue <= before * (1 + POWER_SETTLED):
            break
    # A difference of two energies is accurate enough unless they nearly cancel.
    if is_last and 2 * eigenvalue < whole:
        return eigenvalue, whole - eigenvalue
    return eigenvalue, subtract(source, left, right, subspace.deflated)


@kernel
def principal(matrix: Complexes, count: int, subspace: SubspaceArrays) -> tuple[float, float]:
    """The first ``count`` singular pairs; the top eigenvalue, and the energy beyond them all."""
    top, rest = 0.0, 0.0
    for k in range(count):
        eigenvalue, rest = deflate(matrix, k, 0.0, k == count - 1, subspace)
        top = max(top, eigenvalue)
    return top, rest

"""Gauss-Newton on the concentrated likelihood ``|Y - B B^+ Y|^2``, over cycles and phases.

``ReferenceEngine._linearise`` states the equations. Here each Jacobian stays a product of one
column and one row of S, so the Hessian needs only two small Gram matrices.
"""

import math

from hdsrt.estimation.engine import LINEAR_STEP, LONGEST_STEP, NOISE_FLOOR, RIDGE
from hdsrt.estimation.kernels.jit import inner_kernel, kernel
from hdsrt.estimation.kernels.manifold import Manifold, interpolate
from hdsrt.estimation.kernels.products import combine, correlate, energy, invert, subtract
from hdsrt.estimation.kernels.whitening import mix_chains, whiten_slot
from hdsrt.estimation.kernels.workspace import FitArrays, SlotArrays
from hdsrt.model.arrays import Complexes, Reals

# The fields of PathFit.
_GAIN, _SPILL, _ENERGY, _NOISE_GAIN, _OVERLAP, _VAR_X, _COV_XZ, _VAR_Z = range(2, 10)


@kernel
def refine(
    count: int,
    steps: int,
    total: float,
    rank: int,
    streams: int,
    is_whole: bool,
    manifold: Manifold,
    groups: Reals,
    slot: SlotArrays,
    fit: FitArrays,
) -> tuple[float, float]:
    """Move the first ``count`` of ``fit.paths`` downhill; returns ``|R|^2`` and ``|Y|^2``."""
    size, lengths = 2 * count + len(groups), manifold.lengths
    lowest, residual = math.inf, total
    for remaining in range(steps, -1, -1):
        if len(groups):
            total = whiten_slot(slot)
        interpolate(manifold.table, fit.paths[:count], fit.taps, fit.columns)
        if len(groups) or not is_whole:
            _rewhiten(count, manifold.colour, groups, slot.whiten, fit.columns)
        residual = max(_amplitudes(count, slot.data, slot.residual, fit), NOISE_FLOOR * total)
        weakest = _normal_equations(count, len(groups), lengths, slot.residual, fit)
        if remaining == 0 or count == 0:
            break

        promised, sign = math.inf, 1.0
        if residual > lowest:  # Overshot: go back half way.
            sign = -1.0
            for p in range(size):
                fit.move[p] /= 2
        else:
            lowest, promised = residual, _step(count, size, lengths, fit)
        for k in range(count):
            fit.paths[k, 0] += sign * fit.move[k]
            fit.paths[k, 1] += sign * fit.move[count + k]
        for g in range(len(groups)):
            for m in range(groups.shape[1]):
                slot.phases_rad[m] += sign * fit.move[2 * count + g] * groups[g, m]

        noise_gain = residual / rank
        shortfall = noise_gain / max(weakest, noise_gain)
        is_linear = promised < LINEAR_STEP * residual
        if is_linear and promised * shortfall * shortfall < 0.01 * noise_gain / streams:
            break
    return residual, total


@inner_kernel
def _rewhiten(
    count: int, colour: Complexes, groups: Reals, whiten: Complexes, columns: Complexes
) -> None:
    """Go back to the chains' own rows, add the slopes by each phase, and whiten for this slot."""
    mix_chains(colour, columns[: 3 * count])
    for g in range(len(groups)):
        for k in range(count):
            for m in range(groups.shape[1]):
                columns[(3 + g) * count + k, m] = 1j * groups[g, m] * columns[k, m]
    mix_chains(whiten, columns[: (3 + len(groups)) * count])


@inner_kernel
def _amplitudes(count: int, data: Complexes, residual: Complexes, fit: FitArrays) -> float:
    """``S = Gamma^-1 B^H Y`` and ``R = Y - B S``; returns ``|R|^2``."""
    response, inverse = fit.columns[:count], fit.hessian
    correlate(response, response, fit.products)
    for i in range(count):
        for k in range(count):
            inverse[i, k] = fit.products[i, k]
    invert(inverse, count)
    for i in range(count):
        fit.paths[i, _NOISE_GAIN] = inverse[i, i].real
        fit.paths[i, _OVERLAP] = inverse[i, i].real * fit.products[i, i].real
        for k in range(count):
            fit.power[i, k] = inverse[i, k] * (1 + RIDGE)  # Takes out the ridge's bias.
    combine(fit.power[:count], response, fit.dual)
    combine(fit.dual[:count], data, fit.signal)
    return subtract(data, response, fit.signal[:count], residual)


@inner_kernel
def _normal_equations(
    count: int, groups: int, lengths: tuple[int, int], residual: Complexes, fit: FitArrays
) -> float:
    """The gradient, the inverse Hessian and each path's statistics; returns the least gain."""
    signal, slopes = fit.signal[:count], fit.columns[count : (3 + groups) * count]
    products, hessian, size = fit.products, fit.hessian, 2 * count + groups
    correlate(signal, signal, fit.power)
    correlate(signal, residual, fit.pull)
    correlate(fit.dual[:count], slopes, products)
    subtract(slopes, products, fit.columns[:count], slopes)

    for p in range(size):
        fit.gradient[p] = 0
        for q in range(size):
            hessian[p, q] = 0
    # Slope block * count + k belongs to path k. Blocks 0 and 1 hold one parameter per path, and
    # each later block one phase for all paths. An axis of one element has no slope.
    correlate(fit.pull[:count], slopes, products)
    for block in range(2 + groups):
        for k in range(count if block > 1 or lengths[block] > 1 else 0):
            p = block * count + k if block < 2 else 2 * count + block - 2
            fit.gradient[p] += products[k, block * count + k].real
    correlate(slopes, slopes, products)
    for block in range(2 + groups):
        for k in range(count if block > 1 or lengths[block] > 1 else 0):
            p = block * count + k if block < 2 else 2 * count + block - 2
            for other in range(2 + groups):
                for i in range(count if other > 1 or lengths[other] > 1 else 0):
                    q = other * count + i if other < 2 else 2 * count + other - 2
                    overlap = products[block * count + k, other * count + i]
                    hessian[p, q] += (overlap * fit.power[k, i]).real
    invert(hessian, size)

    weakest = math.inf
    for k in range(count):
        path, z = fit.paths[k], count + k
        path[_ENERGY] = fit.power[k, k].real
        path[_GAIN] = path[_ENERGY] / path[_NOISE_GAIN]
        path[_SPILL] = energy(fit.pull, k) / path[_ENERGY]
        path[_VAR_X] = hessian[k, k].real / 2
        path[_COV_XZ] = hessian[k, z].real / 2
        path[_VAR_Z] = hessian[z, z].real / 2
        weakest = min(weakest, path[_GAIN])
    return weakest


@inner_kernel
def _step(count: int, size: int, lengths: tuple[int, int], fit: FitArrays) -> float:
    """``move = H^-1 g``, cut to stay in the main lobe; returns the decrease that it promises."""
    promised = 0.0
    for p in range(size):
        step = 0.0
        for q in range(size):
            step += fit.hessian[p, q].real * fit.gradient[q]
        # A NaN would become an index into the table.
        step = step if abs(step) < math.inf else 0.0
        promised += step * fit.gradient[p]
        longest = LONGEST_STEP / lengths[p // count] if p < 2 * count else math.inf
        fit.move[p] = max(-longest, min(step, longest))
    return promised

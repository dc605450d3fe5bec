"""Variable projection: Gauss-Newton on ``|Y - B B^+ Y|^2``, over theta and unknown phases.

``ReferenceEngine._linearise`` states the equations. Here each Jacobian stays a product of one
column and one row of S, so the Hessian needs only two small Gram matrices.
"""

import math

import numpy as np

from hdsrt.estimation.engine import LEFT_UNDONE, LINEAR_STEP, NOISE_FLOOR, RIDGE
from hdsrt.estimation.kernels.interpolation import interpolate
from hdsrt.estimation.kernels.jit import inner_kernel, kernel
from hdsrt.estimation.kernels.products import combine, correlate, energy, invert, subtract
from hdsrt.estimation.kernels.whitening import mix_chains, whiten_slot
from hdsrt.estimation.kernels.workspace import FitArrays, SlotArrays
from hdsrt.model.arrays import Complexes, Reals

# The last fields of PathFit, which end each row of ``FitArrays.paths``.
_GLRT, _ALONG, _ENERGY, _INFLATION = range(-4, 0)


@kernel
def refine(
    table: Complexes,
    slot: SlotArrays,
    fit: FitArrays,
    count: int,
    steps: int,
    total: float,
    rank: int,
    is_whole: bool,
    groups: Reals,
) -> tuple[float, float]:
    """Move the first ``count`` of ``fit.paths`` downhill; returns ``|R|^2`` and ``|Y|^2``."""
    lowest, residual = math.inf, total
    for remaining in range(steps, -1, -1):
        interpolate(table, fit.paths[:count], fit.taps, fit.columns)
        is_done, residual, total = descend(
            count, remaining, lowest, total, rank, is_whole, groups, slot, fit
        )
        lowest = min(lowest, residual)
        if is_done:
            break
    return residual, total


@inner_kernel
def descend(
    count: int,
    remaining: int,
    lowest: float,
    total: float,
    rank: int,
    is_whole: bool,
    groups: Reals,
    slot: SlotArrays,
    fit: FitArrays,
) -> tuple[bool, float, float]:
    """Fit the responses in ``fit.columns`` and take one step, if any remain.

    Returns whether that was the last, then ``|R|^2`` and ``|Y|^2``.
    """
    parameters = len(fit.longest)
    size = parameters * count + len(groups)
    if len(groups):
        total = whiten_slot(slot)
    if len(groups) or not is_whole:
        _rewhiten(count, groups, fit)
    residual = max(_amplitudes(count, slot.data, slot.residual, fit), NOISE_FLOOR * total)
    weakest = _normal_equations(count, len(groups), slot.residual, fit)
    if remaining == 0 or count == 0:
        return True, residual, total

    promised, sign = math.inf, 1.0
    if residual > lowest:  # The last step overshot: go back half way.
        sign = -1.0
        for p in range(size):
            fit.move[p] /= 2
    else:
        promised = _step(count, size, fit)
    for p in range(parameters):
        for k in range(count):
            fit.paths[k, p] += sign * fit.move[p * count + k]
    for g in range(len(groups)):
        for m in range(groups.shape[1]):
            slot.phases_rad[m] += sign * fit.move[parameters * count + g] * groups[g, m]

    per_row = residual / rank
    shortfall = per_row / max(weakest, per_row)
    is_near = promised * shortfall * shortfall < LEFT_UNDONE * per_row / slot.snapshots
    return promised < LINEAR_STEP * residual and is_near, residual, total


@inner_kernel
def _rewhiten(count: int, groups: Reals, fit: FitArrays) -> None:
    """Go back to the chains' own rows, add the slopes by each phase, and whiten for this slot."""
    blocks, columns = 1 + len(fit.longest), fit.columns
    mix_chains(fit.colour, columns[: blocks * count], fit.mixed)
    for g in range(len(groups)):
        for k in range(count):
            response, slope = columns[k], columns[(blocks + g) * count + k]
            for m in range(groups.shape[1]):
                share, value = np.float32(groups[g, m]), response[m]
                slope[m] = complex(-share * value.imag, share * value.real)
    mix_chains(fit.whiten, columns[: (blocks + len(groups)) * count], fit.mixed)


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
        fit.paths[i, _GLRT] = inverse[i, i].real  # Its denominator, until |s|^2 is known.
        fit.paths[i, _INFLATION] = inverse[i, i].real * fit.products[i, i].real
        for k in range(count):
            fit.power[i, k] = inverse[i, k] * (1 + RIDGE)  # Takes out the ridge's bias.
    combine(fit.power[:count], response, fit.dual)
    combine(fit.dual[:count], data, fit.signal)
    return subtract(data, response, fit.signal[:count], residual)


@inner_kernel
def _normal_equations(count: int, groups: int, residual: Complexes, fit: FitArrays) -> float:
    """The gradient, the inverse Hessian and each path's statistics; returns the least GLRT."""
    parameters, longest = len(fit.longest), fit.longest
    blocks, size = parameters + groups, parameters * count + groups
    signal, slopes = fit.signal[:count], fit.columns[count : (1 + blocks) * count]
    products, hessian = fit.products, fit.hessian
    correlate(signal, signal, fit.power)
    correlate(signal, residual, fit.pull)
    correlate(fit.dual[:count], slopes, products)
    subtract(slopes, products, fit.columns[:count], slopes)

    for p in range(size):
        fit.gradient[p] = 0
        for q in range(size):
            hessian[p, q] = 0
    # Slope block * count + k belongs to path k. The first blocks hold one parameter per path, and
    # each later block one phase for all paths. A parameter that is not seen has no slope.
    phases = parameters * (count - 1)
    for column in range(len(slopes)):
        block, k = column // count, column % count
        if block < parameters and longest[block] == 0:
            continue
        p, slope = column if block < parameters else phases + block, slopes[column : column + 1]
        correlate(fit.pull[k : k + 1], slope, products)
        fit.gradient[p] += products[0, 0].real
        correlate(slope, slopes[: column + 1], products)  # The Hessian is symmetric.
        for other in range(block + 1):
            for i in range(count if other < block else k + 1):
                if other >= parameters or longest[other] > 0:
                    q = other * count + i if other < parameters else phases + other
                    term = (products[0, other * count + i] * fit.power[k, i]).real
                    hessian[p, q] += term
                    hessian[q, p] += term if other * count + i < column else 0.0
    invert(hessian, size)

    weakest = math.inf
    for k in range(count):
        path = fit.paths[k]
        path[_ENERGY] = fit.power[k, k].real
        path[_GLRT] = path[_ENERGY] / path[_GLRT]
        path[_ALONG] = energy(fit.pull, k) / path[_ENERGY]
        for p in range(parameters):
            for q in range(parameters):
                path[(1 + p) * parameters + q] = hessian[p * count + k, q * count + k].real / 2
        weakest = min(weakest, path[_GLRT])
    return weakest


@inner_kernel
def _step(count: int, size: int, fit: FitArrays) -> float:
    """``move = H^-1 g``, cut to stay in the main lobe; returns the decrease that it promises."""
    promised = 0.0
    for p in range(size):
        step = 0.0
        for q in range(size):
            step += fit.hessian[p, q].real * fit.gradient[q]
        # A NaN would become an index into the table.
        step = step if abs(step) < math.inf else 0.0
        promised += step * fit.gradient[p]
        longest = fit.longest[p // count] if p < len(fit.longest) * count else math.inf
        fit.move[p] = max(-longest, min(step, longest))
    return promised

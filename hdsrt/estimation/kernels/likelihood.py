"""Variable projection: Gauss-Newton on ``|Y - B B^+ Y|^2``, over theta and unknown phases.

``ReferenceEngine._linearise`` states the equations. Here each Jacobian stays a product of one
column and one row of S, so the Hessian needs only two small Gram matrices.
"""

import math

import numpy as np

from hdsrt.estimation.engine import (
    LEFT_UNDONE,
    LINEAR_STEP,
    NOISE_FLOOR,
    RIDGE,
    SHORT_PROMISE,
    SHORT_STEP,
)
from hdsrt.estimation.kernels.interpolation import interpolate
from hdsrt.estimation.kernels.jit import inner_kernel, kernel
from hdsrt.estimation.kernels.lanes import WIDTH, load, store, zeros
from hdsrt.estimation.kernels.products import combine, correlate, energy, invert, overlap, subtract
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
        _rewhiten(count, is_whole, groups, fit)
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
    is_short = True
    for p in range(parameters * count):
        is_short = is_short and abs(fit.move[p]) <= SHORT_STEP * fit.longest[p // count]
    if not (is_near and promised < (SHORT_PROMISE if is_short else LINEAR_STEP) * residual):
        return False, residual, total
    return True, max(_follow(count, len(groups), slot.residual, fit), NOISE_FLOOR * total), total


@inner_kernel
def _follow(count: int, groups: int, residual: Complexes, fit: FitArrays) -> float:
    """Take the last step off R and the paths' statistics, to first order; returns ``|R|^2``."""
    own, change = len(fit.longest) * count, fit.dual[:count]
    for k in range(count):
        for n in range(0, change.shape[1], WIDTH):
            lanes = zeros()
            for slope in range(k, own + groups * count, count):
                move = fit.move[slope if slope < own else own + (slope - own) // count]
                lanes = lanes + move * load(fit.columns, count + slope, n)
            store(change, k, n, lanes)
        for i in range(count):
            fit.products[i, k] = fit.power[k, i]
    subtract(fit.pull[:count], fit.products, change, fit.pull)
    for k in range(count):
        fit.paths[k, _ALONG] = energy(fit.pull, k) / fit.paths[k, _ENERGY]
    return subtract(residual, change, fit.signal[:count], residual)


@inner_kernel
def _rewhiten(count: int, is_whole: bool, groups: Reals, fit: FitArrays) -> None:
    """Add the slopes by each phase, and whiten all columns for this slot."""
    own, columns, chains = (1 + len(fit.longest)) * count, fit.columns, len(fit.whiten)
    # Whitening mixes only a pilot's own rows, so a phase that they all share passes through it.
    shared = 0
    while shared < len(groups) and _spans_pilots(groups[shared], chains):
        shared += 1
    if shared < len(groups) or not is_whole:
        mix_chains(fit.colour, columns[:own], fit.mixed)
        mixed = columns[own + shared * count : own + len(groups) * count]
        _phase_slopes(columns[:count], groups[shared:], mixed)
        mix_chains(fit.whiten, mixed, fit.mixed)
        mix_chains(fit.whiten, columns[:own], fit.mixed)
    _phase_slopes(columns[:count], groups[:shared], columns[own:])


@inner_kernel
def _spans_pilots(group: Reals, chains: int) -> bool:
    """Whether a group holds each pilot's rows all or not at all."""
    spread = 0.0
    for first in range(0, len(group), chains):
        for q in range(1, chains):
            spread += abs(group[first + q] - group[first])
    return spread == 0


@inner_kernel
def _phase_slopes(responses: Complexes, groups: Reals, out: Complexes) -> None:
    """Row ``g * paths + k`` gets response k, times j on group g's rows and 0 elsewhere."""
    for g in range(len(groups)):
        for k in range(len(responses)):
            slope = out[g * len(responses) + k]
            for m in range(groups.shape[1]):
                share, value = np.float32(groups[g, m]), responses[k, m]
                slope[m] = complex(-share * value.imag, share * value.real)


@inner_kernel
def _amplitudes(count: int, data: Complexes, residual: Complexes, fit: FitArrays) -> float:
    """``S = Gamma^-1 B^H Y`` and ``R = Y - B S``; returns ``|R|^2``."""
    response, inverse = fit.columns[:count], fit.gram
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
    own = parameters * count
    signal, slopes = fit.signal[:count], fit.columns[count : own + (1 + groups) * count]
    products, hessian = fit.products, fit.hessian
    correlate(signal, signal, fit.power)
    correlate(signal, residual, fit.pull)
    correlate(fit.dual[:count], slopes, products)
    subtract(slopes, products, fit.columns[:count], slopes)

    # Slope ``parameter * count + k`` belongs to path k. A parameter that is not seen has none.
    correlate(slopes[:own], slopes[:own], products)
    for p in range(own):
        k, is_seen = p % count, longest[p // count] > 0
        fit.gradient[p] = overlap(fit.pull[k : k + 1], slopes[p:]) if is_seen else 0.0
        for other in range(parameters):
            for i in range(count):
                term = (products[p, other * count + i] * fit.power[k, i]).real
                hessian[p, other * count + i] = term if is_seen and longest[other] > 0 else 0.0
    if groups:
        _add_phases(count, groups, slopes, fit)
    invert(hessian, own + groups)

    weakest = math.inf
    for k in range(count):
        path = fit.paths[k]
        path[_ENERGY] = fit.power[k, k].real
        path[_GLRT] = path[_ENERGY] / path[_GLRT]
        path[_ALONG] = energy(fit.pull, k) / path[_ENERGY]
        for p in range(parameters):
            for q in range(parameters):
                path[(1 + p) * parameters + q] = hessian[p * count + k, q * count + k] / 2
        weakest = min(weakest, path[_GLRT])
    return weakest


@inner_kernel
def _add_phases(count: int, groups: int, slopes: Complexes, fit: FitArrays) -> None:
    """The phases' part of the gradient and Hessian. A phase moves every path at once.

    Its slopes are weighed by the signals' Gram matrix first, which leaves one sum for each entry.
    """
    own, weighed = len(fit.longest) * count, fit.dual
    for i in range(count):
        for k in range(count):
            fit.products[i, k] = fit.power[k, i]
    for g in range(groups):
        p, turned = own + g, slopes[own + g * count : own + (g + 1) * count]
        combine(fit.products[:count], turned, weighed)
        fit.gradient[p] = overlap(turned, fit.pull)
        for q in range(p + 1):
            if q >= own:
                term = overlap(weighed[:count], slopes[own + (q - own) * count :])
            else:
                is_seen = fit.longest[q // count] > 0
                term = overlap(slopes[q : q + 1], weighed[q % count :]) if is_seen else 0.0
            fit.hessian[p, q] = fit.hessian[q, p] = term


@inner_kernel
def _step(count: int, size: int, fit: FitArrays) -> float:
    """``move = H^-1 g``, cut to stay in the main lobe; returns the decrease that it promises."""
    promised = 0.0
    for p in range(size):
        step = 0.0
        for q in range(size):
            step += fit.hessian[p, q] * fit.gradient[q]
        # A NaN would become an index into the table.
        step = step if abs(step) < math.inf else 0.0
        promised += step * fit.gradient[p]
        longest = fit.longest[p // count] if p < len(fit.longest) * count else math.inf
        fit.move[p] = max(-longest, min(step, longest))
    return promised

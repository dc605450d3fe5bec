"""The wideband likelihood, from responses at a few frequencies, the *nodes*.

``wideband.likelihood.linearise`` states the equations. Responses and their inner products are
smooth in frequency, so both are formed at the nodes alone and interpolated to the subcarriers.
All later steps work on those inner products, with subcarriers along the vector lanes.

A *column* is a path's response or one slope of it: all responses first, then all slopes by the
first parameter, and so on. Entry ``[i, j]`` of ``table`` is ``c_i^H c_j`` over the subcarriers,
and the entry after the last column is ``c_i^H y``.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hdsrt.estimation.engine import RIDGE
from hdsrt.estimation.kernels.interpolation import interpolate
from hdsrt.estimation.kernels.jit import inner_kernel, kernel
from hdsrt.estimation.kernels.lanes import WIDTH, load, padded, product, repeat, store, total, zeros
from hdsrt.estimation.kernels.phasor import phasor
from hdsrt.estimation.kernels.products import correlate, energy, invert, overlap
from hdsrt.estimation.kernels.workspace import aligned
from hdsrt.estimation.wideband.likelihood import LEAST_OWN
from hdsrt.model.arrays import Complexes, Reals

# The columns of ``Linearised.statistics``.
_GLRT, _RESIDUAL_ALONG, _ENERGY, _INFLATION, _UNEVENNESS = STATISTICS = range(5)


class BandArrays(NamedTuple):
    """Constants and scratch. Subcarriers and rows are padded with zeros to whole lanes."""

    basis: Complexes  # (nodes, subcarriers): each node's weight, in the real and imaginary part
    conjugating: Complexes  # The same with the imaginary part negated, which conjugates as well.
    turns: Reals  # (subcarriers,), not padded
    node_products: Complexes  # (nodes, columns, columns)
    table: Complexes  # (columns, columns + 1, subcarriers)
    whole: Reals  # (paths, subcarriers): |b|^2
    factors: Complexes  # (paths + parameters, subcarriers): phasors, then those of each Jacobian
    spectra: Complexes  # (paths, subcarriers)
    inverse: Complexes  # (paths, paths), double precision like the next two
    cross: Complexes  # (2, paths, parameters)
    hessian: Complexes  # (parameters, parameters)
    gradient: Reals  # (parameters,)
    pull: Complexes  # (paths, rows)
    scratch: Complexes  # (1, subcarriers)

    @classmethod
    def allocate(cls, basis: Reals, turns: Reals, rows: int, paths: int, each: int) -> "BandArrays":
        """``each`` counts one path's parameters, its delay included."""
        nodes, width, columns = len(basis), padded(len(turns)), each * paths
        doubled = aligned((2, nodes, width))
        doubled[..., : len(turns)] = basis * (1 + 1j), basis * (1 - 1j)
        return cls(
            doubled[0],
            doubled[1],
            np.array(turns),
            aligned((nodes, columns, columns)),
            aligned((columns, columns + 1, width)),
            aligned((paths, width), np.float32),
            aligned((paths + columns, width)),
            aligned((paths, width)),
            aligned((paths, paths), np.complex128),
            aligned((2, paths, columns), np.complex128),
            aligned((columns, columns), np.complex128),
            aligned((columns,), np.float64),
            aligned((paths, padded(rows))),
            aligned((1, width)),
        )


@kernel
def panel_columns(
    table: Complexes,
    theta: Reals,
    nodes: Reals,
    lengths: tuple[int, int],
    cycles: Reals,
    taps: Reals,
    columns: Complexes,
) -> None:
    """A uniform panel's columns, (nodes, 3 paths, rows), from its narrowband table.

    At a frequency ratio r the panel responds as it does at the carrier to r times the spatial
    frequencies. The table counts phases from an element, which on an even axis is half a spacing
    past the centre.
    """
    count = len(theta)
    for node in range(len(nodes)):
        ratio, out = nodes[node], columns[node]
        for path in range(count):
            cycles[path, 0], cycles[path, 1] = ratio * theta[path, 0], ratio * theta[path, 1]
        interpolate(table, cycles[:count], taps, out)
        for path in range(count):
            turns = 0.0
            for axis in range(2):
                turns += (1 - lengths[axis] % 2) * cycles[path, axis] / 2
            turn = phasor(turns)
            for m in range(0, out.shape[1], WIDTH):
                response = load(out, path, m)
                store(out, path, m, turn * response)
                for axis in range(2):
                    row = (1 + axis) * count + path
                    slope = load(out, row, m) + (1j * math.pi * (1 - lengths[axis] % 2)) * response
                    store(out, row, m, (ratio * turn if lengths[axis] > 1 else 0j) * slope)


@kernel
def linearise(
    data: Complexes,
    columns: Complexes,
    theta: Reals,
    band: BandArrays,
    statistics: Reals,
    covariances: Reals,
    step: Reals,
    heard: Complexes,
    left: Complexes,
) -> tuple[float, float]:
    """Fill the last five, from ``columns`` (nodes, columns, rows); the promise, and ``|R|^2``."""
    count, size, delays = len(theta), columns.shape[1], theta[:, -1]
    _tabulate(data, columns, band)
    for path in range(count):
        for k in range(len(band.turns)):
            band.whole[path, k] = band.table[path, path, k].real
    for path in range(count):
        if math.isnan(delays[path]):
            _sweep(path, size, band)
    _spectra(delays, size, band)
    promised = _step(delays, size, band, covariances, step)
    for path in range(count):
        _take_out(path, left if path else data, columns, band, left)
    correlate(band.spectra[:count], left, band.pull)
    for path in range(count):
        _describe(path, math.isnan(delays[path]), size, band, statistics[path], heard[path])
    return promised, overlap(left, left)


@inner_kernel
def _four_rows(columns: Complexes, i: int, m: int, basis: Complexes, k: int) -> tuple[Any, ...]:
    """Rows ``m`` to ``m + 3`` of column i, interpolated to the subcarriers from k."""
    a, b, c, d = zeros(), zeros(), zeros(), zeros()
    for node in range(len(columns)):
        values, weights = columns[node], load(basis, node, k)
        a, b = a + repeat(values, i, m) * weights, b + repeat(values, i, m + 1) * weights
        c, d = c + repeat(values, i, m + 2) * weights, d + repeat(values, i, m + 3) * weights
    return a, b, c, d


@inner_kernel
def _tabulate(data: Complexes, columns: Complexes, band: BandArrays) -> None:
    (nodes, size, _), last = columns.shape, len(data) - 1
    for node in range(nodes):
        own, products = columns[node], band.node_products[node]
        for i in range(size):
            correlate(own[i : i + 1], own[: i + 1], products[i:])
    for k in range(0, data.shape[1], WIDTH):
        for i in range(size):
            for j in range(i + 1):
                lower, upper = zeros(), zeros()
                for node in range(nodes):
                    value = repeat(band.node_products[node], i, j)
                    lower = lower + value * load(band.basis, node, k)
                    upper = upper + value * load(band.conjugating, node, k)
                store(band.table[j], i, k, upper)
                store(band.table[i], j, k, lower)
            matched = zeros()
            for m in range(0, len(data), 4):  # Past the last row, a column holds zeros.
                a, b, c, d = _four_rows(columns, i, m, band.conjugating, k)
                matched = matched + product(load(data, m, k), a)
                matched = matched + product(load(data, min(m + 1, last), k), b)
                matched = matched + product(load(data, min(m + 2, last), k), c)
                matched = matched + product(load(data, min(m + 3, last), k), d)
            store(band.table[i], size, k, matched)


@inner_kernel
def _take_out(
    path: int, data: Complexes, columns: Complexes, band: BandArrays, out: Complexes
) -> None:
    """``out = data - b x`` for one path's response b and spectrum x."""
    for k in range(0, data.shape[1], WIDTH):
        for m in range(0, len(data), 4):
            a, b, c, d = _four_rows(columns, path, m, band.basis, k)
            spectrum = load(band.spectra, path, k)
            store(out, m, k, load(data, m, k) - product(spectrum, a))
            if m + 1 < len(data):
                store(out, m + 1, k, load(data, m + 1, k) - product(spectrum, b))
            if m + 2 < len(data):
                store(out, m + 2, k, load(data, m + 2, k) - product(spectrum, c))
            if m + 3 < len(data):
                store(out, m + 3, k, load(data, m + 3, k) - product(spectrum, d))


@inner_kernel
def _sweep(path: int, size: int, band: BandArrays) -> None:
    """Eliminate a free path's spectrum on every subcarrier, by one step of Gauss-Jordan."""
    own = band.table[path]
    for k in range(own.shape[1]):
        pivot = own[path, k].real * (1 + RIDGE)
        band.scratch[0, k], own[path, k] = 1 / pivot if pivot > 0 else 0, 1
    for k in range(0, own.shape[1], WIDTH):
        for j in range(size + 1):
            store(own, j, k, product(load(band.scratch, 0, k), load(own, j, k)))
        for i in range(size):
            if i != path:
                other = band.table[i]
                factor = load(other, path, k)
                store(other, path, k, zeros())
                for j in range(size + 1):
                    store(other, j, k, load(other, j, k) - product(factor, load(own, j, k)))


@inner_kernel
def _inner(band: BandArrays, p: int, i: int, j: int, q: int) -> complex:
    """``sum_k conj(factors[p]) table[i, j] factors[q]``; a negative q stands for ones."""
    real, imag = zeros(), zeros()
    for k in range(0, band.factors.shape[1], WIDTH):
        a, b = load(band.factors, p, k), load(band.table[i], j, k)
        if q >= 0:
            b = product(b, load(band.factors, q, k))
        real, imag = real + a * b, imag + (1j * a) * b
    return complex(total(real), total(imag))


@inner_kernel
def _spectra(delays: Reals, size: int, band: BandArrays) -> None:
    """Solve for the spectra. The table's last entries become ``c^H r``, or a free spectrum."""
    count, matched = len(delays), band.cross[0]
    for i in range(count):
        delay, factors = delays[i], band.factors[i]
        for k in range(len(band.turns)):
            factors[k] = np.complex64(0) if math.isnan(delay) else phasor(-band.turns[k] * delay)
    for i in range(count):
        matched[i, 0] = _inner(band, i, i, size, -1)
        for j in range(count):
            band.inverse[i, j] = _inner(band, i, i, j, j)
    invert(band.inverse, count)
    for j in range(count):
        amplitude = 0j
        for i in range(count):
            amplitude += band.inverse[j, i] * matched[i, 0]
        for k in range(0, band.spectra.shape[1], WIDTH):
            spectrum = amplitude * load(band.factors, j, k)
            store(band.spectra, j, k, spectrum)
            for i in range(size):
                row = band.table[i]
                store(row, size, k, load(row, size, k) - product(load(row, j, k), spectrum))
    for j in range(count):
        if math.isnan(delays[j]):
            for k in range(0, band.spectra.shape[1], WIDTH):
                store(band.spectra, j, k, load(band.table[j], size, k))


@inner_kernel
def _column(parameter: int, each: int, count: int) -> int:
    """The column that a parameter's Jacobian is a multiple of. For a delay it is the response."""
    return (parameter + 1) % each * count + parameter // each


@inner_kernel
def _step(delays: Reals, size: int, band: BandArrays, covariances: Reals, step: Reals) -> float:
    """The covariance and ``H^-1 g``; returns the decrease that the step promises."""
    count, hessian, cross, solved = len(delays), band.hessian, band.cross[0], band.cross[1]
    each = size // count
    for p in range(size):
        path, is_delay = p // each, p % each == each - 1
        per_turn = 0j if math.isnan(delays[path]) else -1j * math.tau
        for k in range(len(band.turns)):
            value = band.spectra[path, k]
            band.factors[count + p, k] = per_turn * band.turns[k] * value if is_delay else value
    for p in range(size):
        column = _column(p, each, count)
        band.gradient[p] = _inner(band, count + p, column, size, -1).real
        for i in range(count):
            cross[i, p] = _inner(band, i, i, column, count + p)
        for i in range(count):
            solved[i, p] = 0
            for j in range(count):
                solved[i, p] += band.inverse[i, j] * cross[j, p]
        for q in range(p + 1):
            entry = _inner(band, count + q, _column(q, each, count), column, count + p)
            for i in range(count):
                entry -= cross[i, q].conjugate() * solved[i, p]
            hessian[p, q] = hessian[q, p] = entry.real
    invert(hessian, size)

    promised = 0.0
    for p in range(size):
        path, move = p // each, 0.0
        for q in range(size):
            move += hessian[p, q].real * band.gradient[q]
        for q in range(each):
            covariances[path, p % each, q] = hessian[p, path * each + q].real / 2
        step[path, p % each] = move
        promised += move * band.gradient[p]
    return promised


@inner_kernel
def _describe(
    path: int, is_free: bool, size: int, band: BandArrays, statistics: Reals, heard: Complexes
) -> None:
    subcarriers, own = len(band.turns), band.table[path]
    glrt = unevenness = whole = inverse = 0.0
    for k in range(subcarriers):
        value, diagonal = band.spectra[path, k], own[path, k].real
        whole += band.whole[path, k]
        if is_free:
            heard[k] = value * (1 / diagonal if diagonal > 0 else 0.0)
            glrt += (heard[k] * value.conjugate()).real
            inverse += diagonal
        else:
            weight, pull = max(diagonal, LEAST_OWN * band.whole[path, k]), own[size, k]
            heard[k] = pull + weight * value
            unevenness += (pull * pull.conjugate()).real / weight
    power = energy(band.spectra, path)
    noise_gain = inverse / subcarriers if is_free else subcarriers * band.inverse[path, path].real
    statistics[_GLRT] = glrt if is_free else power / noise_gain
    statistics[_RESIDUAL_ALONG] = energy(band.pull, path) / power
    statistics[_ENERGY] = power
    statistics[_INFLATION] = whole / subcarriers * noise_gain
    statistics[_UNEVENNESS] = unevenness

"""``W^H a`` and its slopes in any direction, at a cost that does not grow with the antennas.

``W^H a`` is a trigonometric polynomial in a uniform panel's spatial frequencies, so a table at
twice its Nyquist rate holds all of it. As in a non-uniform FFT, the weights are divided by a short
window's transform before they are tabulated, and interpolating with it then multiplies it back.
"""

import math
from functools import lru_cache

import numpy as np

from hdsrt.estimation.grid import transform
from hdsrt.estimation.kernels.jit import inner_kernel
from hdsrt.estimation.kernels.lanes import WIDTH, load, padded, store, zeros
from hdsrt.estimation.kernels.workspace import TAPS, aligned
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.whitening import Whitening

# The window exp(beta (sqrt(1 - x^2) - 1)) has this beta at twice the Nyquist rate.
_BETA = 2.3 * TAPS


def tabulate(
    codebook: Codebook, panel: Panel, whole: Whitening, shape: tuple[int, int]
) -> Complexes:
    """(lines, length, rows), whitened for a whole slot, with phases from the middle element."""
    chains = codebook.chains
    taper_z, turn_z = _axis(panel.nz, shape[0])
    taper_x, turn_x = _axis(panel.nx, shape[1])
    untaper = (1 / np.outer(taper_z, taper_x)).astype(np.complex64)
    turn = np.outer(turn_z, turn_x).astype(np.complex64).ravel()
    table = aligned((*shape, padded(codebook.rows)))
    for t, weights in enumerate(codebook.weights):
        apertures = whole.whiten[t].astype(np.complex64) @ weights.T.conj()
        cells = transform(apertures.reshape(-1, *untaper.shape) * untaper, shape)
        cells *= turn
        table[:, :, t * chains : (t + 1) * chains] = cells.T.reshape(*shape, chains)
    return table


@lru_cache(maxsize=8)
def _axis(elements: int, cells: int) -> tuple[Reals, Complexes]:
    """The window's transform at each element, and the turn that centres the phase reference."""
    x, weights = np.polynomial.legendre.leggauss(64)
    window = weights * np.exp(_BETA * (np.sqrt(1 - x**2) - 1)) * TAPS / 2
    offsets = np.arange(elements) - elements // 2
    taper = np.cos(np.pi * TAPS / cells * np.outer(offsets, x)) @ window
    return taper, np.exp(-2j * np.pi * (elements // 2) * np.arange(cells) / cells)


@inner_kernel
def _window(cycles: float, cells: int, taps: Reals) -> int:
    """Fill ``taps`` with the window and its slope per cycle; returns the first tap's cell."""
    position = (cycles - math.floor(cycles)) * cells
    first = math.ceil(position - TAPS / 2)
    for i in range(TAPS):
        x = (position - first - i) * (2 / TAPS)
        root = math.sqrt(max(1 - x * x, 0.0))
        taps[0, i] = math.exp(_BETA * (root - 1))
        taps[1, i] = -taps[0, i] * _BETA * x / max(root, 0.1) * (2 / TAPS) * cells
    return first + TAPS * cells


@inner_kernel
def interpolate(table: Complexes, paths: Reals, taps: Reals, out: Complexes) -> None:
    """For theta ``paths[:, :2]``: rows of ``out`` get all responses, x slopes, then z slopes."""
    lines, length, width = table.shape
    count = len(paths)
    for k in range(count):
        first_x = _window(paths[k, 0], length, taps[0]) % length
        first_z = _window(paths[k, 1], lines, taps[1])
        for n in range(0, width, WIDTH):
            value, slope_x, slope_z = zeros(), zeros(), zeros()
            for i in range(TAPS):
                line = table[(first_z + i) % lines]
                along, along_slope = zeros(), zeros()
                for j in range(TAPS):
                    cell = first_x + j
                    lanes = load(line, cell - length if cell >= length else cell, n)
                    along = along + taps[0, 0, j] * lanes
                    along_slope = along_slope + taps[0, 1, j] * lanes
                value = value + taps[1, 0, i] * along
                slope_x = slope_x + taps[1, 0, i] * along_slope
                slope_z = slope_z + taps[1, 1, i] * along
            store(out, k, n, value)
            store(out, count + k, n, slope_x)
            store(out, 2 * count + k, n, slope_z)

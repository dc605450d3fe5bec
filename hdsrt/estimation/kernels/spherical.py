"""Spherical waves and their slopes. ``model.near_field`` states the equations."""

import math

import numpy as np

from hdsrt.estimation.kernels.jit import bind, kernel
from hdsrt.estimation.kernels.phasor import phasor
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.near_field import LEAST_Q_SQUARED, Spherical


class SphericalWaves:
    """A ``direct.Steering`` for the near field."""

    def __init__(self, manifold: Spherical) -> None:
        self._frame, self._elements = manifold.array.frame, manifold.elements
        positions = np.array(manifold.array.positions.T, np.float64, order="C")
        scratch = np.zeros(self._elements), np.zeros((3, self._elements), np.float32)
        self._fixed = positions, manifold.wavelength_m, *scratch
        reals = np.zeros((2, 2, 2))
        self._fill = bind(
            fill_waves, reals, reals[0, :, 0], reals[0, 0], *self._fixed, reals.astype(np.complex64)
        )

    def __call__(self, thetas: Reals, ratios: Reals) -> Complexes:
        out = np.empty((len(ratios), 4 * len(thetas), self._elements), np.complex64)
        frame = np.ascontiguousarray(self._frame(thetas[:, :2]))
        self._fill(frame, thetas[:, 2], ratios, *self._fixed, out)
        return out


@kernel
def fill_waves(
    frame: Reals,
    curvatures_per_m: Reals,
    ratios: Reals,
    positions: Reals,
    wavelength_m: float,
    advances: Reals,
    rates: Reals,
    out: Complexes,
) -> None:
    """``advances`` (elements,) and their slopes ``rates`` (3, elements) are scratch."""
    count, (xs, ys, zs) = len(curvatures_per_m), (positions[0], positions[1], positions[2])
    for path in range(count):
        curvature = curvatures_per_m[path] * wavelength_m
        x, y, z = frame[0, path, 0], frame[0, path, 1], frame[0, path, 2]
        by_along, by_curvature = rates[1], rates[2]
        for n in range(len(advances)):
            squared = xs[n] * xs[n] + ys[n] * ys[n] + zs[n] * zs[n]
            numerator = 2 * (x * xs[n] + y * ys[n] + z * zs[n]) - curvature * squared
            q = math.sqrt(max(1 - curvature * numerator, LEAST_Q_SQUARED))
            both = 1 / (q * (1 + q))  # One division serves for two.
            advance, rate = numerator * q * both, (1 + q) * both
            advances[n], by_along[n] = advance, rate
            by_curvature[n] = (advance * advance - squared) * rate * (wavelength_m / 2)
        for p in range(2):  # The second takes the place of ``by_along``.
            x, y, z = frame[1 + p, path, 0], frame[1 + p, path, 1], frame[1 + p, path, 2]
            for n in range(len(advances)):
                rates[p, n] = rates[1, n] * (x * xs[n] + y * ys[n] + z * zs[n])

        for node in range(len(ratios)):
            ratio, vector = ratios[node], out[node, path]
            for n in range(len(vector)):
                vector[n] = phasor(ratio * advances[n])
            for p in range(3):
                slope, per_turn = out[node, (1 + p) * count + path], np.float32(math.tau * ratio)
                for n in range(len(vector)):
                    factor = per_turn * rates[p, n]
                    slope[n] = complex(-factor * vector[n].imag, factor * vector[n].real)

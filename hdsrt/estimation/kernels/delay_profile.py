"""The rows' summed delay profile, by an FFT that takes a whole vector of rows at once."""

from typing import NamedTuple

import numpy as np

from hdsrt.estimation.kernels.jit import kernel
from hdsrt.estimation.kernels.lanes import WIDTH, load, store, total, zeros
from hdsrt.estimation.kernels.workspace import aligned
from hdsrt.model.arrays import Complexes, Ints, Reals


class ProfileArrays(NamedTuple):
    places: Ints  # (subcarriers,): each one's step on the grid, with its bits reversed
    twiddles: Complexes  # (points / 2,)
    grid: Complexes  # (points, WIDTH), scratch

    @classmethod
    def allocate(cls, steps: Ints, points: int) -> "ProfileArrays":
        """``points`` is a power of two, above every step."""
        bits = points.bit_length() - 1
        places = sum((steps >> bit & 1) << (bits - 1 - bit) for bit in range(bits))
        twiddles = np.exp(2j * np.pi * np.arange(points // 2) / points).astype(np.complex64)
        return cls(np.asarray(places, np.int64), twiddles, aligned((points, WIDTH)))


@kernel
def delay_profile(left: Complexes, arrays: ProfileArrays, profile: Reals) -> None:
    """``profile[n] = sum_m |sum_k left[m, k] exp(j 2 pi steps[k] n / points)|^2``."""
    grid, points = arrays.grid, len(profile)
    for n in range(points):
        profile[n] = 0
    for first in range(0, len(left), WIDTH):
        for n in range(points):
            store(grid, n, 0, zeros())
        for k in range(len(arrays.places)):
            for m in range(min(WIDTH, len(left) - first)):
                grid[arrays.places[k], m] += left[first + m, k]
        half = 1
        while half < points:  # Cooley and Tukey's radix 2, by decimation in time.
            stride = points // (2 * half)
            for start in range(0, points, 2 * half):
                for n in range(half):
                    even = load(grid, start + n, 0)
                    odd = arrays.twiddles[n * stride] * load(grid, start + half + n, 0)
                    store(grid, start + n, 0, even + odd)
                    store(grid, start + half + n, 0, even - odd)
            half *= 2
        for n in range(points):
            lanes = load(grid, n, 0)
            profile[n] += total(lanes * lanes)

"""The matched filter of rectangular symbols, with DC and carrier offset taken out on the way."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from hdsrt.model.arrays import Complexes


def integrate(
    iq: Complexes,
    first: int,
    axes: tuple[tuple[int, int], ...],
    samples_per_symbol: int,
    dc: Complexes,
    cycles_per_sample: float,
) -> Complexes:
    """Each symbol's mean of ``(iq[q, n] - dc[q]) exp(-j 2 pi cycles_per_sample (n - first))``.

    Args:
        iq: (chains, samples), complex64.
        first: where the first symbol starts.
        axes: a (count, spacing in samples) for each axis of the grid on which symbols start.

    Returns:
        (chains, *counts).
    """
    counts, spacings = zip(*axes, (samples_per_symbol, 1), strict=True)
    last = first + sum((count - 1) * spacing for count, spacing in axes) + samples_per_symbol
    if first < 0 or last > iq.shape[1]:
        raise IndexError(f"samples {first} to {last} are not among the {iq.shape[1]} given")
    grid = as_strided(
        iq[:, first:],
        (len(iq), *counts),
        (iq.strides[0], *(spacing * iq.strides[1] for spacing in spacings)),
        writeable=False,
    )
    # The rotation is a product of one short factor per axis, which saves an exponential a sample.
    samples = np.multiply.outer(spacings, np.arange(max(counts)))
    factors = np.exp(samples * (-2j * np.pi * cycles_per_sample)).astype(np.complex64)
    *along_axes, within = (row[:count] for row, count in zip(factors, counts, strict=True))
    within /= samples_per_symbol
    symbols: Complexes = grid @ within
    symbols -= (dc * within.sum()).reshape(-1, *[1] * len(axes))
    rotation = along_axes[0]
    for factor in along_axes[1:]:
        rotation = rotation[..., None] * factor
    symbols *= rotation
    return symbols

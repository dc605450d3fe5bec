"""Powers from samples, for one chain whose phase is new at every beam."""

import math
from typing import NamedTuple

import numpy as np

from hdsrt.estimation.detection import noise_edge
from hdsrt.model.arrays import Complexes, Reals

_MOST_WAVEFORMS = 3
# Deviations by which the noisiest row may pass the mean before it is taken to hold signal.
_FLAT = 5.0
# An eigenvalue this many times above the edge of the noise's is signal, even in a small slot.
_CLEAR_OF_NOISE = 2.0


class Powers(NamedTuple):
    """What samples tell beside their phases.

    Attributes:
        power: (rows,), per symbol.
        noise: the power of the noise in one sample, where the slot shows it.
        has_signal: whether the rows share a waveform, which noise does not.
    """

    power: Reals
    noise: float | None = None
    has_signal: bool = False


def powers_of(rows: Complexes) -> Powers:
    """From (rows, symbols) with equal noise.

    The phases of the beams turn whole rows, so all rows still share the paths' few waveforms: the
    leading right singular vectors. Keeping only those leaves out nearly all of the noise. Where
    each beam hears another waveform, what they leave is not flat, and all the energy is taken.
    """
    count, symbols = rows.shape
    energy = np.sum(np.abs(rows) ** 2, axis=1)
    most = min(_MOST_WAVEFORMS, count // 2, symbols // 2)
    if not most:
        return Powers(energy / symbols)
    if count <= symbols:
        values, vectors = np.linalg.eigh(rows @ rows.conj().T)
        shares = np.abs(vectors[:, : -most - 1 : -1]) ** 2 * values[: -most - 1 : -1]
    else:
        values, vectors = np.linalg.eigh(rows.conj().T @ rows)
        shares = np.abs(rows @ vectors[:, : -most - 1 : -1]) ** 2
    has_signal = bool(values[-1] > _CLEAR_OF_NOISE * noise_edge(count, symbols) * values[:-1].sum())
    for taken, kept in enumerate(shares.cumsum(axis=1).T, start=1):
        left, dimensions = energy - kept + 1e-12 * energy.mean(), symbols - taken
        # The root of a noise energy over n dimensions deviates by 1 / sqrt(4 n) of itself.
        if left.max() < left.mean() * (1 + _FLAT / math.sqrt(4 * dimensions)) ** 2:
            noise = float(left.sum()) / ((count - taken) * dimensions)
            return Powers(kept / symbols, noise, has_signal)
    return Powers(energy / symbols, None, has_signal)

"""The array types that the mathematics passes around, and phases as complex numbers."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[np.integer[Any]]
Reals = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]


def phasors(turns: Reals, dtype: DTypeLike = complex) -> Complexes:
    """``exp(j 2 pi turns)``; much quicker in complex64, where NumPy's sine is vectorised."""
    if dtype != np.complex64:
        return np.asarray(np.exp(2j * np.pi * turns))
    phase_rad = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    values = np.empty(turns.shape, np.complex64)
    values.real, values.imag = np.cos(phase_rad), np.sin(phase_rad)
    return values

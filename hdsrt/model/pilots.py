"""The pilot matrix P, (streams, symbols), and de-spreading with it (eqs. 10, 11)."""

import numpy as np

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes


def orthogonal_pilots(streams: int, symbols: int) -> Complexes:
    """Constant-modulus pilots with ``P P^H = I``: cyclic shifts of a Zadoff-Chu sequence."""
    if not 1 <= streams <= symbols:
        raise InputError(
            f"orthogonal pilots need 1 <= streams <= symbols, not {streams} and {symbols}"
        )
    n = np.arange(symbols)
    sequence = np.exp(-1j * np.pi * n * (n + symbols % 2) / symbols) / np.sqrt(symbols)
    return np.stack([np.roll(sequence, shift) for shift in range(streams)])


def despreader(pilot: Complexes) -> Complexes:
    """The matrix, (symbols, streams), by which samples are multiplied to de-spread them.

    It is ``P^H (P P^H)^(-1/2)``: ``P^H`` for orthonormal pilots, and for any others the nearest
    matrix that keeps the noise white.
    """
    pilot = np.asarray(pilot)
    if pilot.dtype.kind not in "iufc" or pilot.ndim != 2 or not 0 < len(pilot) <= pilot.shape[1]:
        raise InputError(
            f"pilot has shape {pilot.shape} and type {pilot.dtype}; expected numbers of shape "
            "(streams, symbols) with streams <= symbols"
        )
    if not np.isfinite(pilot).all():
        raise InputError("pilot contains NaN or infinity")
    left, singular, right = np.linalg.svd(pilot.astype(np.complex128), full_matrices=False)
    if singular[-1] <= 1e-6 * singular[0]:
        raise InputError("the pilot's streams are not linearly independent")
    return np.ascontiguousarray((left @ right).conj().T)

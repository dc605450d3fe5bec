"""Keys that a file of named arrays may leave out."""

import numpy as np

from hdsrt.errors import InputError
from hdsrt.formats.containers.base import Container, StoredArray


def optional_in(container: Container, key: str) -> StoredArray | None:
    """An empty array, MATLAB's ``[]``, counts as absent."""
    array = container.array(key) if key in container.names else None
    return array if array is not None and array.size else None


def scalar_in(container: Container, key: str) -> float | None:
    """One real number, of whatever type and in however many dimensions it was saved."""
    array = optional_in(container, key)
    if array is None:
        return None
    if array.size != 1:
        raise InputError(f"{key} has shape {array.shape}, expected one number, shape ()")
    value = next(array.blocks(0, 1)).flat[0]
    if value.imag or not np.isfinite(value):
        raise InputError(f"{key} must be a finite real number, not {value}")
    # Through its shortest decimal, so that single precision's 0.001 stays 0.001.
    return float(str(value.real)) if value.dtype.kind in "fc" else float(value)

"""The keys of a capture or codebook file that describe its band."""

import contextlib
from collections.abc import Iterator

import numpy as np

from hdsrt.errors import InputError, warn
from hdsrt.formats import limits
from hdsrt.formats.array_keys import PANEL_KEYS
from hdsrt.formats.containers import Container
from hdsrt.formats.containers.values import optional_in, scalar_in
from hdsrt.model.arrays import Reals
from hdsrt.model.band import Band, check_carrier


def band_in(container: Container, symbols: int | None) -> tuple[float | None, Reals | None]:
    """``carrier_hz`` and ``subcarrier_hz``; ``symbols`` is how many the file's other keys have."""
    carrier_hz = subcarrier_hz = None
    with _forgiven(container, "carrier_hz is not used"):
        if (stated_hz := scalar_in(container, "carrier_hz")) is not None:
            check_carrier(stated_hz)
        carrier_hz = stated_hz
    with _forgiven(container, "subcarrier_hz is not used, and the band is taken as narrow"):
        subcarrier_hz = _subcarriers_in(container, carrier_hz, symbols)
    return carrier_hz, subcarrier_hz


def _subcarriers_in(
    container: Container, carrier_hz: float | None, symbols: int | None
) -> Reals | None:
    array = optional_in(container, "subcarrier_hz")
    if array is None:
        return None
    if carrier_hz is None:
        raise InputError("subcarrier_hz needs carrier_hz, from which they are offsets")
    if array.size != (symbols or array.size) or array.size not in array.shape:
        raise InputError(
            f"subcarrier_hz has shape {array.shape}, expected ({symbols or 'symbols'},)"
        )
    limits.check_slot_size(1, 1, array.size)
    offsets_hz = array.read(np.complex128).ravel()
    if offsets_hz.imag.any():
        raise InputError("subcarrier_hz must be real, not complex")
    return Band(carrier_hz, offsets_hz.real).subcarrier_hz


@contextlib.contextmanager
def _forgiven(container: Container, consequence: str) -> Iterator[None]:
    """Release 0.1.0 opened a uniform panel's file whatever else it held, so that only warns."""
    try:
        yield
    except InputError as error:
        if not {*PANEL_KEYS} <= {*container.names}:
            raise
        warn(f"{consequence}: {error}")

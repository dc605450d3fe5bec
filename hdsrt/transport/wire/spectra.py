"""The spectrum message: a slot's spatial spectrum, a byte for each cell."""

from dataclasses import asdict, dataclass
from typing import Self

import numpy as np

from hdsrt.estimation.spectrum import Spectrum
from hdsrt.transport.wire.packing import (
    VERSION,
    WireError,
    number,
    pack_on_topic,
    typed,
    unpack_from_topic,
)

SPECTRUM_TOPIC = b"spectrum."
STEP_DB = 0.25
NO_LEVEL = 255


@dataclass(frozen=True)
class SpectrumMessage:
    """Attributes:
    az_deg, el_deg: the first and the last cell's angle.
    columns: the number of azimuths.
    levels: row by row from the lowest elevation, each cell's steps below 0 dB, or ``NO_LEVEL``.
    """

    array: str
    run: int
    slot: int
    t_ns: int
    az_deg: tuple[float, float]
    el_deg: tuple[float, float]
    columns: int
    levels: bytes
    source: int | None = None

    @classmethod
    def of(
        cls, spectrum: Spectrum, array: str, run: int, slot: int, t_ns: int, source: int | None
    ) -> Self:
        steps = np.rint(-spectrum.power_db / STEP_DB).clip(0, NO_LEVEL - 1)
        levels = np.nan_to_num(steps, nan=NO_LEVEL).astype(np.uint8).tobytes()
        az, el = ((float(each[0]), float(each[-1])) for each in (spectrum.az_deg, spectrum.el_deg))
        return cls(array, run, slot, t_ns, az, el, len(spectrum.az_deg), levels, source)


def encode_spectrum(message: SpectrumMessage) -> bytes:
    fields = {key: value for key, value in asdict(message).items() if value is not None}
    return pack_on_topic(SPECTRUM_TOPIC, {"v": VERSION, **fields})


def decode_spectrum(frame: bytes) -> SpectrumMessage:
    """Read a frame of the topic ``spectrum.<array>``, or raise ``WireError``."""
    get = unpack_from_topic(SPECTRUM_TOPIC, frame).get
    columns, levels = typed(get("columns"), int, "columns"), typed(get("levels"), bytes, "levels")
    if not 0 < columns <= len(levels) or len(levels) % columns:
        raise WireError("shape", f"{len(levels)} levels do not fill rows of {columns} columns")
    return SpectrumMessage(
        array=typed(get("array"), str, "array"),
        run=typed(get("run"), int, "run"),
        slot=typed(get("slot"), int, "slot"),
        t_ns=typed(get("t_ns"), int, "t_ns"),
        az_deg=_ends(get("az_deg"), "az_deg"),
        el_deg=_ends(get("el_deg"), "el_deg"),
        columns=columns,
        levels=levels,
        source=None if get("source") is None else typed(get("source"), int, "source"),
    )


def _ends(value: object, key: str) -> tuple[float, float]:
    if len(ends := typed(value, tuple, key)) != 2:
        raise WireError("malformed", f"{key!r} must hold two angles, not {len(ends)}")
    return number(ends[0], key), number(ends[1], key)

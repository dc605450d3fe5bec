"""Files that say how the hardware differs from its codebook: chain gains and element gains."""

import json
import math
import time
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import AwareDatetime, Field

from hdsrt.errors import InputError
from hdsrt.estimation.methods import MAX_MISFIT, UnknownPhase
from hdsrt.formats.atomic import created
from hdsrt.formats.containers import open_container, reading
from hdsrt.formats.containers.values import scalar_in
from hdsrt.formats.documents import Document, Version1, parse_document
from hdsrt.formats.element_columns import (
    VALUE_COLUMNS,
    complex_column,
    element_lengths,
    element_numbers,
    state_column,
)
from hdsrt.formats.tables import read_table
from hdsrt.formats.text import read_text
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.chain_response import ChainResponse
from hdsrt.model.directions import FieldOfView
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout, check_angle_error
from hdsrt.model.manifold import Manifold
from hdsrt.model.wiring import Wiring

# Cables and mixers drift with the room's temperature, which goes round in a day.
STALE_AFTER_S = 24 * 3600
WHEN_STALE = (
    "Chain phases hold only until the radio is restarted, retuned or recabled; then calibrate "
    "again, or let the estimator learn them with unknown_phase = chain."
)


@dataclass(frozen=True, eq=False)
class Corrections:
    """What an estimator must know of the hardware beyond its codebook.

    Attributes:
        chain_gains: (chains,), complex, by which each chain multiplies its output.
        element_gains: (elements,), complex, by which each antenna multiplies its signal.
        field_of_view, unknown_phase, max_misfit, near_field, mirrored: as ``Estimator`` takes them.
        chain_response: (chains, subcarriers), what each chain does over a band beyond its gain.
        angle_error_deg: as a ``Layout`` takes it.
        wiring: how to read the codebook. The gains are those of the array that results.
    """

    chain_gains: Complexes | None = None
    element_gains: Complexes | None = None
    field_of_view: FieldOfView | None = None
    unknown_phase: UnknownPhase | None = None
    max_misfit: float = MAX_MISFIT
    chain_response: Complexes | None = field(default=None, kw_only=True)
    angle_error_deg: float = field(default=0.0, kw_only=True)
    near_field: bool = field(default=False, kw_only=True)
    mirrored: tuple[int, ...] = field(default=(), kw_only=True)
    wiring: Wiring = field(default_factory=Wiring, kw_only=True)

    def with_elements(self, path: Path, panel: Manifold) -> "Corrections":
        """With the element gains of a file, and the angle error that it carries added."""
        gains, error_deg = _read_elements(path, panel)
        error_deg = math.hypot(error_deg, self.angle_error_deg)
        return replace(self, element_gains=gains, angle_error_deg=error_deg)

    def apply(self, layout: Layout) -> Layout:
        """The layout whose codebook is the one that the hardware really applies."""
        if self.wiring.changes:
            layout = replace(layout, codebook=self.wiring.apply(layout.codebook))
        if self.angle_error_deg:
            layout = replace(layout, angle_error_deg=self.angle_error_deg)
        if self.chain_response is not None:
            layout = replace(layout, chain_response=self.chain_response)
        if self.chain_gains is None and self.element_gains is None:
            return layout
        codebook = layout.codebook.with_gains(
            element=1.0 if self.element_gains is None else self.element_gains,
            chain=1.0 if self.chain_gains is None else self.chain_gains,
        )
        return replace(layout, codebook=codebook)


@dataclass(frozen=True, eq=False)
class Calibration:
    """Measured chain gains, with the time and quality of the measurement.

    Attributes:
        gains: (chains,), complex; chain 0 has phase zero, and the mean gain is 0 dB.
        t_ns: Unix time of the measurement.
        source_deg: azimuth and elevation of the source.
        snr_db: the source's SNR.
        misfit: the share of the signal that one source with these gains does not explain.
        phase_std_deg: the deviation that noise leaves in the worst chain's phase.
        response: the chains' delays and ripple, if they were measured over a band.
    """

    gains: Complexes
    t_ns: int
    source_deg: tuple[float, float]
    slots: int
    snr_db: float
    misfit: float
    phase_std_deg: float
    response: ChainResponse | None = None

    def added_to(self, corrections: Corrections, layout: Layout) -> Corrections:
        """The corrections for this layout, with these chains for any that they had."""
        response = None
        if self.response is not None and layout.band is not None:
            response = self.response.over(layout.band)
        return replace(corrections, chain_gains=self.gains, chain_response=response)

    def age_s(self) -> float:
        return (time.time_ns() - self.t_ns) / 1e9

    def staleness(self) -> str | None:
        """A warning, once the measurement is old enough to doubt."""
        if self.age_s() < STALE_AFTER_S:
            return None
        return f"The calibration is {self.age_s() / 86400:.1f} days old. {WHEN_STALE}"


_Decibels = Annotated[float, Field(ge=-100, le=100)]


class _Chain(Document):
    gain_db: _Decibels
    phase_deg: float


class _Band(Document):
    """A ``ChainResponse``. The ripple has a row for each chain, and a column for each offset."""

    delay_s: list[Annotated[float, Field(ge=-1, le=1)]]
    offsets_hz: Annotated[list[float], Field(min_length=2)]
    ripple_db: list[list[_Decibels]]
    ripple_deg: list[list[float]]

    @classmethod
    def of(cls, response: ChainResponse) -> "_Band":
        return cls(
            delay_s=response.delay_s.tolist(),
            offsets_hz=response.offsets_hz.tolist(),
            ripple_db=np.round(20 * np.log10(np.abs(response.ripple)), 4).tolist(),
            ripple_deg=np.round(np.angle(response.ripple, deg=True), 3).tolist(),
        )

    def response(self, chains: int) -> ChainResponse:
        rows = *self.ripple_db, *self.ripple_deg
        counts = {len(self.delay_s), len(self.ripple_db), len(self.ripple_deg)}
        if counts != {chains} or {len(row) for row in rows} != {len(self.offsets_hz)}:
            raise InputError("band needs a delay for each chain, and its ripple at each offset")
        if not (np.diff(self.offsets_hz) > 0).all():
            raise InputError("band.offsets_hz must rise")
        ripple = _complex(np.array(self.ripple_db), np.array(self.ripple_deg))
        return ChainResponse(np.array(self.delay_s), np.array(self.offsets_hz), ripple)


class _CalibrationFile(Document):
    format: Literal["hdsrt-calibration"]
    version: Version1
    time: AwareDatetime
    source_deg: tuple[float, float]
    slots: int
    snr_db: float
    misfit: float
    phase_std_deg: float
    chains: Annotated[list[_Chain], Field(min_length=1)]
    band: _Band | None = None


def write_calibration(
    path: Path | str, calibration: Calibration, *, overwrite: bool = False
) -> None:
    document = _CalibrationFile(
        format="hdsrt-calibration",
        version=1,
        time=datetime.fromtimestamp(calibration.t_ns // 10**9, UTC),
        source_deg=calibration.source_deg,
        slots=calibration.slots,
        snr_db=round(calibration.snr_db, 2),
        misfit=round(calibration.misfit, 5),
        phase_std_deg=round(calibration.phase_std_deg, 4),
        chains=[
            _Chain(
                gain_db=round(float(20 * np.log10(abs(gain))), 5),
                phase_deg=round(float(np.angle(gain, deg=True)), 4),
            )
            for gain in calibration.gains
        ],
        band=None if calibration.response is None else _Band.of(calibration.response),
    )
    text = json.dumps(document.model_dump(mode="json", exclude_none=True), indent=2)
    with created(Path(path), overwrite=overwrite) as file:
        file.write(text.encode() + b"\n")


def read_calibration(path: Path | str, chains: int | None = None) -> Calibration:
    """Read what ``hdsrt calibrate`` wrote, for an array of ``chains`` chains if that is given."""
    path = Path(path)
    text = read_text(path, most_bytes=16 << 20)
    with reading(path):
        file = parse_document(_CalibrationFile, text)
        if chains not in (None, len(file.chains)):
            raise InputError(f"it calibrates {len(file.chains)} chains, but the array has {chains}")
        response = None if file.band is None else file.band.response(len(file.chains))
    gain_db, phase_deg = np.array([(chain.gain_db, chain.phase_deg) for chain in file.chains]).T
    return Calibration(
        _complex(gain_db, phase_deg),
        int(file.time.timestamp()) * 10**9,
        file.source_deg,
        file.slots,
        file.snr_db,
        file.misfit,
        file.phase_std_deg,
        response,
    )


def _complex(gain_db: Reals, phase_deg: Reals) -> Complexes:
    return np.asarray(10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)), dtype=complex)


def read_element_gains(path: Path | str, panel: Manifold) -> Complexes:
    """Each antenna's complex gain, (elements,), 0 for a dead one; from CSV, .npy, .npz or .mat."""
    return _read_elements(Path(path), panel)[0]


def _read_elements(path: Path, panel: Manifold) -> tuple[Complexes, float]:
    """The gains, and the angle error that they leave where the file states it."""
    binary = path.suffix.lower() in (".npy", ".npz", ".mat")
    gains, error_deg = (_gains_in_array if binary else _gains_in_table)(path, panel)
    with reading(path):
        check_angle_error(error_deg)
    if not (np.abs(gains) < 1e6).all():
        element = np.flatnonzero(~(np.abs(gains) < 1e6))[0]
        raise InputError(f"{path}: the gain of element {element} is NaN, or above 120 dB")
    if not gains.any():
        raise InputError(f"{path}: every element is dead")
    return gains, error_deg


def _gains_in_array(path: Path, panel: Manifold) -> tuple[Complexes, float]:
    with reading(path), open_container(path) as container:
        names = container.names
        if "element_gains" not in names and len(names) != 1:
            raise InputError(f"missing key 'element_gains'; the file holds {names[:20]}")
        array = container.array("element_gains" if "element_gains" in names else names[0])
        count = panel.elements
        rows = (panel.nz, panel.nx) if isinstance(panel, Panel) else None
        if array.shape not in ((count,), (count, 1), (1, count), rows):
            raise InputError(
                f"element gains have shape {array.shape}, expected ({count},)"
                + (f" or (nz, nx) = {rows}" if rows else "")
            )
        gains = array.read(np.complex128).ravel()
        if not gains.imag.any() and (gains.real < 0).any():
            raise InputError(
                "real gains below zero are ambiguous: they may be decibels or phases. Save complex "
                "gains, or a CSV table with gain_db and phase_deg"
            )
        return gains, scalar_in(container, "angle_error_deg") or 0.0


def _gains_in_table(path: Path, panel: Manifold) -> tuple[Complexes, float]:
    """Elements that the table does not list are sound."""
    table = read_table(path, ["element"], ["ix", "iz"], ["dead", "angle_error_deg", *VALUE_COLUMNS])
    # Counting from 1 shows only where the table lists every element.
    origins = {
        name: int(len(table) == panel.elements and table.integers(name).min() == 1)
        for name in element_lengths(table, panel)
    }
    elements = element_numbers(table, panel, origins)
    table.require_distinct(elements, "element")
    dead = state_column(table, "dead", absent=False)
    values = complex_column(table, unused=dead)
    if values is None and "dead" not in table:
        raise InputError(f"{path} has none of the columns gain_db, phase_deg, real, imag and dead")
    gains = np.ones(panel.elements, dtype=np.complex128)
    gains[elements] = np.where(dead, 0, 1 if values is None else values)
    has_error = "angle_error_deg" in table
    return gains, float(table.numbers("angle_error_deg", {"": 0.0}).max()) if has_error else 0.0

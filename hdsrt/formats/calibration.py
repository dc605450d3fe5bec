"""The file of chain gains that ``hdsrt calibrate`` writes."""

import json
import time
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import AwareDatetime, Field

from hdsrt.errors import InputError
from hdsrt.formats.atomic import created
from hdsrt.formats.containers import reading
from hdsrt.formats.corrections import Corrections
from hdsrt.formats.documents import Document, Version1, parse_document
from hdsrt.formats.text import read_text
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.chain_response import ChainResponse
from hdsrt.model.layout import Layout

# Cables and mixers drift with the room's temperature, which goes round in a day.
STALE_AFTER_S = 24 * 3600
WHEN_STALE = (
    "Chain phases hold only until the radio is restarted, retuned or recabled; then calibrate "
    "again or, if the codebook allows it, let the estimator learn them with unknown_phase = chain."
)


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

"""The settings of the burst driver; docs/how-to/bursts.md explains each."""

import re
from typing import Literal, Self

from pydantic import Field, model_validator

from hdsrt.driver.interface import DriverOptions
from hdsrt.frontend.frame import MOST_SLOT_SAMPLES, Frame, FrameSettings
from hdsrt.model.layout import Layout
from hdsrt_drivers.soapy.options import DeviceOptions

# The noise of this many symbols on 8 chains gives a burst's gain to 0.07 dB.
_QUIET_FOR_GAIN = 256
_FUNCTION = re.compile(r".+:\w+")


class BurstFrameOptions(DriverOptions):
    """The keys of ``[driver.frame]`` that a burst has."""

    samples_per_symbol: int | None = FrameSettings.samples_per_symbol
    preamble_symbols: int = Field(FrameSettings.preamble_symbols, gt=0)
    quiet_symbols: int | None = Field(None, ge=2)
    prefix_share: float = FrameSettings.prefix_share
    max_carrier_offset_hz: float = FrameSettings.max_carrier_offset_hz
    full_scale: float | None = Field(None, gt=0)
    mirrored: bool | tuple[int, ...] = False


class ScpiOptions(DriverOptions):
    """The keys of ``[driver.scpi]``."""

    resource: str = Field(pattern="::")
    library: str = ""
    setup: tuple[str, ...] = ()
    set_beam: str | None = Field(None, pattern=r"\{beam\}")
    first_beam: int = 0
    acquire: str | None = None
    fetch: tuple[str, ...] = ()
    values: Literal["iq", "i_then_q", "power_db"] = "iq"
    format: Literal["float32", "float64", "int8", "int16", "int32", "text"] = "float32"
    big_endian: bool = False


class BurstOptions(DriverOptions):
    """The keys of ``[driver]`` for ``kind = "burst"``."""

    set_beam: str
    capture: str
    deliver: Literal["samples", "powers"] = "samples"
    sample_rate_hz: float | None = Field(None, gt=0, le=1e12)
    burst_samples: int | None = Field(None, ge=1, le=MOST_SLOT_SAMPLES)
    settle_s: float = Field(0.0, ge=0, le=3600)
    timeout_s: float = Field(10.0, gt=0, le=86400)
    automatic_gain: bool = False
    frame: BurstFrameOptions = BurstFrameOptions()
    soapy: DeviceOptions | None = None
    scpi: ScpiOptions | None = None

    def burst_frame(self, layout: Layout, sample_rate_hz: float) -> Frame:
        """The burst that the transmitter must send."""
        given = self.frame.model_dump(exclude_none=True)
        if self.automatic_gain:
            given.setdefault("quiet_symbols", _QUIET_FOR_GAIN)
        return Frame.of_burst(layout, FrameSettings(**given), sample_rate_hz)

    @model_validator(mode="after")
    def _functions_have_what_they_need(self) -> Self:
        for key, shipped in (("set_beam", ("scpi",)), ("capture", ("soapy", "scpi"))):
            name = getattr(self, key)
            if name in shipped and getattr(self, name) is None:
                raise ValueError(f'{key} = "{name}" needs a [driver.{name}] table')
            if name not in shipped and not _FUNCTION.fullmatch(name):
                others = " or ".join(f'"{each}"' for each in shipped)
                raise ValueError(f'{key} names a function, as in "bench.py:{key}", or {others}')
        if self.scpi and self.set_beam == "scpi" and self.scpi.set_beam is None:
            raise ValueError('[driver.scpi] needs a set_beam command, such as "BEAM {beam}"')
        if self.sample_rate_hz is None and (self.deliver == "samples" or self.capture == "soapy"):
            raise ValueError("sample_rate_hz is missing")
        if self.automatic_gain and self.deliver == "powers":
            raise ValueError('automatic_gain needs deliver = "samples"; powers need a fixed gain')
        return self

"""The settings of the SoapySDR driver."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from hdsrt.radio.beam_control import BeamSettings
from hdsrt.radio.iq_stream import IqOptions


class SoapyOptions(IqOptions):
    """The keys of ``[driver]`` for ``kind = "soapy"``; docs/radios.md explains each."""

    device: str
    frequency_hz: float = Field(ge=0)
    beams: BeamSettings
    channels: tuple[Annotated[int, Field(ge=0)], ...] | None = None
    gain_db: float | None = None
    antenna: str | None = None
    clock_source: str | None = None
    time_source: str | None = None
    format: Literal["CF32", "CS16"] = "CF32"
    stream_args: dict[str, str] = Field(default_factory=dict)

    @field_validator("device")
    @classmethod
    def _names_a_driver(cls, device: str) -> str:
        if not re.search(r"(^|,)\s*driver\s*=\s*\w", device):
            raise ValueError(
                'name the module, as in "driver=uhd,addr=192.168.10.2"; otherwise SoapySDR lets '
                "every installed module search the network"
            )
        return device

    @model_validator(mode="after")
    def _timestamps_have_an_origin(self) -> Self:
        if self.frame.sync == "timestamp" and self.time_source is None:
            raise ValueError(
                'sync = "timestamp" needs a time_source, whose pulse per second the transmitter '
                "also starts on"
            )
        return self

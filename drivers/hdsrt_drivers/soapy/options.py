"""The settings of a SoapySDR radio, and of the driver that streams from one."""

import re
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from hdsrt.driver.interface import DriverOptions
from hdsrt.errors import InputError
from hdsrt.radio.beam_control import BeamSettings
from hdsrt.radio.iq_stream import IqOptions

_SOURCES = ("clock_source", "time_source")


class DeviceOptions(DriverOptions):
    """The keys that set up a radio, for a stream or for bursts; see docs/how-to/radios.md."""

    device: str
    frequency_hz: float = Field(ge=0)
    channels: tuple[Annotated[int, Field(ge=0)], ...] | None = None
    gain_db: float | None = None
    antenna: str | None = None
    clock_source: str | None = None
    time_source: str | None = None
    format: Literal["CF32", "CS16"] = "CF32"
    stream_args: dict[str, str] = Field(default_factory=dict)

    @property
    def arguments(self) -> dict[str, str]:
        """What the device is opened with: ``device``, and the sources.

        An X440 refuses to change a source later, and SoapyUHD's setters reach only a first board.
        """
        pairs = (pair.partition("=") for pair in self.device.split(",") if pair.strip())
        given = {key.strip(): value.strip() for key, _, value in pairs}
        return {key: value for key in _SOURCES if (value := getattr(self, key))} | given

    def channels_of(self, chains: int) -> Sequence[int]:
        """The radio's channel for each chain."""
        channels = range(chains) if self.channels is None else self.channels
        if not len(channels) == len(set(channels)) == chains:
            raise InputError(
                f"channels must name {chains} different channels, one per chain, "
                f"not {list(channels)}"
            )
        return channels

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
    def _arguments_can_work(self) -> Self:
        arguments = self.arguments
        for key in _SOURCES:
            if getattr(self, key) not in (None, "", arguments.get(key)):
                raise ValueError(f"{key} differs from the {arguments[key]!r} in device")
        if arguments["driver"] == "uhd" and "addr1" in arguments:
            if "type" not in arguments:
                raise ValueError('several USRPs need their type in device, as in "type=x4xx"')
            if "time_source" not in arguments:
                raise ValueError("several USRPs need a time_source, or they cannot start together")
        return self


class UsrpPins(DriverOptions):
    """The keys of ``[driver.usrp_pins]``."""

    port: str = "GPIO0"
    source: str = "DB0_RF0"
    python: str = "/usr/bin/python3"


class SoapyOptions(IqOptions, DeviceOptions):
    """The keys of ``[driver]`` for ``kind = "soapy"``."""

    beams: BeamSettings
    usrp_pins: UsrpPins | None = None

    @model_validator(mode="after")
    def _timestamps_have_an_origin(self) -> Self:
        if self.frame.sync == "timestamp" and "time_source" not in self.arguments:
            raise ValueError(
                'sync = "timestamp" needs a time_source, whose pulse per second the transmitter '
                "also starts on"
            )
        return self

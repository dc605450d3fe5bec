"""Sets a radio up for coherent reception.

A module that lacks a setter ignores it silently, and most round what they are given, so every
setting is read back.
"""

import contextlib
import math
from collections.abc import Sequence

from hdsrt.errors import InputError
from hdsrt_drivers.soapy import clock
from hdsrt_drivers.soapy.library import RX, Device, Kwargs
from hdsrt_drivers.soapy.options import DeviceOptions

_TUNING_NS = 50_000_000  # For the synthesisers to lock.
_LOCK_WAIT_S = 10.0
_FREQUENCY_TOLERANCE_HZ, _GAIN_TOLERANCE_DB = 100.0, 1.0


def bring_up(
    device: Device, options: DeviceOptions, sample_rate_hz: float, channels: Sequence[int]
) -> bool:
    """Apply the options, in the order that UHD needs: sources, rate, time, then tuning.

    Returns whether the radio accepts a time for its commands.
    """
    available = device.call("getNumChannels", RX)
    if max(channels) >= available:
        raise InputError(
            f"the radio has {available} receive channels, but the array's {len(channels)} chains "
            f"need channel {max(channels)}; open more radios as one device, as "
            "the template usrp-two-x410 does, or use a codebook with fewer chains"
        )
    _select_sources(device, options)
    # Asked once for all channels, since SoapyUHD throws for those beyond its first board.
    has_automatic_gain = device.call("hasGainMode", RX, 0)
    for channel in channels:
        if has_automatic_gain:  # A gain that moved between pilots would look like part of the beam.
            device.call("setGainMode", RX, channel, False)
        _set_channel(device, options, sample_rate_hz, channel)

    timed = device.call("hasHardwareTime", b"") and clock.accepts_command_time(device)
    if "time_source" in options.arguments:
        clock.zero_time_at_pps(device)
    _tune(device, options.frequency_hz, channels, timed)
    return bool(timed)


def _select_sources(device: Device, options: DeviceOptions) -> None:
    """For radios that did not take their sources from the arguments, such as a B210."""
    for key, name in (("clock_source", "ClockSource"), ("time_source", "TimeSource")):
        wanted = options.arguments.get(key)
        if wanted is not None and device.text(f"get{name}") != wanted:
            device.call(f"set{name}", wanted.encode())
            _expect(key, wanted, device.text(f"get{name}"))

    def is_locked() -> bool:
        return device.text("readSensor", b"ref_locked") == "true"

    source = options.arguments.get("clock_source")
    can_tell = source is not None and "ref_locked" in device.texts("listSensors")
    if can_tell and not clock.comes(is_locked, _LOCK_WAIT_S):
        raise InputError(
            f"the radio does not lock to clock_source = {source!r}; check the 10 MHz reference "
            "and its cable"
        )


def _set_channel(
    device: Device, options: DeviceOptions, sample_rate_hz: float, channel: int
) -> None:
    rx, name = (RX, channel), f"on channel {channel}"
    device.call("setSampleRate", *rx, sample_rate_hz)
    _expect(f"sample_rate_hz {name}", sample_rate_hz, device.call("getSampleRate", *rx))
    if options.antenna is not None:
        device.call("setAntenna", *rx, options.antenna.encode())
        _expect(f"antenna {name}", options.antenna, device.text("getAntenna", *rx))
    if options.gain_db is not None:
        device.call("setGain", *rx, options.gain_db)
        _expect(f"gain_db {name}", options.gain_db, device.call("getGain", *rx), _GAIN_TOLERANCE_DB)


def _tune(device: Device, frequency_hz: float, channels: Sequence[int], timed: bool) -> None:
    """At one instant where the radio can, so that its oscillators keep their phases between runs.

    An X4x0 accepts the time, but its converters' oscillators do not wait for it.
    """
    due_ns = clock.soon_ns(device) if timed else 0
    with clock.commands_at(device, due_ns) if timed else contextlib.nullcontext():
        for channel in channels:
            device.call("setFrequency", RX, channel, frequency_hz, Kwargs.of({}))
    if timed:  # Otherwise the clock may not run yet: a LimeSDR's reads 0 until it streams.
        clock.await_time(device, due_ns + _TUNING_NS)
    for channel in channels:
        got_hz = device.call("getFrequency", RX, channel)
        _expect(f"frequency_hz on channel {channel}", frequency_hz, got_hz, _FREQUENCY_TOLERANCE_HZ)


def _expect(what: str, wanted: str | float, got: str | float, tolerance: float = 0.0) -> None:
    if isinstance(wanted, str) or isinstance(got, str):
        same = wanted == got
    else:
        same = math.isclose(wanted, got, rel_tol=1e-12, abs_tol=tolerance)
    if not same:
        raise InputError(f"{what}: asked for {wanted!r}, but the radio set {got!r}")

"""Sets a radio up for coherent reception.

A module that lacks a setter ignores it silently, and most round what they are given, so every
setting is read back.
"""

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Sequence

from hdsrt.errors import InputError
from hdsrt_drivers.soapy.library import RX, Device, Kwargs, RadioError
from hdsrt_drivers.soapy.options import SoapyOptions

_SECOND_NS = 1_000_000_000
# Time for every channel's tuning to reach the radio before it is due, and then to lock.
_TUNING_DELAY_NS, _TUNING_NS = 250_000_000, 50_000_000
_LOCK_WAIT_S, _PPS_WAIT_S = 10.0, 1.5
_FREQUENCY_TOLERANCE_HZ, _GAIN_TOLERANCE_DB = 100.0, 1.0


def bring_up(device: Device, options: SoapyOptions, channels: Sequence[int]) -> None:
    """Apply the options, in the order that UHD needs: sources, rate, time, then tuning."""
    available = device.call("getNumChannels", RX)
    if max(channels) >= available:
        raise InputError(
            f"the radio has {available} receive channels, but the array's {len(channels)} chains "
            f"need channel {max(channels)}; open more radios as one device (UHD: addr0=..., "
            "addr1=...), or use a codebook with fewer chains"
        )
    if not device.call("hasHardwareTime", b""):
        raise InputError(
            "the radio keeps no hardware time, so its channels cannot be started together; "
            "use the gnuradio driver with it"
        )
    _select_sources(device, options)
    for channel in channels:
        _set_channel(device, options, channel)

    timed = _takes_timed_commands(device)
    if not timed and options.beams.kind != "external":
        raise InputError(
            "the radio takes no timed commands, so it cannot switch beams; let other equipment "
            'do that, and set kind = "external" in [driver.beams]'
        )
    if options.time_source is not None:
        _zero_time_at_pps(device)
    _tune(device, options.frequency_hz, channels, timed)


def claim_pins(device: Device, bank: str | None, mask: int) -> bytes:
    """Make the pins in ``mask`` outputs, and low. Returns the bank's name."""
    banks = device.texts("listGPIOBanks")
    if bank is None and len(banks) == 1:
        bank = banks[0]
    if bank is None or bank not in banks:
        known = ", ".join(banks) or "none"
        raise InputError(f"[driver.beams] bank must be one of the radio's GPIO banks: {known}")
    name = bank.encode()
    # A USRP's pins follow its transmit and receive state until told otherwise. Others refuse this.
    with contextlib.suppress(RadioError):
        device.call("writeGPIOMasked", name + b":CTRL", 0, mask)
    device.call("writeGPIOMasked", name, 0, mask)
    device.call("writeGPIODirMasked", name, mask, mask)
    if (outputs := device.call("readGPIODir", name) & mask) != mask:
        raise InputError(
            f"bank {bank} made outputs of the pins {outputs:#x}, not {mask:#x}; check first_pin"
        )
    return name


@contextlib.contextmanager
def _commands_at(device: Device, time_ns: int) -> Iterator[None]:
    device.call("setHardwareTime", time_ns, b"CMD")
    try:
        yield
    finally:
        device.call("setHardwareTime", 0, b"CMD")


def _select_sources(device: Device, options: SoapyOptions) -> None:
    for key, name in (("clock_source", "ClockSource"), ("time_source", "TimeSource")):
        if (wanted := getattr(options, key)) is not None:
            device.call(f"set{name}", wanted.encode())
            _expect(key, wanted, device.text(f"get{name}"))
    if (
        options.clock_source is not None
        and "ref_locked" in device.texts("listSensors")
        and not _comes(lambda: device.text("readSensor", b"ref_locked") == "true", _LOCK_WAIT_S)
    ):
        raise InputError(
            f"the radio does not lock to clock_source = {options.clock_source!r}; check the "
            "10 MHz reference and its cable"
        )


def _set_channel(device: Device, options: SoapyOptions, channel: int) -> None:
    rx, name = (RX, channel), f"on channel {channel}"
    device.call("setSampleRate", *rx, options.sample_rate_hz)
    _expect(f"sample_rate_hz {name}", options.sample_rate_hz, device.call("getSampleRate", *rx))
    if options.antenna is not None:
        device.call("setAntenna", *rx, options.antenna.encode())
        _expect(f"antenna {name}", options.antenna, device.text("getAntenna", *rx))
    # A gain that moved between pilots would look like part of the beam.
    if device.call("hasGainMode", *rx):
        device.call("setGainMode", *rx, False)
    if options.gain_db is not None:
        device.call("setGain", *rx, options.gain_db)
        _expect(f"gain_db {name}", options.gain_db, device.call("getGain", *rx), _GAIN_TOLERANCE_DB)


def _takes_timed_commands(device: Device) -> bool:
    """No call asks this, and a module that does not know "CMD" may set its clock instead."""
    device.call("setHardwareTime", 100 * _SECOND_NS, b"")
    try:
        with _commands_at(device, 200 * _SECOND_NS):
            pass
    except RadioError:
        return False
    return bool(device.call("getHardwareTime", b"") >= 100 * _SECOND_NS)


def _zero_time_at_pps(device: Device) -> None:
    """Straight after one pulse, so that every board has the order before the next."""

    def last_pulse_ns() -> int:
        return int(device.call("getHardwareTime", b"PPS"))

    before_ns = last_pulse_ns()
    if not _comes(lambda: last_pulse_ns() != before_ns, _PPS_WAIT_S):
        raise InputError("the radio sees no pulse per second; check time_source and the PPS cable")
    device.call("setHardwareTime", 0, b"PPS")
    if not _comes(lambda: last_pulse_ns() < 50 * _SECOND_NS, _PPS_WAIT_S):
        raise InputError("the radio did not set its time at the pulse per second")


def _tune(device: Device, frequency_hz: float, channels: Sequence[int], timed: bool) -> None:
    """All channels at one instant where the radio can, so that their oscillators agree in phase."""
    due_ns = device.call("getHardwareTime", b"") + _TUNING_DELAY_NS
    with _commands_at(device, due_ns) if timed else contextlib.nullcontext():
        for channel in channels:
            device.call("setFrequency", RX, channel, frequency_hz, Kwargs.of({}))
    if not _comes(lambda: device.call("getHardwareTime", b"") > due_ns + _TUNING_NS, _LOCK_WAIT_S):
        raise InputError("the radio's clock stands still; check clock_source and its cable")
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


def _comes(condition: Callable[[], bool], within_s: float) -> bool:
    deadline_s = time.monotonic() + within_s
    while True:
        late = time.monotonic() > deadline_s
        if condition():
            return True
        if late:
            return False
        time.sleep(0.01)

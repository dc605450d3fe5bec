"""Takes over the GPIO pins that move the beams, and tests that they keep time."""

import contextlib
import subprocess
from pathlib import Path

import structlog

from hdsrt.errors import InputError
from hdsrt_drivers.soapy.clock import NO_TIMED_COMMANDS, await_time, commands_at, now_ns, soon_ns
from hdsrt_drivers.soapy.library import Device, RadioError
from hdsrt_drivers.soapy.options import UsrpPins

# An X440 that is opened with new clock arguments restarts its management software first.
_ROUTING_TIMEOUT_S = 180.0


def route_usrp_pins(arguments: dict[str, str], pins: UsrpPins) -> None:
    """Connect an X4x0's pins to its radio, which a power cycle undoes and SoapySDR cannot do.

    UHD's own binding does it in another process, since it is built for the system's Python. A
    failure is only logged: the pins may be connected already, and ``claim_pins`` tests that.
    """
    text = ",".join(f"{key}={value}" for key, value in arguments.items() if key != "driver")
    script = Path(__file__).with_name("usrp_gpio_source.py")
    command = [pins.python, str(script), text, pins.port, pins.source]
    try:
        subprocess.run(
            command, check=True, capture_output=True, errors="replace", timeout=_ROUTING_TIMEOUT_S
        )
    except (OSError, subprocess.SubprocessError) as error:
        said = str(getattr(error, "stderr", None) or error).strip().splitlines()[-1:]
        structlog.get_logger().warning(
            "pins_not_routed", cause="".join(said), note=f"{pins.python} needs python3-uhd"
        )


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
    _check_timed_write(device, name, mask & -mask)
    return name


def _check_timed_write(device: Device, bank: bytes, pin: int) -> None:
    """Raise one pin at a coming time, and watch it.

    A module may accept a command time and ignore it, as SoapyBladeRF does; its pin rises early. On
    a USRP the first read may wait behind the write, so the clock is read after the pin.
    """

    def write(value: int) -> None:
        with commands_at(device, due_ns):
            device.call("writeGPIOMasked", bank, value, pin)

    due_ns = soon_ns(device)
    write(pin)
    early = device.call("readGPIO", bank) & pin and now_ns(device) < due_ns
    await_time(device, due_ns)
    rose = device.call("readGPIO", bank) & pin
    write(0)
    # Where the pin shows nothing, a module is believed if it knows a time other than the present.
    named_times = any(device.call("hasHardwareTime", what) for what in (b"PPS", b"CMD"))
    if early or not (rose or named_times):
        raise InputError(NO_TIMED_COMMANDS)
    if not rose:
        structlog.get_logger().warning(
            "pins_do_not_follow",
            cause="a pin that was set high reads low, so the beams may not move; on an X4x0, "
            "see [driver.usrp_pins] in docs/how-to/radios.md",
        )

"""A radio's own time: reading it, setting it at a pulse, and commands that wait for it.

Nothing here sets the time at once. UHD does that for one timekeeper after another, which parts the
two of an X440, and those of several boards.
"""

import contextlib
import time
from collections.abc import Callable, Iterator

from hdsrt.errors import InputError
from hdsrt_drivers.soapy.library import Device, RadioError

NO_TIMED_COMMANDS = (
    "the radio takes no timed commands, so it cannot switch beams within a slot; let other "
    'equipment do that, and set kind = "external" in [driver.beams], or use the burst driver'
)
_SECOND_NS = 1_000_000_000
# Time for the commands of every channel to reach the radio before they are due.
_COMMAND_DELAY_NS = 250_000_000
_CLOCK_WAIT_S, _PPS_WAIT_S = 10.0, 1.5


def now_ns(device: Device) -> int:
    return int(device.call("getHardwareTime", b""))


def soon_ns(device: Device) -> int:
    """A time for commands that are about to be given."""
    return now_ns(device) + _COMMAND_DELAY_NS


@contextlib.contextmanager
def commands_at(device: Device, time_ns: int) -> Iterator[None]:
    device.call("setHardwareTime", time_ns, b"CMD")
    try:
        yield
    finally:
        device.call("setHardwareTime", 0, b"CMD")


def accepts_command_time(device: Device) -> bool:
    """No call asks this. A module that does not know "CMD" throws, or sets its clock instead."""
    before_ns = now_ns(device)
    try:
        with commands_at(device, before_ns + _SECOND_NS):
            pass
    except RadioError:
        return False
    return now_ns(device) > before_ns


def await_time(device: Device, time_ns: int) -> None:
    if not comes(lambda: now_ns(device) > time_ns, _CLOCK_WAIT_S):
        raise InputError("the radio's clock stands still; check clock_source and its cable")


def zero_time_at_pps(device: Device) -> None:
    """Straight after one pulse, so that every board has the order before the next."""

    def next_pulse_ns(last_ns: int) -> int:
        if not comes(lambda: device.call("getHardwareTime", b"PPS") != last_ns, _PPS_WAIT_S):
            raise InputError(
                "the radio sees no pulse per second; check time_source and the PPS cable"
            )
        return int(device.call("getHardwareTime", b"PPS"))

    pulse_ns = next_pulse_ns(device.call("getHardwareTime", b"PPS"))
    device.call("setHardwareTime", 0, b"PPS")
    next_pulse_ns(pulse_ns)
    if now_ns(device) >= pulse_ns + _SECOND_NS:
        raise InputError("the radio did not set its time at the pulse per second")


def comes(condition: Callable[[], bool], within_s: float) -> bool:
    """Whether a condition holds, or starts to within the time."""
    deadline_s = time.monotonic() + within_s
    while True:
        late = time.monotonic() > deadline_s
        if condition():
            return True
        if late:
            return False
        time.sleep(0.01)

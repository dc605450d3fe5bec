"""Numbers the runs of a driver's slots."""

import time
from collections.abc import Generator
from threading import Event
from typing import Any

from hdsrt.driver.interface import Driver, Slot


def slots_with_runs(driver: Driver[Any], stop: Event) -> Generator[tuple[Slot, int], None, None]:
    """Each slot with its run, until they end or ``stop`` is set. Close it to free the hardware.

    A run starts wherever the slot number does not rise. Its number is the Unix time in
    microseconds: new after any restart, and still exact in a JavaScript number.
    """
    run, last_number = 0, None
    slots = driver.slots(stop)
    try:
        for slot in slots:
            if last_number is None or slot.number <= last_number:
                run = max(time.time_ns() // 1000, run + 1)
            last_number = slot.number
            yield slot, run
            if stop.is_set():
                return
    finally:
        if isinstance(slots, Generator):
            slots.close()

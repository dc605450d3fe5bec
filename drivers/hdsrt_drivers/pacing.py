"""Real time for drivers that have no hardware to wait for."""

import time
from threading import Event

_LONGEST_SLEEP_S = 0.02


def sleep_until(due_s: float, stop: Event) -> None:
    """Sleep until ``time.monotonic()`` reaches ``due_s``, or ``stop`` is set."""
    # Not ``stop.wait``: a signal handler that sets the event while it holds its lock would hang.
    while (wait_s := due_s - time.monotonic()) > 0 and not stop.is_set():
        time.sleep(min(wait_s, _LONGEST_SLEEP_S))

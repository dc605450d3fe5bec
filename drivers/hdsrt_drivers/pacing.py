"""Real time for drivers that have no hardware to wait for, or hardware that fails."""

import time
from threading import Event

_LONGEST_SLEEP_S = 0.02
_FIRST_RETRY_S, _LAST_RETRY_S = 0.1, 5.0


def started(start_s: float | None) -> tuple[float, int]:
    """The Unix time ``start_s``, or the present, by ``time.monotonic`` and ``time.time_ns``."""
    now_s, now_ns = time.monotonic(), time.time_ns()
    start_ns = now_ns if start_s is None else round(start_s * 1e9)
    return now_s + (start_ns - now_ns) / 1e9, start_ns


def sleep_until(due_s: float, stop: Event) -> None:
    """Sleep until ``time.monotonic()`` reaches ``due_s``, or ``stop`` is set."""
    # Not ``stop.wait``: a signal handler that sets the event while it holds its lock would hang.
    while (wait_s := due_s - time.monotonic()) > 0 and not stop.is_set():
        time.sleep(min(wait_s, _LONGEST_SLEEP_S))


class Backoff:
    """Waits between attempts that keep failing: 0.1 s at first, then twice as long, up to 5 s."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._wait_s = _FIRST_RETRY_S

    def wait(self, stop: Event) -> None:
        sleep_until(time.monotonic() + self._wait_s, stop)
        self._wait_s = min(2 * self._wait_s, _LAST_RETRY_S)

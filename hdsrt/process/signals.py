"""Turns SIGINT and SIGTERM into a clean exit."""

import os
import signal
from threading import Event, Thread
from typing import Self

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class StopSignals:
    """Inside the block, either signal sets ``stop``. For the main thread.

    Until ``started`` is called there is nothing to lose, and nothing that looks at ``stop``, so a
    signal ends the process on the spot, with exit code 0.
    """

    def __init__(self) -> None:
        self.stop = Event()
        self._started = False

    def __enter__(self) -> Self:
        self._earlier = [signal.signal(number, self._handle) for number in _SIGNALS]
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in zip(_SIGNALS, self._earlier, strict=True):
            signal.signal(number, signal.SIG_IGN if self.stop.is_set() else handler)

    def started(self) -> None:
        self._started = True

    def _handle(self, *_: object) -> None:
        if not self._started:
            os._exit(0)  # An exception would be swallowed in the compiler's callbacks.
        # From another thread: the code that this interrupts may hold the event's lock.
        Thread(target=self.stop.set).start()

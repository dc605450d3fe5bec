"""Calls a bench's functions on a thread of their own, so that one that hangs can be left behind."""

import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from queue import SimpleQueue
from threading import Event, Thread
from typing import Any

from hdsrt.errors import InputError

_POLL_S = 0.05
# Each call that never returns keeps a thread, and whatever it had opened.
_MOST_HANGING = 64

_Jobs = SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]


class CallFailed(Exception):
    """The function raised what is this exception's cause."""


class CallTimedOut(Exception):
    """The function has not returned in time, or the driver is stopping."""


class Caller:
    """All calls run on one thread, which some instrument libraries need, until one hangs.

    A process could be killed instead, but its successor would open the hardware again, and that can
    change the chains' phases.
    """

    def __init__(self, stop: Event) -> None:
        self._stop = stop
        self._jobs = _start_worker()
        self._hanging: list[Future[Any]] = []

    def call(self, function: Callable[[], Any], timeout_s: float) -> Any:
        result: Future[Any] = Future()
        self._jobs.put((function, result))
        deadline_s = time.monotonic() + timeout_s
        while not wait([result], min(_POLL_S, timeout_s)).done:
            if self._stop.is_set() or time.monotonic() > deadline_s:
                self._abandon(result)
                raise CallTimedOut
        if error := result.exception():
            raise CallFailed(f"{type(error).__name__}: {error}") from error
        return result.result()

    def came_back(self) -> bool:
        """Whether a call that was left behind has returned since this was last asked."""
        before = len(self._hanging)
        self._hanging = [result for result in self._hanging if not result.done()]
        return len(self._hanging) < before

    def close(self) -> None:
        self._jobs.put(None)

    def _abandon(self, result: Future[Any]) -> None:
        self._hanging.append(result)
        if len(self._hanging) > _MOST_HANGING:
            raise InputError(
                f"{_MOST_HANGING} calls to the bench have never returned; give its functions "
                "timeouts of their own"
            )
        self.close()
        self._jobs = _start_worker()


def _start_worker() -> _Jobs:
    jobs: _Jobs = SimpleQueue()

    def work() -> None:
        for function, result in iter(jobs.get, None):
            try:
                result.set_result(function())
            except BaseException as error:  # A lab's script may well call sys.exit.
                result.set_exception(error)

    Thread(target=work, name="bench", daemon=True).start()
    return jobs

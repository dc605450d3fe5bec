"""Publishes a slot's spatial spectrum a few times a second, while somebody subscribes to it."""

import copy
from concurrent.futures import Executor, Future
from time import monotonic_ns, thread_time_ns
from typing import TYPE_CHECKING

from hdsrt.model.arrays import Bools
from hdsrt.process.logs import LimitedLog
from hdsrt.service.buffers import SlotBuffer
from hdsrt.service.outlet import Outlet
from hdsrt.transport.wire import SpectrumMessage, encode_spectrum

if TYPE_CHECKING:
    from hdsrt.estimation.estimator import Estimator

EVERY_NS = 200_000_000
# Spectra come less often where they would take more of a core than this.
_MOST_LOAD = 0.15
# But building the tables, which is slow and done once, delays the next one by no more than this.
_LONGEST_REST_NS = 3_000_000_000


class Spectra:
    """The pipeline's thread only copies a slot and sends the result; ``worker`` does the rest.

    Attributes:
        is_due: whether to ``take`` the next slot.
    """

    def __init__(self, array: str, outlet: Outlet, worker: Executor, log: LimitedLog) -> None:
        self.is_due = False
        self._array = array
        self._outlet = outlet
        self._worker = worker
        self._log = log
        self._job: Future[tuple[bytes, int]] | None = None
        self._due_ns = 0
        # A copy of the estimator holds the tables, so that they go with the last watcher.
        self._original: Estimator | None = None
        self._copy: Estimator | None = None

    def take(self, slot: SlotBuffer, present: Bools | None, estimator: "Estimator") -> None:
        if self._copy is None or estimator is not self._original:
            self._original, self._copy = estimator, copy.copy(estimator)
        own, taken_ns = self._copy, monotonic_ns()
        samples = None if slot.is_power else slot.samples.copy()
        power_db = slot.power_db.copy() if slot.is_power else None
        stamp = self._array, slot.run, slot.number, slot.t_ns, slot.source

        def scan() -> tuple[bytes, int]:
            """The message, and when the next one is due."""
            started_ns = thread_time_ns()
            spectrum = own.spectrum(samples, power_db=power_db, present=present)
            frame = encode_spectrum(SpectrumMessage.of(spectrum, *stamp))
            rest_ns = min(int((thread_time_ns() - started_ns) / _MOST_LOAD), _LONGEST_REST_NS)
            return frame, taken_ns + max(rest_ns, EVERY_NS)

        self.is_due, self._job = False, self._worker.submit(scan)

    def tick(self, now_ns: int) -> None:
        self._outlet.admit()
        if (job := self._job) is not None and job.done():
            self._job = None
            try:
                frame, self._due_ns = job.result()
            except Exception:  # The angles go on without their picture.
                self._log.exception("the spectrum failed")
                self._due_ns = now_ns + _LONGEST_REST_NS
            else:
                self._outlet.send(frame)
        if not self._outlet.watchers:
            self._original = self._copy = None
        self.is_due = self._outlet.watchers > 0 and self._job is None and now_ns >= self._due_ns

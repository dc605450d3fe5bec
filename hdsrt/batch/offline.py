"""Estimates every slot of a capture: in this process, on the local cores, or on a cluster.

This process reads the file and hands out batches of slots, so workers need not see the file.
"""

import itertools
import statistics
import threading
import time
import uuid
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial

from hdsrt.batch.parallel import local_cores, ordered_map
from hdsrt.control.bank import EstimatorBank
from hdsrt.errors import InputError
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.methods import Options
from hdsrt.formats.corrections import Corrections
from hdsrt.formats.stored import Capture, StoredSlot
from hdsrt.model.arrays import Reals
from hdsrt.model.layout import Layout
from hdsrt.transport.wire import Latency, Update

# A pool must save more time than its workers take to import and load the kernels.
POOL_START_S = 3.0
_TRIAL_SLOTS = 16
_BATCH_S = 0.5
_BATCH_BYTES = 8 << 20

# An update, with its slot's true angles where the file holds them.
Result = tuple[Update, Reals | None]


@dataclass(frozen=True)
class Settings:
    """How to estimate; ``Estimator`` explains each field."""

    corrections: Corrections
    paths: int | None = None
    method: str = "imrd-music"
    track: bool = False
    bias_correction: bool = True
    max_paths: int = Options.max_paths


def build_bank(layout: Layout, settings: Settings, is_power: bool) -> EstimatorBank:
    """The estimators for a capture's slots, whichever beams those were taken with."""
    corrections = settings.corrections
    estimator = Estimator(
        corrections.apply(layout),
        paths=settings.paths,
        method=settings.method,
        unknown_phase=corrections.unknown_phase,
        track=settings.track,
        field_of_view=corrections.field_of_view,
        bias_correction=settings.bias_correction,
        max_misfit=corrections.max_misfit,
        near_field=corrections.near_field,
        compiled=not is_power,  # Powers use none of the kernels, which are slow to compile.
        mirrored=corrections.mirrored,
        max_paths=settings.max_paths,
    )
    return EstimatorBank(estimator, layout, corrections.apply)


@dataclass(frozen=True)
class _Job:
    array: str
    layout: Layout
    settings: Settings
    is_power: bool
    token: uuid.UUID = field(default_factory=uuid.uuid4)


class _Runner:
    """An estimator, and the run that it is in."""

    def __init__(self, job: _Job) -> None:
        # A copy, so that the tables which a codebook caches are not sent along with the job.
        layout = replace(job.layout, codebook=replace(job.layout.codebook))
        self.job = job
        self._bank = build_bank(layout, job.settings, job.is_power)
        self._bank.configured.warm()
        self._run: int | None = None

    def estimate(self, slot: StoredSlot) -> Result:
        if slot.run != self._run or not self.job.settings.track:
            self._bank.configured.reset()
            self._run = slot.run
        try:
            estimator = self._bank.estimator_of(slot.beams)
            started_ns = time.perf_counter_ns()
            estimate = estimator.estimate(
                slot.samples,
                power_db=slot.power_db,
                present=slot.present,
                t_ns=slot.t_ns,
                slot=slot.number,
                source=slot.source,
            )
        except InputError as error:
            raise InputError(f"slot {slot.number}: {error}") from error
        took_us = (time.perf_counter_ns() - started_ns) / 1e3
        update = Update.from_estimate(
            estimate,
            array=self.job.array,
            run=slot.run,
            slot=slot.number,
            t_ns=slot.t_ns,
            latency_us=Latency(assemble=0.0, queue=0.0, estimate=took_us, total=took_us),
            source=slot.source,
            clipped=() if slot.clipped is None else tuple(slot.clipped.nonzero()[0].tolist()),
        )
        return update, slot.true_deg


def estimate_capture(
    capture: Capture,
    settings: Settings,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[Result, None, None]:
    """One result per slot, in order, and but for latencies the same wherever it is computed.

    Without ``workers`` or ``scheduler``, the first slots are timed, and the local cores share the
    rest if that pays. Tracking needs each slot's predecessor, so it always runs in this process.
    """
    slots = capture.slots()
    first = next(slots)  # A bad file is refused before the kernels are loaded.
    slots = itertools.chain([first], slots)
    runner = _Runner(_Job(capture.array, capture.layout, settings, capture.is_power))
    if settings.track or (workers == 1 and scheduler is None):
        yield from map(runner.estimate, slots)
        return

    if workers is None and scheduler is None:
        times_s = []
        for result in map(runner.estimate, itertools.islice(slots, _TRIAL_SLOTS)):
            times_s.append(_seconds(result))
            yield result
        slot_s = statistics.median(times_s)
        if slot_s * (len(capture) - len(times_s)) * (1 - 1 / local_cores()) < POOL_START_S:
            yield from map(runner.estimate, slots)
            return
    else:
        slot_s = _seconds(runner.estimate(first))

    slot_bytes = (first.samples if first.power_db is None else first.power_db).nbytes
    fitting = min(_BATCH_S / slot_s, _BATCH_BYTES / slot_bytes, len(capture) / 8)
    batches = _Batches(slots, max(1, int(fitting)))
    work = partial(_estimate_batch, runner.job)
    with closing(ordered_map(work, batches, workers=workers, scheduler=scheduler)) as results:
        yield from itertools.chain.from_iterable(results)
    if batches.error is not None:
        raise batches.error


def _seconds(result: Result) -> float:
    return result[0].latency_us.estimate / 1e6


class _Batches(Iterable[list[StoredSlot]]):
    """Slots in lists. A fault in the file waits in ``error`` until earlier slots are out."""

    def __init__(self, slots: Iterator[StoredSlot], size: int) -> None:
        self._slots, self._size = slots, size
        self.error: InputError | None = None

    def __iter__(self) -> Iterator[list[StoredSlot]]:
        batch = []
        try:
            for slot in self._slots:
                batch.append(slot)
                if len(batch) == self._size:
                    yield batch
                    batch = []
        except InputError as error:
            self.error = error
        if batch:
            yield batch


# An estimator serves one thread, and a Dask worker may run several.
_worker = threading.local()


def _estimate_batch(job: _Job, batch: list[StoredSlot]) -> list[Result]:
    runner: _Runner | None = getattr(_worker, "runner", None)
    if runner is None or runner.job.token != job.token:
        runner = _worker.runner = _Runner(job)
    return [runner.estimate(slot) for slot in batch]

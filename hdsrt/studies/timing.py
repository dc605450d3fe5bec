"""Times estimators on slots that differ from one to the next."""

import time
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import numpy as np

from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.layout import Layout
from hdsrt.studies.cases import Case

# Slots are simulated this many at a time, so that simulating does not keep emptying the caches.
_BATCH = 100
_WARM_UP = 3


def random_slots(case: Case, layout: Layout, count: int) -> Iterator[Complexes]:
    """The same ``count`` slots at every call."""
    return (samples for _, samples in case.slots(layout, count, np.random.default_rng(0)))


def times_us(work: Callable[[Complexes], object], slots: Iterable[Complexes]) -> Reals:
    """The thread's CPU time for each slot, which time given to other processes does not swell.

    Each slot is first copied into one buffer, as the service assembles it.
    """
    times_ns, slots = [], iter(slots)
    while batch := list(islice(slots, _BATCH)):
        assembled = np.empty_like(batch[0])
        for samples in batch:
            assembled[:] = samples
            start_ns = time.thread_time_ns()
            work(assembled)
            times_ns.append(time.thread_time_ns() - start_ns)
    return np.array([time_ns / 1e3 for time_ns in times_ns[_WARM_UP:]])


def median_us(work: Callable[[Complexes], object], slots: Iterable[Complexes]) -> float:
    return float(np.median(times_us(work, slots)))

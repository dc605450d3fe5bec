"""Times estimators on slots that differ from one to the next."""

import time
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import numpy as np

from hdsrt.bench.band_cases import BandCase
from hdsrt.bench.cases import Case
from hdsrt.bench.yardstick import eigh_us
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.layout import Layout

# Slots are simulated this many at a time, so that simulating does not keep emptying the caches.
_BATCH = 100


def random_slots(case: Case | BandCase, layout: Layout, count: int) -> Iterator[Complexes]:
    """The same ``count`` slots at every call."""
    return (samples for _, samples in case.slots(layout, count, np.random.default_rng(0)))


def times_us(work: Callable[[Complexes], object], slots: Iterable[Complexes]) -> Reals:
    """The thread's CPU time for each slot, which time given to other processes does not swell.

    Each slot is first copied into one buffer, as the service assembles it.
    """
    times_ns = []
    for batch in batches(slots):
        assembled = np.empty_like(batch[0])
        for samples in batch:
            assembled[:] = samples
            start_ns = time.thread_time_ns()
            work(assembled)
            times_ns.append(time.thread_time_ns() - start_ns)
    return np.array([time_ns / 1e3 for time_ns in times_ns])


def over_eigh(work: Callable[[Complexes], object], slots: Iterable[Complexes]) -> Reals:
    """Each slot's time over that of an eigh taken just before its batch.

    A shared machine's speed drifts by a third within seconds, and this way both times drift alike.
    """
    ratios = []
    for batch in batches(slots):
        unit_us = eigh_us(9)
        ratios.append(times_us(work, batch) / unit_us)
    return np.concatenate(ratios)


def median_over_eigh(work: Callable[[Complexes], object], slots: Iterable[Complexes]) -> float:
    return float(np.median(over_eigh(work, slots)))


def median_us(work: Callable[[Complexes], object], slots: Iterable[Complexes]) -> float:
    return float(np.median(times_us(work, slots)))


def batches(slots: Iterable[Complexes]) -> Iterator[list[Complexes]]:
    slots = iter(slots)
    while batch := list(islice(slots, _BATCH)):
        yield batch

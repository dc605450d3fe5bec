"""The unit in which speed is stated, so that figures from different machines compare."""

import statistics
import time

import numpy as np
from threadpoolctl import threadpool_limits


def eigh_us(repeats: int = 200) -> float:
    """The median CPU time of ``numpy.linalg.eigh`` on a 96x96 complex128 covariance, on one core.

    The calls follow each other at once, so that cold caches do not lengthen the unit.
    """
    samples = np.random.default_rng(0).standard_normal((96, 256)).view(np.complex128)
    covariance = samples @ samples.conj().T
    times_ns = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start_ns = time.thread_time_ns()
            np.linalg.eigh(covariance)
            times_ns.append(time.thread_time_ns() - start_ns)
    return statistics.median(times_ns) / 1e3

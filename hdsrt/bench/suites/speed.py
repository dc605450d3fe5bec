"""One core's time for an estimate, by stage and beside an eigendecomposition and other MUSICs."""

import statistics
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hdsrt.bench.cases import Case
from hdsrt.bench.suites.phases import RANDOM_PHASES
from hdsrt.bench.timing import batches, median_us, over_eigh, random_slots, times_us
from hdsrt.bench.yardstick import eigh_us
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.fitting import Fitter
from hdsrt.estimation.methods import Options
from hdsrt.estimation.report import report
from hdsrt.model.arrays import Complexes
from hdsrt.model.layout import Layout
from hdsrt.model.whitening import Whitening
from hdsrt.simulation.impairments import PERFECT
from hdsrt.simulation.motion import MovingPaths
from hdsrt.simulation.stream import Simulation

CASE = Case()


def run(quick: bool) -> dict[str, float]:
    slots, layout = 30 if quick else 5000, CASE.layout()
    with threadpool_limits(1):
        estimator = Estimator(layout, paths=CASE.paths)
        figures = {
            "eigh_us": eigh_us(),
            "median_us": median_us(estimator.estimate, random_slots(CASE, layout, slots)),
        }
        figures |= _cold(layout, slots) | _tracking(layout, slots) | _stages_us(layout, slots)
        figures |= _peers(layout, slots)
        figures["gemm_gflops"] = _gemm_gflops()
    figures["floor_us"] = _least_operations(layout) / figures["gemm_gflops"] / 1e3
    return figures | {"help_s": _help_s()}


def _cold(layout: Layout, slots: int) -> dict[str, float]:
    """With no help from earlier slots; the path count given, and then counted."""
    figures = {}
    for prefix, paths in (("", CASE.paths), ("counting_", None)):
        estimator = Estimator(layout, paths=paths)
        ratios = over_eigh(estimator.estimate, random_slots(CASE, layout, slots))
        figures[f"{prefix}median_over_eigh"] = float(np.median(ratios))
        figures[f"{prefix}p99_over_eigh"] = float(np.percentile(ratios, 99))
    return figures


def _tracking(layout: Layout, slots: int) -> dict[str, float]:
    """On moving paths, counted, with the tracker's own time included."""
    figures = {}
    for unknown, faults in ((None, PERFECT), *RANDOM_PHASES.items()):
        simulation = Simulation(layout, MovingPaths(), faults)
        estimator = Estimator(layout, track=True, unknown_phase=unknown)
        ratios = over_eigh(estimator.estimate, map(simulation.observe, range(slots)))
        name = f"tracking_{unknown}_phase" if unknown else "tracking"
        figures[f"{name}_median_over_eigh"] = float(np.median(ratios))
    return figures


def _stages_us(layout: Layout, slots: int) -> dict[str, float]:
    options = Options(CASE.paths)
    fitter, stages_ns = Fitter(layout.codebook, layout.streams, options), defaultdict(list)
    names = ("whiten", "closed_form", "refine_and_check", "report", "grid_search")

    def staged(samples: Complexes) -> None:
        marks_ns = [time.perf_counter_ns()]
        observation = fitter.observe(samples, None)
        assert observation is not None
        marks_ns.append(time.perf_counter_ns())
        start = fitter.esprit(observation)
        marks_ns.append(time.perf_counter_ns())
        explanation = fitter.explain(observation, start)
        marks_ns.append(time.perf_counter_ns())
        report(explanation, "closed_form", observation, layout.codebook.panel, options)
        marks_ns.append(time.perf_counter_ns())
        fitter.best_match(observation, samples[..., 0].reshape(1, -1))  # Few slots need this one.
        marks_ns.append(time.perf_counter_ns())
        for name, (before_ns, after_ns) in zip(names, pairwise(marks_ns), strict=True):
            stages_ns[name].append(after_ns - before_ns)

    times_us(staged, random_slots(CASE, layout, slots))
    return {f"stage_{name}_us": statistics.median(ns) / 1e3 for name, ns in stages_ns.items()}


def _peers(layout: Layout, slots: int) -> dict[str, float]:
    """Other estimators on the same slots, each with its tables built beforehand.

    They take turns with the default, so that a drift in the machine's speed touches all alike.
    """
    peers: dict[str, Callable[[Complexes], object]] = {
        "numpy_reference": Estimator(layout, paths=CASE.paths, compiled=False).estimate,
        "own_2d_music": Estimator(layout, paths=CASE.paths, method="2d-music").estimate,
    }
    try:
        from doa_py.algorithm import music
    except ImportError:
        print("doa-py is left out: install hdsrt with its 'bench' extra", file=sys.stderr)
    else:
        array = _CachedManifold(layout)
        peers["doa_py_music"] = lambda slot: music(
            array.whiten(slot), CASE.paths, array, 1e12, None
        )

    default, rounds = Estimator(layout, paths=CASE.paths), defaultdict(list)
    for batch in batches(random_slots(CASE, layout, slots)):
        default_us = median_us(default.estimate, batch)
        for name, work in peers.items():
            peer_us = median_us(work, batch[:3])
            rounds[f"{name}_us"].append(peer_us)
            rounds[f"{name}_over_median"].append(peer_us / default_us)
    return {name: statistics.median(values) for name, values in rounds.items()}


class _CachedManifold:
    """What doa-py's MUSIC asks of an array: here the whitened ``W^H a`` on a 1-degree grid."""

    def __init__(self, layout: Layout) -> None:
        self._whitening = Whitening.of(layout.codebook)
        degrees = np.arange(-90.0, 91.0)
        lines = [layout.codebook.response(degrees, np.full_like(degrees, el)) for el in degrees]
        manifold = self._whitening.apply(np.hstack(lines))
        self._manifold: Complexes = manifold / np.linalg.norm(manifold, axis=0)

    def steering_vector(self, *_: Any, **__: Any) -> Complexes:
        return self._manifold

    def whiten(self, samples: Complexes) -> Complexes:
        return self._whitening.apply(samples.reshape(len(self._manifold), -1))


def _least_operations(layout: Layout) -> float:
    """Real operations in the products that this method cannot do without.

    In passes over the slot: whitening, (chains + 1) / 2; per path, three for its singular vector
    and three for each of two likelihood evaluations; and four to see that the rest is noise.
    """
    passes = (layout.codebook.chains + 1) / 2 + 9 * CASE.paths + 4
    return 8 * passes * layout.codebook.rows * layout.streams


def _gemm_gflops(size: int = 512) -> float:
    matrix = np.ones((size, size), dtype=np.complex64)
    return 8 * size**3 / median_us(lambda left: left @ matrix, [matrix] * 20) / 1e3


def _help_s() -> float:
    times_s = []
    for _ in range(5):
        start_s = time.perf_counter()
        subprocess.run([sys.executable, "-m", "hdsrt", "--help"], capture_output=True, check=True)
        times_s.append(time.perf_counter() - start_s)
    return statistics.median(times_s)

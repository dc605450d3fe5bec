"""One core's time for an estimate, by stage and beside an eigendecomposition and other MUSICs."""

import statistics
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hdsrt.bench.cases import Case
from hdsrt.bench.peers import as_peer, build_peers
from hdsrt.bench.suites.phases import RANDOM_PHASES
from hdsrt.bench.timing import batches, median_us, over_eigh, random_slots, times_us
from hdsrt.bench.yardstick import eigh_us
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.fitting import Fitter
from hdsrt.estimation.methods import Options
from hdsrt.estimation.report import report
from hdsrt.estimation.scoring import match, rms
from hdsrt.model.arrays import Complexes, Reals, phasors
from hdsrt.model.layout import Layout
from hdsrt.simulation.impairments import PERFECT
from hdsrt.simulation.motion import REFERENCE_PATHS, Blockage, MovingPaths
from hdsrt.simulation.scenes import random_angles
from hdsrt.simulation.stream import Simulation

CASE = Case()
_JUMP_SLOTS = 250


def run(quick: bool) -> dict[str, float]:
    slots, layout = 30 if quick else 5000, CASE.layout()
    with threadpool_limits(1):
        figures = {
            "eigh_us": eigh_us(),
            "median_us": median_us(Estimator(layout).estimate, random_slots(CASE, layout, slots)),
        }
        for name, (estimator, stream) in _rows(slots):
            ratios = over_eigh(estimator.estimate, stream)
            figures[f"{name}median_over_eigh"] = float(np.median(ratios))
            figures[f"{name}p99_over_eigh"] = float(np.percentile(ratios, 99))
        figures["troubled_p999_over_eigh"] = float(np.percentile(_troubled(4 * slots), 99.9))
        figures |= _stages_us(layout, slots) | _peers(layout, slots)
        figures["gemm_gflops"] = _gemm_gflops()
    figures["floor_us"] = _least_operations(layout) / figures["gemm_gflops"] / 1e3
    return figures | {"help_s": _help_s()}


def _rows(slots: int) -> Iterator[tuple[str, tuple[Estimator, Iterator[Complexes]]]]:
    """Each row's prefix, estimator and slots. Paths are counted, and tracks' time is included."""

    def apart(case: Case, **options: Any) -> tuple[Estimator, Iterator[Complexes]]:
        layout = case.layout()
        return Estimator(layout, **options), random_slots(case, layout, slots)

    yield "", apart(CASE)
    yield "new_scenes_tracking_", apart(CASE, track=True)
    yield "no_pair_", apart(Case(codebook={"shift_pair": False}))
    yield "one_symbol_", apart(Case(symbols=1))
    yield "pilot_phase_", apart(Case(impairments=RANDOM_PHASES["pilot"]), unknown_phase="pilot")
    layout = CASE.layout()
    for unknown, faults in ((None, PERFECT), *RANDOM_PHASES.items()):
        stream = map(Simulation(layout, MovingPaths(), faults).observe, range(slots))
        name = f"tracking_{unknown}_phase_" if unknown else "tracking_"
        yield name, (Estimator(layout, track=True, unknown_phase=unknown), stream)


def _troubled(slots: int) -> Reals:
    """A stream whose paths are blocked and jump, and in which chains turn and turn back.

    Of each 1,000 slots, a tenth have no direct path, and a tenth are poor fits.
    """
    layout, rng = CASE.layout(), np.random.default_rng(0)

    def stream() -> Iterator[Complexes]:
        for first in range(0, slots, _JUMP_SLOTS):
            paths = [
                replace(path, az_deg=az_deg, el_deg=el_deg, az_swing_deg=2, el_swing_deg=2)
                for path, (az_deg, el_deg) in zip(
                    REFERENCE_PATHS, random_angles(3, rng), strict=True
                )
            ]
            paths[0] = replace(paths[0], blockages=(Blockage(0.02, 0.025),))
            simulation = Simulation(layout, MovingPaths(paths), seed=first)
            turns = phasors(rng.random((layout.codebook.chains, 1)), np.complex64)
            for number in range(min(_JUMP_SLOTS, slots - first)):
                yield simulation.observe(number) * (turns if 100 <= number < 125 else 1)

    estimator = Estimator(layout, track=True)
    estimator.warm()
    return over_eigh(estimator.estimate, stream())


def _stages_us(layout: Layout, slots: int) -> dict[str, float]:
    options = Options()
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
    """Each peer's time beside the default's, and the errors of all on the same slots.

    They take turns with the default, so that a drift in the machine's speed touches all alike.
    """
    peers, default = build_peers(layout, CASE.paths), Estimator(layout)
    rounds, scenes = (
        defaultdict(list),
        list(CASE.slots(layout, slots // 10, np.random.default_rng(1))),
    )
    for batch in batches(random_slots(CASE, layout, slots)):
        default_us = median_us(default.estimate, batch)
        for name, peer in peers.items():
            peer_us = median_us(peer, batch[:5])
            rounds[f"{name}_us"].append(peer_us)
            rounds[f"{name}_over_median"].append(peer_us / default_us)
    figures = {name: statistics.median(values) for name, values in rounds.items()}

    for name, peer in (peers | {"default": as_peer(default)}).items():
        errors_deg: list[Reals] = []
        for scene, samples in scenes:
            true, own = match(scene.angles_deg, found_deg := peer(samples))
            errors_deg += list(found_deg[own] - scene.angles_deg[true])
        figures[f"{name}_found_percent"] = 100 * len(errors_deg) / (CASE.paths * len(scenes))
        figures[f"{name}_rmse_deg"] = rms(np.array(errors_deg))
    return figures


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

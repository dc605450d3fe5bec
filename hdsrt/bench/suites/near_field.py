"""Angles and range from a twentieth of the Rayleigh distance outwards, and what they cost."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from hdsrt.bench.cases import SCENES_PER_CODEBOOK, Trial, percent
from hdsrt.bench.replay import run_replay
from hdsrt.bench.timing import median_over_eigh
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.scoring import angles_of, match, rms
from hdsrt.model.architectures import REFERENCE_PANEL, generate_codebook
from hdsrt.model.arrays import Complexes
from hdsrt.model.bounds import hybrid_bound
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.model.near_field import Spherical
from hdsrt.model.scene import Scene
from hdsrt.simulation.channel import Receiver
from hdsrt.simulation.motion import REFERENCE_PATHS, MovingPaths
from hdsrt.simulation.scenes import random_scene
from hdsrt.simulation.stream import Simulation

CARRIER_HZ, SNR_DB = 300e9, 10.0
# Each path's Rayleigh distance over its range is drawn evenly from between these two.
CASES = {"twentieth": (20, 20), "tenth": (10, 10), "rayleigh": (1, 1), "far": (0, 0)}
MIXED, UNDECLARED = (0, 20), (1, 20)


def run(quick: bool) -> dict[str, float]:
    scenes = 4 if quick else 500
    figures: dict[str, float] = {}
    cases = [(name, nearness, REFERENCE_PANEL) for name, nearness in CASES.items()]
    cases += [("mixed", MIXED, REFERENCE_PANEL)] + [("64x64", MIXED, Panel(64, 64))] * (not quick)
    for name, nearness, panel in cases:
        scores = score(run_case(panel, nearness, scenes))
        figures |= {f"{name}_{key}": value for key, value in scores.items()}

    trials = run_case(REFERENCE_PANEL, UNDECLARED, scenes, near_field=False)
    figures["undeclared_wrong_and_ok_percent"] = percent(
        trials, lambda trial: trial.estimate.status == "ok" and trial.ghosts
    )
    figures["undeclared_ok_percent"] = percent(trials, lambda t: t.estimate.status == "ok")
    figures["undeclared_hinted_percent"] = percent(
        trials, lambda t: t.estimate.hint == "near_field"
    )
    live = run_replay(_stream(), 0.2 if quick else 5, {"HDSRT_ESTIMATOR__NEAR_FIELD": "true"})
    return figures | _speed(2 * scenes) | {"published_share": live.published_share}


def run_case(
    panel: Panel, nearness: tuple[float, float], scenes: int, near_field: bool = True
) -> list[Trial]:
    rng, trials = np.random.default_rng(0), []
    for first in range(0, scenes, SCENES_PER_CODEBOOK):
        layout = Layout(generate_codebook(panel, seed=first), carrier_hz=CARRIER_HZ)
        estimator, near = Estimator(layout, near_field=near_field), layout.in_near_field().codebook
        for scene, samples in _slots(
            layout, nearness, min(SCENES_PER_CODEBOOK, scenes - first), rng
        ):
            trials.append(Trial(near, scene, estimator.estimate(samples)))
    return trials


def score(trials: list[Trial]) -> dict[str, float]:
    """Ratios are RMS over the paths that were found, for both angles and for one over the range."""
    errors, bounds, reported, ranged = [], [], [], []
    for trial in trials:
        scene, paths = trial.scene, trial.estimate.paths if trial.estimate.status == "ok" else ()
        assert scene.range_m is not None
        truth = np.column_stack([scene.angles_deg, 1 / scene.range_m])
        bound = hybrid_bound(trial.codebook, scene)
        for true, own in zip(*match(scene.angles_deg, angles_of(paths)), strict=True):
            path = paths[own]
            errors.append(np.array([path.az_deg, path.el_deg, path.curvature_per_m]) - truth[true])
            reported.append((path.az_std_deg, path.el_std_deg, path.curvature_std_per_m))
            bounds.append(bound[true])
            ranged.append(path.range_m is not None)
    over_bound, over_reported = np.divide(errors, bounds), errors / np.array(reported, float)
    return {
        "missed_percent": 100 - 100 * len(errors) / sum(len(t.scene.signal) for t in trials),
        "ghost_percent": percent(trials, lambda trial: trial.ghosts),
        "angle_ratio_to_bound": rms(over_bound[:, :2]),
        "curvature_ratio_to_bound": rms(over_bound[:, 2]),
        "angle_error_over_reported": rms(over_reported[:, :2]),
        "curvature_error_over_reported": rms(over_reported[:, 2]),
        "with_a_range_percent": 100 * float(np.mean(ranged)),
    }


def _slots(
    layout: Layout, nearness: tuple[float, float], count: int, rng: np.random.Generator
) -> Iterator[tuple[Scene, Complexes]]:
    receiver = Receiver(layout.in_near_field().codebook)
    rayleigh_m = Spherical(layout.codebook.panel, CARRIER_HZ).rayleigh_m
    for _ in range(count):
        with np.errstate(divide="ignore"):
            range_m = rayleigh_m / rng.uniform(*nearness, 3)
        scene = dataclasses.replace(random_scene(SNR_DB, rng), range_m=range_m)
        yield scene, receiver.observe(scene, rng)


def _stream() -> Simulation:
    """The reference paths, two of them near."""
    layout = Layout(generate_codebook(), carrier_hz=CARRIER_HZ)
    ranges_m = 0.1, 0.3, None
    paths = map(lambda path, r: dataclasses.replace(path, range_m=r), REFERENCE_PATHS, ranges_m)
    return Simulation(layout, MovingPaths(list(paths)))


def _speed(slots: int) -> dict[str, float]:
    layout = (simulation := _stream()).layout
    streams = {
        "from_nothing": (
            each for _, each in _slots(layout, MIXED, slots, np.random.default_rng(0))
        ),
        "tracking": map(simulation.observe, range(slots)),
    }
    figures = {}
    with threadpool_limits(1):
        for name, stream in streams.items():
            estimator = Estimator(layout, near_field=True, track=name == "tracking")
            figures[f"{name}_median_over_eigh"] = median_over_eigh(estimator.estimate, stream)
    return figures

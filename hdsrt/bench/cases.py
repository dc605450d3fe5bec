"""Independent random slots of a stated kind, and how an estimator fares on them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.results import Estimate, Path
from hdsrt.estimation.scoring import Score, angles_of, errors_deg, match, score
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.bounds import hybrid_bound_deg
from hdsrt.model.codebook import Codebook
from hdsrt.model.layout import Layout
from hdsrt.model.scene import Scene
from hdsrt.simulation.channel import Receiver
from hdsrt.simulation.impairments import PERFECT, Hardware, Impairments
from hdsrt.simulation.scenes import are_separated, random_angles, scene_at
from hdsrt.transport.wire import Update

Angles = Callable[[int, np.random.Generator], Reals]

# Each codebook serves this many scenes, so that no figure rests on one lucky draw.
SCENES_PER_CODEBOOK = 100


def one_elevation(paths: int, rng: np.random.Generator) -> Reals:
    """Reference directions that share an elevation, as on an optical table."""
    while True:
        angles_deg = random_angles(paths, rng)
        angles_deg[:, 1] = angles_deg[0, 1]
        if are_separated(angles_deg, 4 / 32):
            return angles_deg


def full_field(paths: int, rng: np.random.Generator) -> Reals:
    """Directions out to the panel's own plane, towards which the bound grows without limit."""
    return random_angles(paths, rng, limit_deg=90)


def close_pair(paths: int, rng: np.random.Generator) -> Reals:
    """Reference directions, but the second lies 1.8 degrees from the first on any side of it."""
    angles_deg = random_angles(paths, rng)
    bearing_rad = rng.uniform(0, 2 * np.pi)
    angles_deg[1] = angles_deg[0] + 1.8 * np.array([np.cos(bearing_rad), np.sin(bearing_rad)])
    return angles_deg


@dataclass(frozen=True)
class Case:
    """The reference setting, except as stated. ``codebook`` is for ``generate_codebook``."""

    snr_db: float = 10.0
    paths: int = 3
    symbols: int = 64
    angles: Angles = random_angles
    codebook: dict[str, Any] = field(default_factory=dict)
    impairments: Impairments = PERFECT

    def layout(self, seed: int = 0) -> Layout:
        return Layout(generate_codebook(**self.codebook, seed=seed), self.symbols)

    def slots(
        self, layout: Layout, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Scene, Complexes]]:
        """Scenes and their samples, each through its own draw of the impairments."""
        receiver = Receiver(layout.codebook)
        for _ in range(count):
            scene = scene_at(self.angles(self.paths, rng), self.snr_db, rng, streams=self.symbols)
            if self.impairments is PERFECT:
                yield scene, receiver.observe(scene, rng)
                continue
            hardware = Hardware(layout, self.impairments, rng)
            if hardware.codebook is not receiver.codebook:
                receiver = Receiver(hardware.codebook)
            samples = receiver.observe(scene, rng)
            hardware.distort(samples, 0.0, rng)
            yield scene, samples


def trusted_paths(result: Estimate | Update) -> Sequence[Path]:
    """A user is told not to rely on a poor fit, so even its right paths count as missed."""
    return () if result.status == "poor_fit" else result.paths


@dataclass(frozen=True)
class Trial:
    """One slot's truth and estimate."""

    codebook: Codebook
    scene: Scene
    estimate: Estimate

    @property
    def trusted_paths(self) -> Sequence[Path]:
        return trusted_paths(self.estimate)

    @property
    def ghosts(self) -> int:
        """Reported paths that are within 1 degree of no true path of their own."""
        paths = self.estimate.paths
        return len(paths) - len(match(self.scene.angles_deg, angles_of(paths))[1])


def run_case(case: Case, scenes: int, seed: int = 0, **options: Any) -> list[Trial]:
    """Estimate ``scenes`` slots; ``options`` are the estimator's."""
    rng, trials = np.random.default_rng(seed), []
    for first in range(0, scenes, SCENES_PER_CODEBOOK):
        layout = case.layout(int(rng.integers(2**32)))
        estimator = Estimator(layout, **options)
        for scene, samples in case.slots(layout, min(SCENES_PER_CODEBOOK, scenes - first), rng):
            trials.append(Trial(layout.codebook, scene, estimator.estimate(samples)))
    return trials


def score_trials(
    trials: list[Trial], bound_deg: Callable[[Codebook, Scene], Reals] = hybrid_bound_deg
) -> Score:
    """Missed paths, and the ratio to a bound: by default, that for known phases."""
    errors = [errors_deg(each.scene.angles_deg, each.trusted_paths) for each in trials]
    bounds = [bound_deg(each.codebook, each.scene) for each in trials]
    return score(np.concatenate(errors), np.concatenate(bounds))


def error_over_reported(trials: list[Trial]) -> float:
    """RMS of each error over the deviation that was reported with it: 1 if those are true."""
    ratios = []
    for trial in trials:
        paths, true_deg = trial.trusted_paths, trial.scene.angles_deg
        found_deg = angles_of(paths)
        reported_deg = np.array([(p.az_std_deg, p.el_std_deg) for p in paths], float).reshape(-1, 2)
        true, own = match(true_deg, found_deg)
        ratios.append(errors_deg(true_deg, paths)[true] / reported_deg[own])
    return float(np.sqrt(np.nanmean(np.concatenate(ratios) ** 2)))


def percent(trials: list[Trial], condition: Callable[[Trial], object]) -> float:
    return 100 * sum(bool(condition(trial)) for trial in trials) / len(trials)

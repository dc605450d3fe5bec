"""An 8x8 panel on one chain that keeps only powers: random beams, narrow beams, and noise."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import thread_time_ns

import numpy as np

from hdsrt.bench.cases import SCENES_PER_CODEBOOK, Trial, percent, score_trials
from hdsrt.bench.yardstick import eigh_us
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.scoring import angles_of, rms
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.model.power_bound import power_bound_deg
from hdsrt.simulation.channel import Receiver
from hdsrt.simulation.detector import PowerDetector
from hdsrt.simulation.scenes import random_angles, scene_at

PANEL = Panel(8, 8)
EXACT = PowerDetector(offset_db=40)
BEAM_WIDTH_DEG = math.degrees(0.886 / (PANEL.nx * PANEL.spacing))  # At half power, on boresight.


def random_beams(seed: int) -> Codebook:
    return generate_codebook(PANEL, chains=1, pilots=48, seed=seed)


def narrow_beams(seed: int) -> Codebook:
    """The 64 orthogonal beams, which overlap as little as any that cover the field."""
    cycles = (PANEL.indices() + 0.5) / PANEL.nx - 0.5
    return Codebook(PANEL, PANEL.vectors(cycles)[..., None] / math.sqrt(PANEL.elements))


@dataclass(frozen=True)
class PowerCase:
    beams: Callable[[int], Codebook]
    detector: PowerDetector = EXACT
    snr_db: float = 10.0
    paths: int = 1
    symbols: int = 64


CASES = {
    "random": PowerCase(random_beams),
    "random_coarse": PowerCase(random_beams, PowerDetector(step_db=1, floor_db=6)),
    "random_unheard": PowerCase(random_beams, PowerDetector(unheard_db=8)),
    "random_echo": PowerCase(random_beams, paths=2),
    "narrow": PowerCase(narrow_beams),
    "narrow_coarse": PowerCase(narrow_beams, PowerDetector(step_db=1, floor_db=6)),
    "narrow_echo": PowerCase(narrow_beams, paths=2),
}
NOISE = {
    "random_noise": PowerCase(random_beams, snr_db=-100),
    "narrow_noise_one_symbol": PowerCase(narrow_beams, snr_db=-100, symbols=1),
}


def run(quick: bool) -> dict[str, float]:
    scenes = 3 if quick else 1000
    figures: dict[str, float] = {}
    for name, case in CASES.items():
        trials, over_eigh = _run(case, scenes)
        own = _figures(trials) | {"over_eigh": over_eigh}
        if name == "random":
            own |= _against_the_bound(case, trials)
        figures |= {f"{name}_{key}": value for key, value in own.items()}
    for name, case in NOISE.items():
        trials, _ = _run(case, scenes)
        figures[f"{name}_no_signal_percent"] = percent(
            trials, lambda each: each.estimate.status == "no_signal"
        )
    return figures | {"beam_width_deg": BEAM_WIDTH_DEG}


def _run(case: PowerCase, scenes: int) -> tuple[list[Trial], float]:
    """The trials, and the median time of an estimate over that of an eigh."""
    rng, trials, ratios = np.random.default_rng(0), [], []
    for first in range(0, scenes, SCENES_PER_CODEBOOK):
        codebook, unit_ns = case.beams(first), 1e3 * eigh_us(9)
        estimator, receiver = Estimator(Layout(codebook)), Receiver(codebook)
        for _ in range(min(SCENES_PER_CODEBOOK, scenes - first)):
            angles_deg = random_angles(case.paths, rng, separation=0.5)  # Two beam widths.
            scene = scene_at(angles_deg, case.snr_db, rng, streams=case.symbols)
            power_db = case.detector.read(receiver.observe(scene, rng), rng)
            start_ns = thread_time_ns()
            estimate = estimator.estimate(power_db=power_db)
            ratios.append((thread_time_ns() - start_ns) / unit_ns)
            trials.append(Trial(codebook, scene, estimate))
    return trials, float(np.median(ratios))


def _figures(trials: list[Trial]) -> dict[str, float]:
    """Of the strongest path in slots that are ok."""
    trusted = [each for each in trials if each.estimate.status == "ok"]
    strongest = [each.estimate.paths[0] for each in trusted]
    off_deg = angles_of(strongest) - np.array([each.scene.angles_deg[0] for each in trusted])
    reported_deg = np.array([(path.az_std_deg, path.el_std_deg) for path in strongest])
    return {
        "ok_percent": 100 * len(trusted) / len(trials),
        "wrong_and_ok_percent": 100 * sum(map(_is_wrong, trusted)) / len(trials),
        "median_deg": float(np.median(np.hypot(*off_deg.T))),
        "error_over_reported": rms(off_deg / reported_deg),
    }


def _against_the_bound(case: PowerCase, trials: list[Trial]) -> dict[str, float]:
    scored = score_trials(
        trials, lambda codebook, scene: power_bound_deg(codebook, scene.angles_deg, case.snr_db)
    )
    return {
        "missed_percent": 100 * scored.missed,
        "rmse_deg": scored.rmse_deg,
        "ratio_to_bound": scored.ratio_to_bound,
    }


def _is_wrong(trial: Trial) -> bool:
    """Whether any reported path is half a beam width from every true one."""
    true = PANEL.theta_of(trial.scene)
    found = PANEL.theta(*angles_of(trial.estimate.paths).T)
    return any(PANEL.resolutions_apart(true, theta).min() > 0.5 for theta in found)

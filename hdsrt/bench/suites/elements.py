"""The reference panel with any element phases and 2 dB of gain error, after a sweep at 20 dB."""

import itertools

import numpy as np

from hdsrt.bench.cases import Trial, error_over_reported, score_trials
from hdsrt.estimation.calibration.elements.sweep import Sweep
from hdsrt.estimation.estimator import Estimator
from hdsrt.model.architectures import REFERENCE_PANEL, generate_codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.simulation.channel import Receiver
from hdsrt.simulation.scenes import random_scene, scene_at

STOPS_DEG = list(itertools.product(np.linspace(-54, 54, 7).tolist(), repeat=2))


def run(quick: bool) -> dict[str, float]:
    """Three paths are counted at 10 dB, and scored against the bound of a perfect panel."""
    panel, panels, scenes = (Panel(16, 8), 1, 3) if quick else (REFERENCE_PANEL, 5, 200)
    trials, phase_errors_deg, left_out_deg = [], [], []
    for seed in range(panels):
        rng, codebook = np.random.default_rng(seed), generate_codebook(panel, seed=seed)
        gains = 10 ** (rng.normal(0, 2, panel.elements) / 20)
        gains = gains * np.exp(2j * np.pi * rng.random(panel.elements))
        receiver, sweep = Receiver(codebook.with_gains(element=gains)), Sweep(Layout(codebook))
        for stop in STOPS_DEG:
            sweep.add(receiver.observe(scene_at(np.array([stop]), 20.0, rng), rng), stop)
        fit = sweep.fit()
        ratios = fit.gains / gains
        phase_errors_deg.append(np.angle(ratios / ratios.mean(), deg=True).std())
        left_out_deg.append(fit.left_out_deg)

        estimator = Estimator(Layout(codebook.with_gains(element=fit.gains)))
        for scene in (random_scene(10.0, rng) for _ in range(scenes)):
            trials.append(Trial(codebook, scene, estimator.estimate(receiver.observe(scene, rng))))
    scored = score_trials(trials)
    return {
        "phase_rmse_deg": float(np.mean(phase_errors_deg)),
        "left_out_deg": float(np.mean(left_out_deg)),
        "missed_percent": 100 * scored.missed,
        "ratio_to_bound": scored.ratio_to_bound,
        "error_over_reported": error_over_reported(trials),
    }

"""Paths near and below the noise with fixed beams: in single slots, and summed over a stream."""

import numpy as np
from threadpoolctl import threadpool_limits

from hdsrt.bench.cases import Case, percent, run_case, score_trials
from hdsrt.bench.timing import over_eigh
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.scoring import MISS_DEG, angles_of, rms
from hdsrt.model.layout import Layout
from hdsrt.simulation.motion import Blockage, MovingPath, MovingPaths
from hdsrt.simulation.scenes import random_angles
from hdsrt.simulation.stream import Simulation

SINGLE = {"one_at_minus_17_db": Case(-17, 1), "three_at_minus_10_db": Case(-10)}
# A stream's SNR, and within how many slots its path should be a track.
STREAMS = {"minus_25_db": (-25.0, 50), "minus_28_db": (-28.0, 150)}
# The path appears after this much noise, so that the sum is already full of it.
LEAD_SLOTS = 64
RATE_DPS = 5.0
MAIN_LOBE_DEG = 3.5


def run(quick: bool) -> dict[str, float]:
    scenes, figures = 10 if quick else 1000, {}
    for name, case in SINGLE.items():
        trials = run_case(case, scenes)
        figures[f"{name}_missed_percent"] = 100 * score_trials(trials).missed
    noise = run_case(Case(paths=0), 10 * scenes)
    figures["noise_with_a_path_percent"] = percent(noise, lambda trial: trial.estimate.paths)
    for name, (snr_db, slots) in STREAMS.items():
        scores = follow(snr_db, slots, max(scenes // 5, 2))
        figures |= {f"{name}_{key}": value for key, value in scores.items()}
    return figures | _noise_stream(100 * scenes)


def follow(snr_db: float, slots: int, streams: int) -> dict[str, float]:
    """How often a slow path gets a track in its main lobe, and how true the last one is."""
    rng, nearest_deg, ids, ratios = np.random.default_rng(0), np.full(streams, np.inf), 0, []
    for seed in range(streams):
        if seed % 20 == 0:
            layout = Case().layout(seed)
            estimator = Estimator(layout, track=True)
        estimator.reset()
        absent = Blockage(0, (LEAD_SLOTS - 0.5) * layout.slot_s)
        az_deg, el_deg = random_angles(1, rng)[0]
        path = MovingPath(az_deg, el_deg, az_rate_dps=RATE_DPS, blockages=(absent,))
        simulation = Simulation(layout, MovingPaths([path], snr_db), seed=seed)
        seen: set[int] = set()
        for number in range(LEAD_SLOTS + slots):
            tracks = estimator.estimate(simulation.observe(number)).tracks or ()
            seen.update(track.id for track in tracks)
            if tracks and number >= LEAD_SLOTS:
                errors_deg = angles_of(tracks) - simulation.scene(number).angles_deg
                nearest_deg[seed] = min(nearest_deg[seed], *np.hypot(*errors_deg.T))
        ids += len(seen)
        if tracks:
            ratios += list(errors_deg / np.array([(t.az_std_deg, t.el_std_deg) for t in tracks]))
    return {
        "tracked_percent": 100 * float(np.mean(nearest_deg < MAIN_LOBE_DEG)),
        "within_1_deg_percent": 100 * float(np.mean(nearest_deg < MISS_DEG)),
        "ids_per_stream": ids / streams,
        "error_over_reported": rms(np.array(ratios)) if ratios else np.nan,
    }


def _noise_stream(slots: int) -> dict[str, float]:
    layout: Layout = Case().layout()
    estimator, simulation = Estimator(layout, track=True), Simulation(layout, MovingPaths([]))
    ids: set[int] = set()
    with threadpool_limits(1):
        ratios = over_eigh(
            lambda samples: ids.update(
                track.id for track in estimator.estimate(samples).tracks or ()
            ),
            map(simulation.observe, range(slots)),
        )
    return {
        "noise_false_tracks_per_100000": 1e5 * len(ids) / slots,
        "noise_mean_over_eigh": float(ratios.mean()),
        "noise_p99_over_eigh": float(np.percentile(ratios, 99)),
    }

"""The loss from each hardware fault."""

import dataclasses
from collections.abc import Callable
from functools import partial

import numpy as np

from hdsrt.bench.cases import trusted_paths
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.methods import UnknownPhase
from hdsrt.estimation.scoring import errors_deg, score
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.arrays import Complexes
from hdsrt.model.bounds import hybrid_bound_deg
from hdsrt.model.layout import Layout
from hdsrt.model.scene import Scene
from hdsrt.simulation.impairments import PERFECT, ChainJump, Impairments
from hdsrt.simulation.motion import Blockage, MovingPath, MovingPaths
from hdsrt.simulation.scenes import REFLECTION_LOSS_DB, random_angles
from hdsrt.simulation.stream import Simulation

SNR_DB = 10.0

# Draws one slot of the reference setting with a fault: its truth, and its samples.
Trial = Callable[[Layout, np.random.Generator], tuple[Scene, Complexes]]


def faulty(
    layout: Layout,
    rng: np.random.Generator,
    impairments: Impairments = PERFECT,
    doppler_hz: float = 0.0,
    blockage_db: float = 0.0,
) -> tuple[Scene, Complexes]:
    """New hardware each time. Each path's Doppler is ``doppler_hz`` times a random cosine."""
    losses_db = (0.0, *rng.uniform(*REFLECTION_LOSS_DB, 2))
    paths = [
        MovingPath(az, el, loss_db, doppler_hz=doppler_hz * np.cos(rng.uniform(0, np.pi)))
        for (az, el), loss_db in zip(random_angles(3, rng), losses_db, strict=True)
    ]
    paths[0] = dataclasses.replace(paths[0], blockages=(Blockage(0, 1, loss_db=blockage_db),))
    simulation = Simulation(
        layout, MovingPaths(paths, SNR_DB), impairments, seed=int(rng.integers(1 << 32))
    )
    return simulation.scene(0), simulation.observe(0)


def _with(impairments: Impairments) -> Trial:
    return partial(faulty, impairments=impairments)


# Each case, and the ``unknown_phase`` that is its remedy, where there is one.
CASES: dict[str, tuple[Trial, UnknownPhase | None]] = {
    "none": (faulty, None),
    "pilot_phase_10_deg": (_with(Impairments(pilot_phase_deg=10)), "pilot"),
    "pilot_phase_180_deg": (_with(Impairments(pilot_phase_deg=180)), "pilot"),
    "chain_phase_10_deg": (_with(Impairments(chain_phase_deg=10)), "chain"),
    "chain_phase_180_deg": (_with(Impairments(chain_phase_deg=180)), "chain"),
    "chain_jump_90_deg": (_with(Impairments(chain_jumps=(ChainJump(0, 3, 90),))), "chain"),
    "chain_gain_half_db": (_with(Impairments(chain_gain_db=0.5)), None),
    "chain_gain_2_db": (_with(Impairments(chain_gain_db=2)), None),
    "shifters_4_bit": (_with(Impairments(phase_bits=4)), None),
    "shifters_2_bit": (_with(Impairments(phase_bits=2)), None),
    "elements_5_deg": (_with(Impairments(element_phase_deg=5, element_gain_db=0.5)), None),
    "elements_20_deg": (_with(Impairments(element_phase_deg=20, element_gain_db=2)), None),
    "offset_1_khz": (_with(Impairments(carrier_offset_hz=1e3)), None),
    "offset_10_khz": (_with(Impairments(carrier_offset_hz=1e4)), "pilot"),
    "offset_100_khz": (_with(Impairments(carrier_offset_hz=1e5)), "pilot"),
    "linewidth_100_hz": (_with(Impairments(linewidth_hz=100)), "pilot"),
    "linewidth_10_khz": (_with(Impairments(linewidth_hz=1e4)), "pilot"),
    "doppler_1400_hz": (partial(faulty, doppler_hz=1400), None),
    "doppler_30_khz": (partial(faulty, doppler_hz=3e4), "pilot"),
    "blockage_15_db": (partial(faulty, blockage_db=15), None),
}


def run(quick: bool) -> dict[str, float]:
    layout = Layout(generate_codebook())
    plain = Estimator(layout)
    remedies = {kind: Estimator(layout, unknown_phase=kind) for _, kind in CASES.values() if kind}
    results: dict[str, float] = {}
    for name, (trial, remedy) in CASES.items():
        rng = np.random.default_rng(0)
        slots = [trial(layout, rng) for _ in range(3 if quick else 500)]
        results |= {f"{name}_{key}": value for key, value in loss(plain, slots).items()}
        if remedy:
            cured = loss(remedies[remedy], slots)
            results |= {f"{name}_remedied_{key}": value for key, value in cured.items()}
    return results


def loss(estimator: Estimator, slots: list[tuple[Scene, Complexes]]) -> dict[str, float]:
    """Missed paths, the ratio to perfect hardware's bound, and the share of poor fits."""
    errors, bounds, poor = [], [], []
    for scene, samples in slots:
        estimator.reset()
        estimate = estimator.estimate(samples)
        errors.append(errors_deg(scene.angles_deg, trusted_paths(estimate)))
        bounds.append(hybrid_bound_deg(estimator.layout.codebook, scene))
        poor.append(estimate.status == "poor_fit")
    result = score(np.array(errors), np.array(bounds))
    return {
        "missed": result.missed,
        "ratio_to_bound": result.ratio_to_bound,
        "poor_fit": float(np.mean(poor)),
    }

"""Error of the measured chain gains, and how often a measurement is refused."""

import numpy as np

from hdsrt.errors import InputError
from hdsrt.estimation.calibration.chains import ChainMeter
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.arrays import Complexes
from hdsrt.model.layout import Layout
from hdsrt.model.scene import Scene
from hdsrt.simulation.channel import Receiver, complex_noise
from hdsrt.simulation.scenes import random_angles

SLOTS = 20
# The SNR of each path, and by how much the elevation that the fit is told is wrong.
CASES: dict[str, tuple[list[float], float]] = {
    "at_10_db": ([10], 0),
    "at_0_db": ([0], 0),
    "echo_15_db_down": ([10, -5], 0),
    "echo_10_db_down": ([10, 0], 0),
    "quarter_degree_off": ([10], 0.25),
    "one_degree_off": ([10], 1),
}


def run(quick: bool) -> dict[str, float]:
    receiver, trials = Receiver(generate_codebook()), 3 if quick else 100
    figures = {}
    for name, (snrs_db, off_deg) in CASES.items():
        outcomes = (_trial(receiver, snrs_db, off_deg, seed) for seed in range(trials))
        ratios = np.array([ratio for ratio in outcomes if ratio is not None])
        figures[f"{name}_refused_share"] = 1 - len(ratios) / trials
        if len(ratios):
            logarithms = np.log(ratios)
            figures[f"{name}_phase_rmse_deg"] = np.degrees(np.sqrt(np.mean(logarithms.imag**2)))
            figures[f"{name}_gain_rmse_db"] = np.sqrt(np.mean((20 * np.log10(abs(ratios))) ** 2))
    return figures


def _trial(receiver: Receiver, snrs_db: list[float], off_deg: float, seed: int) -> Complexes | None:
    """Measured over true gains, relative to chain 0; None if the measurement is refused."""
    rng, layout = np.random.default_rng(seed), Layout(receiver.codebook)
    chains = layout.codebook.chains
    gains = 10 ** (rng.uniform(-2, 2, chains) / 20) * np.exp(2j * np.pi * rng.random(chains))
    angles_deg = random_angles(len(snrs_db), rng)
    amplitudes = 10 ** (np.array(snrs_db)[:, None] / 20)
    meter = ChainMeter(layout, angles_deg[0, 0], angles_deg[0, 1] + off_deg)
    for _ in range(SLOTS):
        signal = amplitudes * complex_noise((len(snrs_db), layout.streams), rng)
        meter.add(receiver.observe(Scene(angles_deg, signal), rng) * gains[:, None])
    try:
        ratios = meter.fit().gains / gains
    except InputError:
        return None
    relative: Complexes = ratios[1:] / ratios[0]
    return relative

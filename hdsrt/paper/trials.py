"""Monte Carlo trials. Each depends on the seed and its own number alone, whoever computes it."""

import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from hdsrt.errors import InputError
from hdsrt.estimation.scoring import angles_of, errors_deg
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.bounds import digital_bound_deg, hybrid_bound_deg
from hdsrt.model.layout import Layout
from hdsrt.model.scene import Scene
from hdsrt.paper.locators import DIGITAL, PATHS, Locator, Setting, build_locator
from hdsrt.simulation.channel import Receiver, complex_noise
from hdsrt.simulation.scenes import random_angles, scene_at

# ``sector``: both angles within 60 degrees, paths apart. ``sphere``: the paper's draw, folded.
Draw = Literal["sector", "sphere"]
# In place of a method, where only the bound is wanted.
BOUND = "bound"


@dataclass(frozen=True)
class Sweep:
    """Methods that see the same scenes and the same noise, at each SNR."""

    setting: Setting
    methods: tuple[str, ...]
    snrs_db: tuple[float, ...]
    draw: Draw


@dataclass(frozen=True)
class Batch:
    sweep: Sweep
    seed: int
    trials: range


@dataclass(frozen=True, eq=False)
class Outcome:
    """What trials gave. The arrays are (trials, methods, SNRs, paths, 2), in degrees.

    Attributes:
        errors: NaN for a missed path.
        nearest: the error of the nearest estimate however far it is; of boresight if there is none.
        refusals: why each method cannot serve the setting; empty if it can.
    """

    errors: Reals
    nearest: Reals
    bounds: Reals
    refusals: tuple[str, ...]


def run_batch(batch: Batch) -> Outcome:
    sweep = batch.sweep
    bench = _bench(sweep.setting, sweep.methods, batch.seed, threading.get_ident())
    shape = (len(batch.trials), len(sweep.methods), len(sweep.snrs_db), PATHS, 2)
    errors, nearest, bounds = np.full((3, *shape), np.nan)
    amplitudes = [10 ** (snr_db / 20) for snr_db in sweep.snrs_db]
    for t, trial in enumerate(batch.trials):
        rng = np.random.default_rng([batch.seed, trial])
        scene = scene_at(draw_angles(sweep.draw, rng), 0.0, rng, streams=sweep.setting.symbols)
        hybrid = bench.hybrid(scene, rng)
        for m, method in enumerate(sweep.methods):
            signal, noise, bound = bench.digital(scene, rng) if method == DIGITAL else hybrid
            bounds[t, m] = [bound / amplitude for amplitude in amplitudes]
            if method not in bench.locators:
                continue
            for s, amplitude in enumerate(amplitudes):
                found = bench.locators[method](amplitude * signal + noise)
                errors[t, m, s] = errors_deg(scene.angles_deg, found)
                nearest[t, m, s] = _nearest_deg(scene.angles_deg, angles_of(found))
    return Outcome(errors, nearest, bounds, tuple(bench.refusals.get(m, "") for m in sweep.methods))


def draw_angles(draw: Draw, rng: np.random.Generator) -> Reals:
    """True (az, el), shape (paths, 2). A path from behind counts as its mirror image in front."""
    if draw == "sector":
        return random_angles(PATHS, rng)
    az_rad = rng.uniform(-np.pi, np.pi, PATHS)
    return np.stack([np.degrees(np.arcsin(np.sin(az_rad))), rng.uniform(-90, 90, PATHS)], axis=1)


class Bench:
    """One codebook with its methods. It gives a scene's signal, noise and bound apart."""

    def __init__(self, setting: Setting, methods: tuple[str, ...], seed: int) -> None:
        self._layout = Layout(setting.codebook(seed), setting.symbols)
        self._receiver = Receiver(self._layout.codebook)
        self.locators: dict[str, Locator] = {}
        self.refusals: dict[str, str] = {}
        for method in methods:
            if method != BOUND:
                try:
                    self.locators[method] = build_locator(method, self._layout)
                except InputError as refusal:
                    self.refusals[method] = str(refusal)

    def hybrid(self, scene: Scene, rng: np.random.Generator) -> tuple[Complexes, Complexes, Reals]:
        noise = self._receiver.noise(self._layout.symbols, rng)
        return self._receiver.signal(scene), noise, hybrid_bound_deg(self._layout.codebook, scene)

    def digital(self, scene: Scene, rng: np.random.Generator) -> tuple[Complexes, Complexes, Reals]:
        panel = self._layout.codebook.panel
        signal = panel.steering(*scene.angles_deg.T) @ scene.signal
        return signal, complex_noise(signal.shape, rng), digital_bound_deg(panel, scene)


@lru_cache(maxsize=8)
def _bench(setting: Setting, methods: tuple[str, ...], seed: int, thread: int) -> Bench:
    """Kept from batch to batch, and per thread, because an estimator serves only one."""
    return Bench(setting, methods, seed)


def _nearest_deg(true_deg: Reals, found_deg: Reals) -> Reals:
    differences = (found_deg if len(found_deg) else np.zeros((1, 2)))[None] - true_deg[:, None]
    nearest = np.linalg.norm(differences, axis=-1).argmin(axis=1)
    errors: Reals = differences[np.arange(len(true_deg)), nearest]
    return errors

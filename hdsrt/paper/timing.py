"""Table I's methods and the product's own, timed side by side on the same scenes."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from hdsrt.paper.locators import DIGITAL, Setting
from hdsrt.paper.summary import Row
from hdsrt.paper.trials import Bench
from hdsrt.simulation.scenes import random_scene

METHODS = (DIGITAL, "2d-music", "rd-music", "imrd-paper", "ml", "imrd-music")
SNR_DB = 10.0


def time_methods(trials: int, seed: int) -> list[Row]:
    """Each method's median time for a slot of the reference setting, on one core."""
    rng = np.random.default_rng(seed)
    bench = Bench(Setting(), METHODS, seed)
    times_s = np.empty((trials + 1, len(METHODS)))
    with threadpool_limits(1):
        # The methods take turns, so that a change in the machine's load meets them all.
        for trial in range(trials + 1):
            scene = random_scene(SNR_DB, rng)
            hybrid, digital = bench.hybrid(scene, rng), bench.digital(scene, rng)
            for m, method in enumerate(METHODS):
                signal, noise, _ = digital if method == DIGITAL else hybrid
                samples = signal + noise
                start_s = time.perf_counter()
                bench.locators[method](samples)
                times_s[trial, m] = time.perf_counter() - start_s
    medians_ms = 1e3 * np.median(times_s[1:], axis=0)  # The first trial warms them.
    return [
        {
            "method": method,
            "trials": trials,
            "median_ms": float(median_ms),
            "ratio_to_default": float(median_ms / medians_ms[-1]),
        }
        for method, median_ms in zip(METHODS, medians_ms, strict=True)
    ]

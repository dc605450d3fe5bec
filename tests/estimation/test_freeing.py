"""Adaptive beams drop several estimators a second, and each must be freed there and then."""

import gc
from dataclasses import replace

import numpy as np
import pytest

from hdsrt import Estimator, Layout, Panel, Positions, generate_codebook
from hdsrt.model.band import even_subcarriers_hz
from hdsrt.simulation.motion import MovingPaths
from hdsrt.simulation.stream import Simulation

PANEL = Panel(12, 12)
NARROW = Layout(generate_codebook(PANEL, chains=4, pilots=10), 16, carrier_hz=300e9)
WIDE = replace(NARROW, subcarrier_hz=even_subcarriers_hz(30e9, 16))
SPARSE = Layout(generate_codebook(Positions(1.3 * PANEL.positions), chains=4, pilots=10), 16)


def use(estimator, samples):
    """A sound slot, a partial one, and a faulty one that is reviewed."""
    present = np.ones(samples.shape[:2], dtype=bool)
    present[0, 0] = False
    estimator.estimate(samples)
    estimator.estimate(samples, present=present)
    estimator.estimate(samples.conj())
    if estimator.layout.band is None:
        estimator.estimate(power_db=10 * np.log10(np.mean(np.abs(samples) ** 2, axis=2)))
    estimator.spectrum(samples)


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        (NARROW, {}),
        (NARROW, {"unknown_phase": "pilot"}),
        (NARROW, {"near_field": True}),
        (NARROW, {"method": "rd-music"}),
        (WIDE, {}),
        (SPARSE, {}),
    ],
)
def test_a_dropped_estimator_leaves_nothing_to_the_garbage_collector(layout, options):
    samples = Simulation(layout, MovingPaths()).observe(0)
    configured = Estimator(layout, track=True, **options)
    use(configured, samples)  # Compiling leaves garbage of its own.
    configured.reset()
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        use(configured.with_codebook(replace(layout.codebook)), samples)
        gc.collect()
        left = {type(each) for each in gc.garbage}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not [kind for kind in left if str(kind.__module__).startswith("hdsrt.")]

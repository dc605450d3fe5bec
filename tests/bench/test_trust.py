from collections import Counter

import numpy as np
import pytest

from hdsrt import Estimator, Layout, Panel, generate_codebook
from hdsrt.bench import draws
from hdsrt.bench.suites import trust
from hdsrt.estimation.results import Estimate, Path
from tests.support import truth

LAYOUT = Layout(generate_codebook(Panel(8, 8), chains=4, pilots=6), 8)


def test_a_batch_is_the_contracts_samples_of_paths_two_beam_widths_apart():
    scenes = draws.random_scenes(LAYOUT, 20, (1, 5), (20, 40), np.random.default_rng(0))
    arrivals = draws.observe(LAYOUT, scenes, np.random.default_rng(1)).arrivals
    for samples, angles_deg, signal, exists in zip(
        arrivals, scenes.angles_deg, scenes.signal, scenes.exists, strict=True
    ):
        steering = np.array([truth.steering(8, 8, 0.5, *each) for each in angles_deg]).T
        expected = LAYOUT.codebook.weights.conj().mT @ steering @ signal
        np.testing.assert_allclose(samples, expected, atol=0.01)
        az, el = np.radians(angles_deg[exists].T)
        cosines = np.stack([np.sin(az) * np.cos(el), np.sin(el)], axis=1)
        apart = np.abs(cosines[:, None] - cosines).max(axis=2) + np.eye(len(cosines))
        assert apart.min() >= 0.5


def test_the_count_sees_an_estimator_that_is_wrong_and_one_that_is_right():
    class Stubborn:
        def estimate(self, samples):
            return Estimate("ok", (Path(80.0, 0.0, 0.1, 0.1, 20.0),))

    kind = trust.KINDS["sound"]._replace(slots=5)
    for estimator, expected in (
        (Stubborn(), ["slot", "ok", "wrong_and_ok", "lost"]),
        (Estimator(LAYOUT), ["slot", "ok", "all_found"]),
    ):
        assert (
            list(trust.outcomes(LAYOUT, estimator, kind, np.random.default_rng(2))) == 5 * expected
        )


def counted(layout, kind, **options):
    estimator = Estimator(layout, **options)
    return Counter(trust.outcomes(layout, estimator, kind, np.random.default_rng(0)))


@pytest.mark.parametrize(("pilots", "symbols", "least_found"), [(8, 1, 0), (12, 1, 25), (8, 8, 40)])
def test_two_sources_on_a_shift_pair_with_free_phases_are_right_or_not_ok(
    pilots, symbols, least_found
):
    layout = Layout(generate_codebook(Panel(8, 8), chains=2, pilots=pilots), symbols)
    kind = trust.Kind(draws.pilot_phases, 60, (2, 2), (15, 35))
    counts = counted(layout, kind, unknown_phase="pilot")
    assert counts["wrong_and_ok"] == 0
    assert counts["all_found"] >= least_found


def test_one_source_on_a_shift_pair_with_free_phases_stays_ok():
    layout = Layout(generate_codebook(Panel(8, 8), chains=2, pilots=24), 1)
    kind = trust.Kind(draws.pilot_phases, 40, (1, 1), (10, 15))
    assert counted(layout, kind, unknown_phase="pilot")["all_found"] >= 38


@pytest.mark.parametrize("fault", [draws.pilot_phases, draws.chain_phases, draws.both_phases])
def test_one_symbol_of_three_sources_under_a_phase_fault_is_not_empty(fault):
    layout = Layout(generate_codebook(Panel(16, 16), chains=4, pilots=12), 1)
    assert counted(layout, trust.Kind(fault, 40, (3, 3)))["no_signal"] <= 4


def test_eight_sources_in_one_symbol_of_32_rows_are_mostly_found():
    layout = Layout(generate_codebook(Panel(16, 16), chains=4, pilots=8), 1)
    counts = counted(layout, trust.KINDS["sound_crowd"]._replace(slots=30))
    assert counts["wrong_and_ok"] == 0
    assert counts["all_found"] >= 21


def test_one_symbol_with_a_mirrored_chain_names_it():
    layout, rng = Layout(generate_codebook(chains=2, pilots=16), 1), np.random.default_rng(0)
    slots = draws.sound(layout, draws.random_scenes(layout, 20, (2, 2), (20, 30), rng), rng)
    slots[:, :, 1] = slots[:, :, 1].conj()
    named = Counter((e.hint, e.hint_chains) for e in map(Estimator(layout).estimate, slots))
    assert named["mirrored", (1,)] >= 16
    assert named["mirrored", (0,)] == 0

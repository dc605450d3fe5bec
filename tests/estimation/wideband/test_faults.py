"""What is said of a band that is not declared, and of faults beside one that is."""

import numpy as np
import pytest

from hdsrt import Estimator, Layout, Panel, generate_codebook
from hdsrt.bench.suites import wideband
from hdsrt.model.band import even_subcarriers_hz
from hdsrt.model.codebook import Codebook
from hdsrt.model.positions import Positions
from tests.estimation.wideband.scenes import CODEBOOK, PATHS, assert_finds, layout_of
from tests.support.needs import outside_data
from tests.support.truth import band_field, gaussian, observe, observe_band

LAYOUT = layout_of()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def verdict(estimate):
    return estimate.status, estimate.hint


@pytest.mark.parametrize("share", [0.05, 0.2])
@pytest.mark.parametrize("track", [False, True])
def test_an_undeclared_band_is_named(share, track, rng):
    layout = layout_of(rng.permutation(even_subcarriers_hz(share * 300e9, 64)))
    narrow = Estimator(Layout(CODEBOOK), track=track)
    for _ in range(3):
        samples = observe_band(layout, PATHS, rng)
        assert verdict(narrow.estimate(samples)) == ("poor_fit", "wideband")


def test_true_neighbours_in_line_with_boresight_are_no_smear(rng):
    narrow, wide = Estimator(Layout(CODEBOOK)), Estimator(LAYOUT)
    for later_s in (0.0, 0.01e-9, 0.3e-9):
        paths = [(40.0, 20.0, 25.0, 0.1e-9), (44.0, 21.5, 22.0, 0.1e-9 + later_s)]
        assert_finds(wide.estimate(observe_band(LAYOUT, paths, rng)), paths)
        assert_finds(narrow.estimate(observe(CODEBOOK, [p[:3] for p in paths], rng)), paths)


def test_two_delays_of_one_direction_on_a_rough_array_are_no_smear(rng):
    errors = 1 + 0.1 * gaussian(rng, CODEBOOK.panel.elements, 1)
    rough = layout_of(codebook=Codebook(CODEBOOK.panel, CODEBOOK.weights * errors))
    estimator = Estimator(LAYOUT)
    for az_deg, el_deg in rng.uniform(-50, 50, (8, 2)):
        paths = [(az_deg, el_deg, 35.0, 0.1e-9), (az_deg, el_deg, 28.0, 0.14e-9)]
        assert_finds(estimator.estimate(observe_band(rough, paths, rng)), paths)


@pytest.mark.parametrize(
    ("change", "hint"),
    [
        (np.conj, "mirrored"),
        (lambda samples: samples[..., ::-1], "wideband"),
        (lambda samples: np.fft.fftshift(samples, -1), "wideband"),
    ],
    ids=["conjugated", "reversed", "shifted"],
)
def test_samples_unlike_their_declared_band_are_not_ok(change, hint, rng):
    samples = change(observe_band(LAYOUT, PATHS, rng))
    assert verdict(Estimator(LAYOUT).estimate(samples)) == ("poor_fit", hint)


@pytest.mark.parametrize("distance", [12, 40])
def test_an_undeclared_near_source_is_named(distance, rng):
    wave = band_field(CODEBOOK.panel, LAYOUT.band.ratios, 20, -10, distance)
    samples = observe_band(LAYOUT, [], rng) + 6 * CODEBOOK.weights.conj().mT @ wave
    assert verdict(Estimator(LAYOUT).estimate(samples)) == ("poor_fit", "near_field")


def test_a_noisy_chain_is_weighed_down(rng):
    samples = observe_band(LAYOUT, PATHS, rng)
    clean = Estimator(LAYOUT).estimate(samples)
    samples[:, 2] += 10 * gaussian(rng, 12, 64)
    noisy = Estimator(LAYOUT).estimate(samples)
    assert_finds(noisy, PATHS, LAYOUT.band.period_s)
    assert noisy.paths[0].az_std_deg < 1.5 * clean.paths[0].az_std_deg


@pytest.mark.parametrize(("share", "hint"), [(0.1, None), (1e-4, "grating_lobe")])
def test_squint_settles_the_lobes_of_a_sparse_array_or_the_status_says_not(share, hint, rng):
    x = 1.3 * np.arange(24) + 1e-3 * rng.standard_normal(24)
    codebook = generate_codebook(Positions(np.outer(x - x.mean(), [1, 0, 0])), chains=4)
    layout = layout_of(even_subcarriers_hz(share * 300e9, 16), codebook)
    wave = np.exp(
        2j * np.pi * np.outer((x - x.mean()) * np.sin(np.radians(50)), layout.band.ratios)
    )
    samples = codebook.weights.conj().mT @ (wave + gaussian(rng, 12, 24, 16))
    estimate = Estimator(layout).estimate(samples)
    assert estimate.hint == hint
    assert hint or [path.az_deg for path in estimate.paths] == [pytest.approx(50, abs=0.1)]


@pytest.mark.parametrize(("name", "near_field"), wideband.TRACES.items())
def test_sionnas_traces(name, near_field):
    figures = wideband.traced(outside_data(f"{name}.npz"), near_field)
    assert figures["not_ok"] == figures["missed"] == figures["ghosts"] == 0
    assert figures["median_deg"] < 0.03
    assert figures["median_ps"] < 0.5
    assert not near_field or figures["worst_range_share"] < 0.02


@pytest.mark.parametrize(("chains", "pilots", "unknown_phase"), [(1, 2, None), (2, 2, "pilot")])
def test_too_few_rows_are_not_trusted_however_many_subcarriers(chains, pilots, unknown_phase, rng):
    layout = layout_of(codebook=generate_codebook(Panel(6, 6), chains=chains, pilots=pilots))
    few = Estimator(layout, unknown_phase=unknown_phase)
    for _ in range(5):
        path = (*rng.uniform(-50, 50, 2), 25.0, 0.3e-9)
        assert few.estimate(observe_band(layout, [path], rng)).status == "poor_fit"

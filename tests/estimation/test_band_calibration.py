"""Chains with delays and ripple, applied by formula to the channel of tests/support/truth.py."""

import json
from dataclasses import replace

import numpy as np
import pytest

from hdsrt.driver.interface import Slot
from hdsrt.errors import InputError
from hdsrt.estimation.estimator import Estimator
from hdsrt.formats.calibration import read_calibration, write_calibration
from hdsrt.formats.capture import open_capture
from hdsrt.formats.corrections import Corrections
from hdsrt.formats.recording import Recorder
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.radio.gain_measurement import measure_calibration
from tests.support.needs import ROOT
from tests.support.truth import observe_band

CODEBOOK = generate_codebook(Panel(8, 8), chains=4, pilots=8)
OFFSETS_HZ = np.random.default_rng(0).permutation(np.r_[-12:-1, 2:13]) * 1.25e9
LAYOUT = Layout(CODEBOOK, 22, carrier_hz=300e9, subcarrier_hz=OFFSETS_HZ)
GAINS = np.array([1, 1.25j, -0.8, np.exp(1j)])
DELAYS_S = np.array([-20, 35, 5, -20]) * 1e-12  # A delay cell is 32 ps.
SOURCE_DEG = (35.0, -20.0)
FIXTURE = ROOT / "tests" / "fixtures" / "v0.2" / "band-calibration.json"


def heard(paths, rng, layout=LAYOUT):
    offsets_hz = layout.subcarrier_hz
    ripple = 1 + np.outer([0.1, -0.1, 0.1j, -0.1j], np.cos(2 * np.pi * offsets_hz / 15e9))
    chains = GAINS[:, None] * ripple * np.exp(-2j * np.pi * np.outer(DELAYS_S, offsets_hz))
    return observe_band(layout, paths, rng) * chains


def calibrated(source_deg=SOURCE_DEG, layout=LAYOUT, count=30):
    rng = np.random.default_rng(1)
    slots = (Slot(n, 18 * 10**17, heard([(*SOURCE_DEG, 20, 0)], rng, layout)) for n in range(count))
    return measure_calibration(layout, slots, source_deg, count=count)


@pytest.fixture(scope="module")
def calibration():
    return calibrated()


def assert_is_the_truth(calibration):
    np.testing.assert_allclose(calibration.response.delay_s, DELAYS_S, atol=0.3e-12)
    np.testing.assert_allclose(calibration.gains, GAINS, atol=0.04)


def test_measures_each_chain_s_gain_delay_and_ripple(calibration):
    assert_is_the_truth(calibration)
    response = calibration.response
    wave = np.cos(2 * np.pi * response.offsets_hz / 15e9)
    np.testing.assert_allclose(response.ripple[2].imag, 0.1 * (wave - wave.mean()), atol=0.025)


@pytest.mark.parametrize("delay_s", [0, 0.37e-9])
def test_ripple_that_the_chains_share_is_divided_out_too(delay_s):
    rng, echo = np.random.default_rng(3), 1 + 0.2j * np.exp(-2j * np.pi * OFFSETS_HZ * 0.2e-9)
    slots = (Slot(n, 0, heard([(*SOURCE_DEG, 15, delay_s)], rng) * echo) for n in range(60))
    calibration = measure_calibration(LAYOUT, slots, SOURCE_DEG, count=60)
    samples = heard([(-25, 10, 10, 0)], rng) * echo
    layout = calibration.added_to(Corrections(), LAYOUT).apply(LAYOUT)
    assert len(Estimator(layout, compiled=False).estimate(samples).paths) == 1
    shared = layout.chain_response * np.exp(2j * np.pi * np.outer(DELAYS_S, OFFSETS_HZ))
    np.testing.assert_allclose(shared.mean(axis=0), echo, atol=0.07)


def test_many_subcarriers_are_measured_in_parts():
    many = replace(LAYOUT, symbols=300, subcarrier_hz=np.arange(-150, 150) * 1e8)
    calibration = calibrated(layout=many, count=4)
    assert len(calibration.response.offsets_hz) == 128
    assert_is_the_truth(calibration)


def test_a_file_and_a_recording_bring_the_correction_to_the_estimator(tmp_path, calibration):
    write_calibration(tmp_path / "chains.json", calibration)
    corrections = read_calibration(tmp_path / "chains.json").added_to(Corrections(), LAYOUT)
    samples = heard([(-25, 10, 15, 0)], np.random.default_rng(2))
    with Recorder(tmp_path / "run", LAYOUT, array="rx0", corrections=corrections) as recorder:
        recorder.write(Slot(0, 1, samples.astype(np.complex64)), 1)
    stored = open_capture(tmp_path / "run.sigmf-meta").corrections

    estimate = Estimator(stored.apply(LAYOUT), compiled=False).estimate(samples)
    (path,) = estimate.paths
    assert estimate.status == "ok"
    assert (path.az_deg, path.el_deg) == pytest.approx((-25, 10), abs=0.3)
    gains_alone = Corrections(calibration.gains).apply(LAYOUT)
    assert Estimator(gains_alone, compiled=False).estimate(samples).status == "poor_fit"


def test_a_wrong_direction_is_refused_with_the_frequency():
    with pytest.raises(InputError, match="Hz from the carrier, the measurement does not fit"):
        calibrated((20.0, -20.0))


def test_a_wider_band_than_was_measured_is_refused(calibration):
    with pytest.raises(InputError, match=r"covers -1.5e\+10 to 1.5e\+10 Hz"):
        calibration.added_to(Corrections(), replace(LAYOUT, subcarrier_hz=2 * OFFSETS_HZ))


def test_a_stored_file_opens():
    assert_is_the_truth(read_calibration(FIXTURE, chains=4))


@pytest.mark.parametrize("key", ["delay_s", "offsets_hz", "ripple_db"])
def test_a_file_whose_lists_disagree_is_refused(tmp_path, key):
    document = json.loads(FIXTURE.read_text())
    document["band"][key].pop()
    (tmp_path / "cut.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="a delay for each chain, and its ripple at each offset"):
        read_calibration(tmp_path / "cut.json")

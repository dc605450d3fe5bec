"""Files that release 0.2.0 stored, and that no feature's own tests open."""

import tomllib

import numpy as np
import pytest

from hdsrt import Estimator, Layout, open_capture, read_codebook
from hdsrt.config import load_config
from hdsrt.formats.element_gains import read_gains_and_error
from hdsrt.formats.sweep import read_source_deg
from hdsrt.model.wiring import Wiring
from tests.support import truth
from tests.support.needs import ROOT

FIXTURES = ROOT / "tests/fixtures/v0.2"


def test_the_config_is_read_key_for_key():
    path = FIXTURES / "config.toml"
    config, tables = load_config(path), tomllib.loads(path.read_text())
    tables["array"]["calibration"] = str(FIXTURES / "band-calibration.json")
    for name in tables.keys() - {"version", "wiring"}:
        assert getattr(config, name).model_dump(mode="json", exclude_unset=True) == tables[name]
    assert config.wiring == Wiring(**tables["wiring"])
    assert np.diff(config.layout().subcarrier_hz) == pytest.approx(1.25e9)
    assert config.corrections().chain_response.shape == (4, 8)
    assert config.driver_options().paths[0].range_m == 0.02


def test_a_sweep_and_the_element_gains_that_it_gave():
    sweep = open_capture(FIXTURES / "sweep.npz")
    stops_deg = [[az, el] for az in (-45, -15, 15, 45) for el in (-30, 0, 10, 30)]
    assert read_source_deg(sweep).tolist() == stops_deg
    panel = sweep.layout.codebook.panel
    gains, error_deg = read_gains_and_error(FIXTURES / "element-gains.csv", panel)
    np.testing.assert_allclose(gains / gains[0], np.exp(0.5j * np.arange(8) ** 2), atol=0.03)
    assert error_deg == 0.14681


def test_a_wideband_capture_of_two_transmitters():
    capture = open_capture(FIXTURES / "wideband-turns.npz")
    estimator = Estimator(capture.layout, compiled=False)
    found = {slot.source: estimator.estimate(slot.samples).paths for slot in capture.slots()}
    for source, az_deg in (3, 20), (5, -30):
        [path] = found[source]
        assert (path.az_deg, path.el_deg) == pytest.approx((az_deg, -10), abs=0.5)
        assert path.delay_s == pytest.approx(2e-10, abs=2e-12)


def test_a_codebook_of_measured_beam_powers():
    beams = np.array([truth.steering(8, 1, 0.5, az_deg, 0) for az_deg in range(-56, 57, 8)])
    power_db = 10 * np.log10(np.abs(beams.conj() @ truth.steering(8, 1, 0.5, 17, 0)) ** 2 + 0.1)
    estimator = Estimator(Layout(read_codebook(FIXTURES / "beam-powers.npz").codebook))
    [path] = estimator.estimate(power_db=power_db[:, None]).paths
    assert path.az_deg == pytest.approx(17, abs=0.2)


def test_a_recording_with_positions_the_near_field_and_a_band_calibration():
    recording = open_capture(FIXTURES / "near-field.sigmf-meta")
    positions = recording.layout.codebook.panel.positions
    expected = [[0, 0, 0], [0.5, 0, 0], [0, 0.25, 0.5], [1.25, 0, 0.5]]
    np.testing.assert_allclose(positions - positions[0], expected)
    corrections = recording.corrections
    assert (corrections.near_field, corrections.angle_error_deg) == (True, 0.25)
    assert corrections.chain_response.tolist() == [[1, 1, 1, 1], [1, 1j, -1, -1j]]
    np.testing.assert_array_equal(next(recording.slots()).samples.ravel(), 1j * np.arange(16))

"""Conjugated samples, from the hint to its remedy, in every place that takes the setting."""

import json

import numpy as np
import pytest

from hdsrt import InputError
from hdsrt.config import parse_config
from hdsrt.driver.interface import Slot
from hdsrt.estimation.scoring import angles_of
from hdsrt.formats.calibration import read_calibration
from tests.support import truth
from tests.support.captures import ANGLES_DEG, angles_in, capture_arrays, estimated, hdsrt, save
from tests.support.needs import ROOT

SMALL = "[array]\nnx = 8\nnz = 8\nchains = 4\npilots = 6\nsymbols = 4\n[estimator]\n"


def mirrored(arrays, chains):
    samples = arrays["samples"].copy()
    samples[:, :, chains] = samples[:, :, chains].conj()
    return arrays | {"samples": samples}


@pytest.mark.parametrize(
    ("chains", "flags"),
    [([0, 1, 2, 3], "--mirrored"), ([1, 3], "--mirrored-chain 1 --mirrored-chain 3")],
)
def test_the_summary_gives_the_flags_that_mend_a_capture(tmp_path, chains, flags):
    path = save(tmp_path, mirrored(capture_arrays(), chains))
    assert f"set {flags}." in hdsrt("estimate", path).out
    for update in estimated(path, *flags.split()):
        assert update["status"] == "ok"
        np.testing.assert_allclose(angles_in(update), ANGLES_DEG, atol=0.2)


def test_calibration_measures_the_gains_that_remain_once_mirroring_is_undone(tmp_path):
    gains, arrays = np.array([1, 1.2j, -0.8, 0.9 - 0.5j]), capture_arrays(angles_deg=[(20, -10)])
    arrays["samples"] = arrays["samples"] * gains[:, None]
    path, out = save(tmp_path, mirrored(arrays, [2])), tmp_path / "chains.json"
    hdsrt("calibrate", path, "--az", 20, "--el", -10, "--mirrored-chain", 2, "--out", out)
    measured = read_calibration(out).gains
    np.testing.assert_allclose(measured / measured[0], gains, atol=0.02)


def test_a_config_undoes_it_and_its_recording_keeps_the_setting(tmp_path):
    config = parse_config(SMALL + "mirrored = [2, 0]")
    samples = truth.observe(config.layout().codebook, [(20, -5, 30)], np.random.default_rng(0), 4)
    samples[:, ::2] = samples[:, ::2].conj()
    estimate = config.build_estimator().estimate(samples)
    np.testing.assert_allclose(angles_of(estimate.paths), [(20, -5)], atol=0.2)
    with config.build_recorder(tmp_path / "run") as recorder:
        recorder.write(Slot(0, 0, samples.astype(np.complex64)), 1)
    setup = json.loads((tmp_path / "run.sigmf-meta").read_text())["global"]["hdsrt:setup"]
    assert (setup["version"], setup["mirrored"]) == (2, [0, 2])
    assert estimated(tmp_path / "run.sigmf-meta")[0]["status"] == "ok"
    assert estimated(tmp_path / "run.sigmf-meta", "--uncorrected")[0]["hint"] == "mirrored"


def test_a_stored_recording_with_mirrored_chains_opens():
    [update] = estimated(ROOT / "tests/fixtures/v0.2/mirrored.sigmf-meta")
    np.testing.assert_allclose(angles_in(update), [(20, -5)], atol=0.2)


@pytest.mark.parametrize("value", ["[4]", "1", '"all"', "[true]", "[0.5]"])
def test_a_bad_setting_names_its_key(value):
    with pytest.raises(InputError, match="mirrored"):
        parse_config(f"{SMALL}mirrored = {value}").corrections()


def test_max_paths_is_a_flag_as_its_hint_says(tmp_path):
    path = save(tmp_path, capture_arrays())
    assert (
        "raise --max-paths" in hdsrt("estimate", path, "--max-paths", 1, "--max-misfit", 0.02).out
    )

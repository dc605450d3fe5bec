"""Each mistake is made here by hand, on samples from the conventions' own formula."""

import re
import tomllib

import numpy as np
import pytest

from hdsrt import open_capture
from hdsrt.config import parse_config
from hdsrt.formats.calibration import read_calibration
from tests.support.captures import angles_in, estimated, hdsrt, save
from tests.support.needs import ROOT
from tests.support.service import toml

NX, NZ = 8, 4
KNOWN_DEG, OTHER_DEG = (31, -12), (-20, 25)
WEIGHTS = np.exp(2j * np.pi * np.random.default_rng(0).random((10, NZ, NX, 4)))


def lab(angles_deg, weights=WEIGHTS, spacing=0.5):
    (pilots, nz, nx, chains), (az, el) = weights.shape, np.radians(angles_deg)
    iz, ix = np.divmod(np.arange(nx * nz), nx)
    wave = np.exp(2j * np.pi * spacing * (ix * np.sin(az) * np.cos(el) + iz * np.sin(el)))
    rng, flat = np.random.default_rng(1), weights.reshape(pilots, -1, chains)
    signal = np.exp(2j * np.pi * rng.random((3, 1, 1, 16)))
    noise = rng.normal(size=(3, pilots, nx * nz, 16, 2)) @ [0.1, 0.1j]
    samples = flat.conj().swapaxes(1, 2) @ (wave[:, None] * signal + noise)
    return {"samples": samples, "weights": flat, "nx": nx, "nz": nz}


def written(weights):
    return {"weights": weights.reshape(10, -1, 4)}


MISTAKES = {
    "--conjugate-weights": lambda at: lab(at) | written(WEIGHTS.conj()),
    "--mirrored": lambda at: lab(at) | {"samples": lab(at)["samples"].conj()},
    "--reverse-chains": lambda at: lab(at) | written(WEIGHTS[..., ::-1]),
    "--z-first": lambda at: lab(at) | written(WEIGHTS.swapaxes(1, 2)),
    "--swap-axes": lambda at: lab(at) | written(WEIGHTS.swapaxes(1, 2)) | {"nx": NZ, "nz": NX},
    "--flip z": lambda at: lab(at) | written(WEIGHTS[:, ::-1]),
    "--spacing 0.62": lambda at: lab(at, spacing=0.62),
    "--reverse-chains --flip x": lambda at: lab(at) | written(WEIGHTS[:, :, ::-1, ::-1]),
}


def check(tmp_path, arrays, *flags, known_deg=KNOWN_DEG):
    result = hdsrt("estimate", save(tmp_path, arrays), "--known", *known_deg, *flags)
    mend = re.search(r"Mend it with\n  (.*)\nor in the config with\n((?:  .*\n)+)", result.out)
    return result.code, " ".join(result.out.split()), *(mend.groups() if mend else ("", ""))


@pytest.mark.parametrize("flags", MISTAKES)
def test_the_printed_setting_mends_another_direction_offline_and_live(tmp_path, flags):
    code, text, printed, keys = check(tmp_path, MISTAKES[flags](KNOWN_DEG))
    assert (code, printed) == (1, flags), text
    other = MISTAKES[flags](OTHER_DEG)
    path = save(tmp_path, other)
    assert angles_in(estimated(path, *printed.split())[0])[0] == pytest.approx(OTHER_DEG, abs=0.2)
    tables = {"array": {"codebook": path, "symbols": 16}} | tomllib.loads(keys)
    estimate = parse_config(toml(tables)).build_estimator().estimate(other["samples"][0])
    found_deg = estimate.paths[0].az_deg, estimate.paths[0].el_deg
    assert (estimate.status, found_deg) == ("ok", pytest.approx(OTHER_DEG, abs=0.2))


def test_a_sound_setup_fits_and_a_needless_setting_is_named(tmp_path):
    code, text, *_ = check(tmp_path, lab(KNOWN_DEG))
    assert (code, text.endswith("That fits.")) == (0, True), text
    code, text, *_ = check(tmp_path, lab(KNOWN_DEG), "--z-first")
    assert (code, "Remove --z-first" in text) == (1, True), text


def test_a_direction_on_an_axis_cannot_tell_a_flip(tmp_path):
    code, text, *_ = check(tmp_path, lab((30, 0)), known_deg=(30, 0))
    assert (code, "cannot be told apart from: --flip z" in text) == (0, True), text


def test_on_a_digital_line_three_mistakes_are_one(tmp_path):
    line = lab((-31, 0), np.eye(6).reshape(1, 1, 6, 6))
    _, text, printed, _ = check(tmp_path, line, known_deg=(31, 0))
    twins = re.search("No direction tells that from (.*), which", text)[1].split("; or ")
    assert {printed, *twins} == {"--flip x", "--reverse-chains", "--mirrored"}


def test_drifting_phases_hide_no_mistake(tmp_path):
    arrays = MISTAKES["--reverse-chains"](KNOWN_DEG)
    arrays["samples"] *= np.exp(2j * np.pi * np.random.default_rng(2).random((10, 1, 1)))
    assert check(tmp_path, arrays)[2] == "--reverse-chains --unknown-phase pilot"


def test_an_unrelated_codebook_is_blamed_on_no_mistake(tmp_path):
    code, text, printed, _ = check(tmp_path, lab(KNOWN_DEG) | written(WEIGHTS**2))
    assert (code, printed, "No mix of the usual mistakes fits" in text) == (1, "", True)


def test_calibration_takes_the_wiring(tmp_path):
    arrays, gains = MISTAKES["--swap-axes"](KNOWN_DEG), np.exp(1j * np.arange(4))
    path = save(tmp_path, arrays | {"samples": arrays["samples"] * gains[:, None]})
    flags = "--az", KNOWN_DEG[0], "--el", KNOWN_DEG[1], "--swap-axes", "--out", tmp_path / "c.json"
    assert hdsrt("calibrate", path, *flags).code == 0
    np.testing.assert_allclose(read_calibration(tmp_path / "c.json").gains, gains, atol=0.03)


def test_a_stored_recording_keeps_its_wiring_and_its_truth():
    """The simulator followed the codebook, so the flip that the config states mirrors it."""
    path = ROOT / "tests/fixtures/v0.2/wiring.sigmf-meta"
    assert next(open_capture(path).slots()).true_deg.tolist() == [[20, -10]]
    assert angles_in(estimated(path)[0])[0] == pytest.approx([-20, -10], abs=0.5)
    assert angles_in(estimated(path, "--uncorrected")[0])[0] == pytest.approx([20, -10], abs=0.5)

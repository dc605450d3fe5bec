"""Files as a lab has them, and what ``estimate`` ends with."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from hdsrt.cli.estimate.recurring import RecurringPaths
from hdsrt.formats.containers import variables
from hdsrt.model.band import Band
from tests.support.captures import (
    ANGLES_DEG,
    SMALL,
    angles_in,
    capture_arrays,
    estimated,
    hdsrt,
    save,
)
from tests.support.needs import ROOT
from tests.support.service import toml
from tests.support.stage import PATH, UPDATE

ARRAYS = capture_arrays(5)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return paths_of(save(tmp_path_factory.mktemp("plain"), ARRAYS))


def paths_of(*arguments):
    return [update["paths"] for update in estimated(*arguments)]


@pytest.mark.parametrize("form", ["plain.npz", "fortran-deflated.npz", "v7.mat", "v73.mat"])
@pytest.mark.parametrize("axes", ["symbol,chain,pilot,slot", "slot,symbol,pilot,chain"])
def test_own_names_and_axes_give_the_same_paths(tmp_path, monkeypatch, expected, form, axes):
    monkeypatch.setattr(variables, "_GATHERED", 2 * ARRAYS["samples"][0].size)
    order = [variables.AXES["samples"].index(axis) for axis in axes.split(",")]
    lab = {"Y": ARRAYS["samples"].transpose(order), "W": ARRAYS["weights"].transpose(1, 2, 0)}
    flags = f"--variable Y --variable weights=W --axes {axes} --axes weights=element,chain,pilot"
    assert paths_of(save(tmp_path, lab, form), *flags.split(), "--panel", 8, 8) == expected


def test_bare_samples_take_a_codebook_or_a_config(tmp_path, expected):
    np.save(tmp_path / "rx.npy", ARRAYS["samples"])
    np.save(tmp_path / "w.npy", ARRAYS["weights"])
    (tmp_path / "lab.toml").write_text(toml({"array": SMALL, "estimator": {"paths": 1}}))
    for flags in ([save(tmp_path, ARRAYS)], [tmp_path / "w.npy", "--panel", 8, 8]):
        assert paths_of(tmp_path / "rx.npy", "--codebook", *flags) == expected
    with_config = tmp_path / "rx.npy", "--config", tmp_path / "lab.toml"
    assert {len(paths) for paths in paths_of(*with_config)} == {1}
    assert {len(paths) for paths in paths_of(*with_config, "--paths", 2)} == {2}


def test_an_all_digital_line_needs_only_chains_and_symbols(tmp_path):
    hdsrt("init", tmp_path, "--template", "digital-line")
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(100, 8, 2)) @ [0.05, 0.05j]
    wave = np.exp(1j * np.pi * np.arange(8) * np.sin(np.radians(-27)))
    lab = save(tmp_path, {"iq": rng.choice([1, 1j, -1], (100, 1)) * wave + noise}, "v7.mat")
    flags = "--variable", "iq", "--axes", "symbol,chain", "--config", tmp_path / "hdsrt.toml"
    (update,) = estimated(lab, *flags)
    assert update["paths"][0]["az_deg"] == pytest.approx(-27, abs=0.1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--variable rx", "no array is called 'rx', for samples; there are ['samples', "),
        ("--variable sample=weights", "no key 'sample'"),
        ("--axes slot,slot", "each at most once"),
        ("--axes nx=slot", "not for 'nx'"),
        ("--axes chain,symbol", "unlike the axes chain,symbol"),
        ("--axes slot,chain,pilot,symbol", "need (slots, 8, 4, symbols)"),
        ("--config a.toml --codebook plain.npz", "--config describes the array"),
        ("--plot picture.pdf", "picture.png"),
        ("--json --every-slot", "only one"),
        ("--known 100 0", "azimuth within 90"),
        ("--known 0 0 --json", "verdict alone"),
    ],
)
def test_a_mistaken_flag_is_named(tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    result = hdsrt("estimate", save(tmp_path, ARRAYS), *flags.split())
    assert (result.code, message in result.err) == (2, True), result.err


@pytest.mark.parametrize(
    ("name", "message"), [("powers.npz", "power_db=AXES"), ("wiring.sigmf-meta", "fixed order")]
)
def test_axes_that_would_go_unused_are_refused(name, message):
    assert message in hdsrt("estimate", ROOT / "tests/fixtures/v0.2" / name, "--axes", "slot").err


def test_other_weights_than_the_files_own_get_a_warning(tmp_path):
    book = save(tmp_path, ARRAYS | {"weights": 2 * ARRAYS["weights"]}, "v7.mat")
    assert "own weights" in hdsrt("estimate", save(tmp_path, ARRAYS), "--codebook", book).err
    assert hdsrt("estimate", book, "--codebook", book).err == ""


def test_a_long_file_ends_with_each_paths_mean_and_spread(tmp_path):
    path = save(tmp_path, capture_arrays(40, snr_db=5))
    angles_deg = np.array([angles_in(update) for update in estimated(path)])
    lines = hdsrt("estimate", path).out.splitlines()
    assert len(lines) < 10
    rows = [line.replace("+-", "").split() for line in lines if re.match(r" +40 ", line)]
    printed = np.array(rows, dtype=float)
    np.testing.assert_allclose(printed[:, [1, 3]], angles_deg.mean(axis=0), atol=6e-4)
    np.testing.assert_allclose(printed[:, [2, 4]], angles_deg.std(axis=0, ddof=1), atol=6e-4)
    assert len(hdsrt("estimate", path, "--every-slot").out.splitlines()) == 1 + 80 + len(lines)


def test_paths_keep_their_rows_while_their_order_changes_and_poor_fits_stay_out(tmp_path):
    one, other = (capture_arrays(3, angles_deg=ANGLES_DEG[::step])["samples"] for step in (1, -1))
    spoilt = one[:, ::-1]
    out = hdsrt(
        "estimate",
        save(tmp_path, ARRAYS | {"samples": np.vstack([one, other, spoilt]), "true_deg": []}),
    ).out
    rows = re.findall(r"^ +(\d+) +(\S+) \+-(\S+) ", out, re.MULTILINE)
    assert sorted((slots, round(float(az)), float(std) < 0.1) for slots, az, std in rows) == [
        ("6", -35, True),
        ("6", 20, True),
    ]


def test_a_late_path_is_listed_among_strays_and_wraps_do_not_spread_it():
    recurring, rng = RecurringPaths(Band(1e11, np.array([0, 1e8]))), np.random.default_rng(0)
    for slot in range(400):
        paths = [replace(PATH, az_deg=rng.uniform(-60, 60), el_deg=rng.uniform(-60, 60))]
        if slot >= 300:
            az_deg, delay_s = [(179.9, 0.1e-9), (-179.9, 9.9e-9)][slot % 2]
            paths.append(replace(PATH, az_deg=az_deg, delay_s=delay_s))
        recurring.add(replace(UPDATE, paths=tuple(paths)))
    _, _, row, strays = recurring.lines()
    numbers = np.array(row.replace("+-", "").split(), dtype=float)
    assert numbers[[0, 1, 2, -2, -1]] == pytest.approx([100, 180, 0.1, 0, 0.1], abs=0.002)
    assert "400" in strays


@pytest.mark.parametrize("template", ["digital-line", "one-chain"])
def test_the_plot_shows_paths_and_replaces_nothing_unasked(tmp_path, template):
    hdsrt("init", tmp_path, "--template", template)
    arguments = "estimate", tmp_path / "capture.npz", "--plot", tmp_path / "out.png"
    assert hdsrt(*arguments).code == 0
    with Image.open(tmp_path / "out.png") as image:
        pixels = np.asarray(image.convert("RGB"), dtype=int)
    is_red = (pixels[..., 0] - pixels[..., 1:].max(axis=-1)) > 80
    assert all(half.sum() > 20 for half in np.array_split(is_red, 2, axis=1))
    assert "--overwrite" in hdsrt(*arguments).err


def test_a_simulators_recording_keeps_its_truth(tmp_path):
    blocked = {"az_deg": -35, "blockages": [{"start_s": 0.0015, "duration_s": 1}]}
    driver = {"paced": False, "snr_db": 30, "paths": [{"az_deg": 20, "az_rate_dps": 100}, blocked]}
    (tmp_path / "lab.toml").write_text(toml({"array": SMALL, "driver": driver}))
    assert hdsrt("record", tmp_path / "lab.toml", tmp_path / "run", "--slots", 4).code == 0
    assert "found within 1 degree: 6 of 6" in hdsrt("estimate", tmp_path / "run").out
    assert len(json.loads((tmp_path / "run.sigmf-meta").read_text())["captures"]) == 1

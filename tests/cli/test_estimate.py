import csv
import re

import numpy as np
import pytest

from hdsrt.model.architectures import generate_codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.model.pilots import orthogonal_pilots
from tests.support.captures import (
    ANGLES_DEG,
    BOOK,
    angles_in,
    capture_arrays,
    estimated,
    hdsrt,
    save,
)
from tests.support.needs import outside_data

ARRAYS = capture_arrays(8)


def assert_true_angles(updates, true_deg=ANGLES_DEG):
    for update in updates:
        assert update["status"] == "ok"
        np.testing.assert_allclose(angles_in(update), true_deg, atol=0.3)


@pytest.mark.parametrize("method", ["imrd-music", "ml", "rd-music", "2d-music"])
def test_each_method_prints_contract_updates(tmp_path, method):
    updates = estimated(save(tmp_path, ARRAYS), "--method", method, "--paths", 2)
    assert [(each["v"], each["array"], each["slot"]) for each in updates] == [
        (1, "plain", slot) for slot in range(8)
    ]
    assert set(updates[0]["latency_us"]) == {"assemble", "queue", "estimate", "total"}
    assert_true_angles(updates)


def test_the_bias_correction_can_be_switched_off(tmp_path):
    path = save(tmp_path, capture_arrays(1, snr_db=10))
    on, off = (
        angles_in(estimated(path, "--method", "rd-music", "--paths", 2, switch)[0])
        for switch in ("--bias-correction", "--no-bias-correction")
    )
    assert 0 < np.abs(on - off).max() < 1


def test_slots_are_independent_unless_tracked(tmp_path):
    path = save(tmp_path, ARRAYS)
    backwards = save(tmp_path, ARRAYS | {"samples": ARRAYS["samples"][::-1]}, "v7.mat")
    updates = estimated(path)
    assert [u["paths"] for u in updates] == [u["paths"] for u in estimated(backwards)][::-1]
    assert "tracks" not in updates[-1]
    tracked = estimated(path, "--track")[-1]
    np.testing.assert_allclose(angles_in(tracked, "tracks"), ANGLES_DEG, atol=0.3)


def test_the_truth_does_not_reach_the_estimator(tmp_path):
    lied_to = save(tmp_path, ARRAYS | {"true_deg": -ARRAYS["true_deg"]})
    assert_true_angles(estimated(lied_to))


def test_spread_samples_on_a_line_array(tmp_path):
    book = generate_codebook(Panel(32, 1), chains=4, pilots=6)
    layout = Layout(book, 16, orthogonal_pilots(8, 16))
    path = save(tmp_path, capture_arrays(2, layout=layout, angles_deg=[[20, 0]]))
    assert_true_angles(estimated(path), [[20, np.nan]])
    assert "found within 1 degree: 2 of 2" in hdsrt("estimate", path).out


@pytest.mark.parametrize(("name", "shape"), [("pilot", (8, 1)), ("chain", (4,)), ("both", (8, 1))])
def test_unknown_phases(tmp_path, name, shape):
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(shape))
    path = save(tmp_path, ARRAYS | {"samples": ARRAYS["samples"] * phases[..., None]})
    assert_true_angles(estimated(path, "--unknown-phase", name))


def test_the_field_of_view_picks_the_grating_lobe(tmp_path):
    layout = Layout(generate_codebook(Panel(8, 8, 1.0), chains=4, pilots=8), 16)
    path = save(tmp_path, capture_arrays(1, layout=layout, angles_deg=[[50, 0]]))
    assert_true_angles(estimated(path), [[np.degrees(np.arcsin(np.sin(np.radians(50)) - 1)), 0]])
    assert_true_angles(estimated(path, "--fov-az", 10, 70, "--fov-el", -20, 20), [[50, 0]])


def test_element_gains_are_applied(tmp_path):
    gains = np.exp(2j * np.pi * np.random.default_rng(0).random(64)) * (np.arange(64) != 9)
    np.save(tmp_path / "gains.npy", gains)
    hardware = Layout(BOOK.with_gains(element=gains), 16)
    path = save(tmp_path, capture_arrays(2, layout=hardware) | {"weights": BOOK.weights})
    assert_true_angles(estimated(path, "--element-gains", tmp_path / "gains.npy"))


def test_table_and_csv_agree_with_json_and_show_a_silent_slot(tmp_path):
    path = save(
        tmp_path, ARRAYS | {"samples": ARRAYS["samples"] * np.arange(8)[:, None, None, None]}
    )
    updates = estimated(path, "--csv", tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert (updates[0]["status"], updates[0]["paths"]) == ("no_signal", [])
    assert (len(rows), rows[0]["status"], rows[0]["az_deg"]) == (15, "no_signal", "")
    assert float(rows[1]["az_deg"]) == updates[1]["paths"][0]["az_deg"]
    error_deg = np.hypot(*(angles_in(updates[1])[0] - ANGLES_DEG[0]))
    assert float(rows[1]["error_deg"]) == pytest.approx(error_deg)
    assert hdsrt("estimate", path, "--csv", "-").out == (tmp_path / "out.csv").read_text()
    table = hdsrt("estimate", path).out.splitlines()
    assert (table[0].split()[-1], table[2].split()[-1]) == ("error_deg", f"{error_deg:.3f}")
    assert "Slots: 7 ok, 1 no_signal." in table


@pytest.mark.parametrize(
    ("factors", "options", "message"),
    [
        (0, [], "all zero"),
        ([1] * 7 + [np.nan], [], "NaN at slot 7, pilot 0, chain 0"),
        (1, ["--method", "esprit"], "unknown method 'esprit'"),
        (1, ["--paths", 0], "paths must be"),
        (1, ["--max-misfit", 2], "max_misfit"),
        (1, ["--fov-az", 50, 10], "field of view"),
    ],
)
def test_a_mistake_exits_2_and_keeps_the_old_csv(tmp_path, factors, options, message):
    path = save(
        tmp_path, ARRAYS | {"samples": ARRAYS["samples"] * np.reshape(factors, (-1, 1, 1, 1))}
    )
    (tmp_path / "out.csv").write_text("old")
    result = hdsrt("estimate", path, "--csv", tmp_path / "out.csv", "--overwrite", *options)
    assert (result.code, (tmp_path / "out.csv").read_text()) == (2, "old")
    assert message in result.err
    assert len(list(tmp_path.iterdir())) == 2


def test_measured_data_at_60_ghz():
    out = hdsrt("estimate", outside_data("multiloc_60ghz.npz")).out
    median_deg, worst_deg = re.search(r"median (\S+) degrees, worst (\S+)\.", out).groups()
    assert float(median_deg) <= 2
    assert float(worst_deg) <= 8

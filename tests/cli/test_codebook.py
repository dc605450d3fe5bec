import csv

import numpy as np
import pytest
import scipy.io

from hdsrt.formats.capture import read_codebook
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.geometry import Panel
from tests.support.captures import hdsrt, save_mat73

PANEL = ["--nx", 4, "--nz", 6]
DRAW = [*PANEL, "--chains", 3, "--pilots", 2, "--seed", 5, "--phase-bits", 4, "--dead", "1,7"]
BOOK = generate_codebook(
    Panel(4, 6), chains=3, pilots=2, seed=5, phase_bits=4, dead_elements=[1, 7]
)
DEGREES = np.where(BOOK.weights == 0, np.nan, np.round(np.angle(BOOK.weights, deg=True), 1) % 360)


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def made(*arguments):
    result = hdsrt("codebook", "out.npz", *arguments)
    assert result.code == 0, result.err
    return read_codebook("out.npz").codebook


def write_table(tmp_path, header, row, origin=0):
    lines = [
        f"{t + origin};{n + origin};{q + origin};{row(t, n, q)}"
        for t, n, q in np.argwhere(BOOK.weights)
    ]
    text = "\n".join(["Strahltabelle;;;", "", f"Pilot;Element;Chain;{header}", *lines, ";;;"])
    (tmp_path / "lab.csv").write_text(text.replace(".", ","), encoding="utf-8-sig")


def test_the_default_is_the_reference_codebook():
    assert made().digest == generate_codebook().digest


def test_an_export_holds_switches_and_codes_and_comes_back_exactly(tmp_path):
    assert BOOK.digest in hdsrt("codebook", "a.npz", *DRAW).out
    assert hdsrt("codebook", "a.csv", "--from", "a.npz").code == 0
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert len(rows) == BOOK.weights.size
    for row in ({key: int(value) for key, value in row.items()} for row in rows):
        weight = row["switch"] * np.exp(2j * np.pi * row["phase_code"] / 16) / np.sqrt(24)
        element = row["iz"] * 4 + row["ix"]
        assert weight == pytest.approx(BOOK.weights[row["pilot"], element, row["chain"]])
    assert made("--from", "a.csv").digest == BOOK.digest


def test_rounding_and_conjugating_keep_one_digest():
    hdsrt("codebook", "fine.npz", *PANEL, "--chains", 3)
    hdsrt("codebook", "a.csv", "--from", "fine.npz", "--phase-bits", 3, "--conjugate")
    rounded = made("--from", "fine.npz", "--phase-bits", 3).digest
    assert made("--from", "a.csv", "--conjugate", "--overwrite").digest == rounded


def test_continuous_tapered_weights_are_rounded_with_notice():
    weights = generate_codebook(Panel(4, 6), chains=3, pilots=2).weights * np.arange(24)[:, None]
    np.save("w.npy", weights)
    assert "--phase-bits" in hdsrt("codebook", "a.csv", "--from", "w.npy", *PANEL).err
    assert "rounded" in hdsrt("codebook", "a.csv", "--from", "w.npy", *PANEL, "--phase-bits", 6).err
    back = made("--from", "a.csv").weights
    np.testing.assert_allclose(np.abs(back), np.abs(weights), rtol=1e-6)
    assert np.abs(np.angle((back * weights.conj())[weights != 0])).max() <= np.pi / 64


@pytest.mark.parametrize("origin", [0, 1])
def test_a_spreadsheet_of_the_closed_switches(tmp_path, origin):
    write_table(tmp_path, "Phase (°)", lambda *at: f"{-DEGREES[at]:.1f}", origin)
    imported = made("--from", "lab.csv", *PANEL, "--conjugate")
    np.testing.assert_allclose(imported.weights, BOOK.weights, atol=1e-7)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (BOOK.weights, []),
        (DEGREES, ["--unit", "deg"]),
        (
            np.radians(DEGREES).transpose(1, 2, 0),
            ["--unit", "rad", "--axes", "element,chain,pilot"],
        ),
        (DEGREES / 22.5, ["--unit", "code", "--phase-bits", 4]),
        (BOOK.weights.reshape(2, 6, 4, 3).T, ["--axes", "chain,ix,iz,pilot"]),
    ],
)
@pytest.mark.parametrize("name", ["w.npy", "v7.mat", "v73.mat"])
def test_a_lab_s_array(tmp_path, name, values, options):
    np.save("w.npy", values)
    scipy.io.savemat("v7.mat", {"W": values, "nx": 4.0})
    save_mat73(tmp_path / "v73.mat", {"W": values})
    imported = made("--from", name, *PANEL, *options)
    np.testing.assert_allclose(imported.weights, BOOK.weights, atol=1e-7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--from", "w.npy", *PANEL], "unit is ambiguous; pass --unit"),
        (["--from", "w.npy", *PANEL, "--unit", "code"], "ambiguous without --phase-bits"),
        (["--from", "w.npy"], "pass --nx and --nz"),
        (
            ["--from", "w.npy", "--nx", 5, "--nz", 5],
            "(2, 24, 3), but a 5x5 panel needs (pilots, 25",
        ),
        (["--from", "two.npz", *PANEL], "choose the table with --variable"),
        (["--from", "lab.csv", *PANEL], "unit of the column 'phase' is ambiguous"),
        (["--from", "cut.csv"], "lacks rows of pilot 1, chain 2"),
        (["--from", "cut.csv", "--seed", 1], "--seed is for drawing"),
        (["--nx", 100_000], "beyond the limit"),
        (["--dead", "1024"], "from 0 to 1023"),
    ],
)
def test_a_mistake_exits_2_and_writes_nothing(tmp_path, arguments, message):
    np.save("w.npy", DEGREES)
    np.savez("two.npz", a=1, b=2)
    write_table(tmp_path, "Phase", lambda *at: DEGREES[at])
    hdsrt("codebook", "cut.csv", *DRAW)
    lines = (tmp_path / "cut.csv").read_text().splitlines()
    (tmp_path / "cut.csv").write_text("\n".join(lines[:-2]))
    result = hdsrt("codebook", "out.npz", *arguments)
    assert (result.code, result.out, (tmp_path / "out.npz").exists()) == (2, "", False)
    assert message in result.err


def test_overwriting_must_be_asked_for():
    made(*DRAW)
    assert "exists" in hdsrt("codebook", "out.npz").err
    assert made("--overwrite").panel == Panel(32, 32)

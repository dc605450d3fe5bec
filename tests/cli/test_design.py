import json

import pytest
from typer.testing import CliRunner

from hdsrt.cli.main import build_app
from hdsrt.errors import InputError
from hdsrt.formats.capture import read_codebook, write_codebook
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.geometry import Panel

SMALL = "--nx 12 --nz 8 --chains 4"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def design(arguments):
    result = CliRunner().invoke(build_app(), f"design {arguments}", catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def summary(arguments):
    return json.loads(design(f"{arguments} --json"), parse_constant=pytest.fail)


def test_the_text_holds_the_table_the_answers_and_the_warnings():
    arguments = f"{SMALL} --spacing 0.7 --accuracy-deg 0.2"
    text, figures = design(arguments), summary(arguments)
    az_std_deg, el_std_deg = figures["table"]["std_deg"][4][0]
    assert text.splitlines()[4].split()[:4] == [
        "60",
        f"{az_std_deg:#.2g}",
        "/",
        f"{el_std_deg:#.2g}",
    ]
    assert f"0.2 degrees everywhere: {figures['fewest_pilots']['pilots']}\n" in text
    assert "Warning: grating lobes" in text


def test_ten_times_the_energy_is_the_same_from_snr_or_symbols():
    plain = summary(f"{SMALL} --symbols 10")["worst_std_deg"][0]
    for more in ("--symbols 100", "--symbols 10 --snr-db 20"):
        assert summary(f"{SMALL} {more}")["worst_std_deg"][0] == pytest.approx(plain / 10**0.5)


def test_a_config_stands_for_flags_and_flags_override_it(tmp_path):
    (tmp_path / "rx.toml").write_text(
        "[array]\nnx = 12\nnz = 8\nchains = 4\npilots = 6\nsymbols = 32\nstreams = 16\n"
        "phase_bits = 2\n[estimator]\nfield_of_view = { az_deg = [-40, 40], el_deg = [-9, 9] }\n"
    )
    flags = f"{SMALL} --symbols 16 --phase-bits 2 --az-limit-deg 40 --el-limit-deg 9"
    assert summary("rx.toml --pilots 9") == summary(f"{flags} --pilots 9")


def test_the_chosen_codebook_is_saved_and_its_seed_makes_it_again(tmp_path):
    chosen = summary(f"{SMALL} --best-of 4 --workers 1 --out book.npz")
    again = generate_codebook(Panel(12, 8), chains=4, seed=chosen["best_of"]["seed"])
    assert read_codebook("book.npz").codebook.digest == again.digest
    (tmp_path / "rx.toml").write_text('[array]\ncodebook = "book.npz"\n')
    from_file = summary("rx.toml --accuracy-deg 0.001")
    assert from_file["table"] == chosen["table"]
    assert from_file["fewest_pilots"] == {"accuracy_deg": 0.001, "pilots": None, "most_tried": 12}


@pytest.mark.parametrize(
    "arguments",
    [SMALL, "--nz 1", f"{SMALL} --az-limit-deg 90", "--nx 4 --nz 4 --chains 1 --pilots 1"],
)
def test_the_map_is_drawn(tmp_path, arguments):
    image = pytest.importorskip("PIL.Image")
    assert summary(f"{arguments} --map map.png")["v"] == 1
    with image.open(tmp_path / "map.png") as picture:
        assert len(picture.getcolors()) > 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--out book.npz", "book.npz exists"),
        ("--map map.pdf", "must end in .png"),
        ("rx.toml --pilots 4", "--pilots cannot change"),
        ("rx.toml --best-of 4", "names a codebook file"),
        ("--best-of 0", "at least 1"),
        ("--accuracy-deg 0", "above 0 degrees"),
        ("--snr-db nan", "SNR must be"),
        ("--symbols 0", "symbols must be"),
        ("--az-limit-deg 120", "az_deg must rise within"),
        ("--nx 9999 --nz 9999", "beyond the limit"),
    ],
)
def test_a_mistake_is_named(tmp_path, arguments, message):
    write_codebook("book.npz", generate_codebook(Panel(4, 4), chains=2))
    (tmp_path / "rx.toml").write_text('[array]\ncodebook = "book.npz"\n')
    with pytest.raises(InputError, match=message):
        design(arguments)


def test_a_band_adds_delay_and_squint_and_is_saved():
    flags = f"{SMALL} --carrier-hz 300e9 --bandwidth-hz 30e9 --symbols 32"
    assert "unambiguous over 1.07 ns" in design(f"{flags} --out wide.npz")
    assert len(read_codebook("wide.npz").subcarrier_hz) == 32
    band = summary(flags)["band"]
    # 48 rows of unit gain give 48 * 32 * 10 of SNR, and a flat band an RMS width of B / sqrt(12).
    expected_s = (2 * 48 * 32 * 10) ** -0.5 / (2 * 3.1416 * 30e9 / 12**0.5)
    assert expected_s < band["delay_std_s"] < 1.3 * expected_s
    assert band["squint_beams"] == pytest.approx(0.1 * 0.866 * 12 / 2, rel=0.01)
    with pytest.raises(InputError, match="needs --carrier-hz"):
        design(f"{SMALL} --bandwidth-hz 1e9")

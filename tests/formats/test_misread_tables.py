"""Tables that could be taken for something else: each is read right, or named."""

import json
import shutil
import warnings

import numpy as np
import pytest

from hdsrt.config import parse_config
from hdsrt.errors import InputError, InputWarning
from hdsrt.formats.beam_table import read_beam_table, write_beam_table
from hdsrt.formats.calibration import read_calibration
from hdsrt.formats.capture import open_capture
from hdsrt.formats.element_gains import read_element_gains
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.positions import Positions
from tests.support.captures import hdsrt
from tests.support.needs import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
GAINS = np.array([1, 10 ** (-1.25 / 20) * 1j, 1, -1])


@pytest.fixture
def table(tmp_path):
    def written(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return tmp_path / "t.csv"

    return written


@pytest.mark.parametrize(
    "text",
    [
        "element,gain,phase\n,dB,deg\n1,-1.25,90\n3,0,180\n",
        "Element;Gain (dB);Phase\n[-];[dB];[°]\n1;-1,25;90\n3;0;180\n",
        "element,gain_db,phase\n#,dB,rad\n1,-1.25,1.5707963268\n3,0,3.1415926536\n",
        "element\tgain_db\tphase_deg\n1\t-1.250\t90\n3\t0\t180\n",
        "Gain per element\n  element   Gain (dB) \t Phase (deg)\n  1  -1.250  90 \n  3   0   180\n",
        "# element gain_db phase_deg\n1.0e+00 -1.25e+00 9.0e+01\n3.0e+00 0.0e+00 1.8e+02\n",
        "element gain phase\n- dB deg\n1 -1.25 90\n3 0 180\n",
        "element,gain_db,phase_code,phase_bits\n0x1,-1.25,0X10,6\n3,0,0b100000,6\n",
        "element,gain_db,Phase code (hex),phase_bits\n1,-1.25,10,6\n3,0,0x20,6\n",
        "element,real,imag,phase_deg\n1,0,0.8659643234,90.2\n3,-1,0,-180\n",
        "ix,iz,gain_db,phase_deg\n1,0,0,0\n2,0,-1.25,90\n1,1,0,0\n2,1,0,180\n",
    ],
)
def test_these_forms_give_the_same_gains_without_a_word(table, text):
    with warnings.catch_warnings(action="error"):
        np.testing.assert_allclose(read_element_gains(table(text), Panel(2, 2)), GAINS, atol=1e-9)


@pytest.mark.parametrize(
    "column",
    [
        *("S21 Phase (deg)", "pahse_deg", "phse", "PhaseDeg", "phi", "Winkel (°)", "phase2_deg"),
        *("atten_db", "Loss", "gian", "S21 (dB)", "Dämpfung [dB]", "amplitude_db", "delay_ps"),
        *("swich", "Enabled", "is_dead", "daed", "switch", "Re", "weight"),
    ],
)
def test_a_column_that_may_matter_is_refused_even_beside_known_ones(table, column):
    path = table(f"element,gain_db,phase_deg,dead,{column}\n1,0,0,0,1\n")
    with pytest.raises(InputError, match="the column '"):
        read_element_gains(path, Panel(2, 2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("element,phase_deg\n,rad\n1,2\n", "'phase_deg_rad' is not understood"),
        ("element,amplitude\n,dB\n1,2\n", "'amplitude_db' is not understood"),
        ("element,,gain_db\n1,45,2\n", "column 2 holds numbers, but has no name"),
        ("element gain_db phase_deg\n1 45\n", "line 2: 2 cells under 3 column names"),
        ("element,real,imag,gain_db\n1,1,0,-3\n", "line 2: real and imag disagree with gain_db"),
        ("element,ix,iz,dead\n1,0,1,1\n", r"line 2: element is not iz \* 2 \+ ix"),
        ("element,phase_code,phase_bits\n1,1F,6\n", "write 0x before hex codes"),
    ],
)
def test_doubt_is_refused(table, text, message):
    with pytest.raises(InputError, match=message):
        read_element_gains(table(text), Panel(2, 2))


@pytest.mark.parametrize("column", ["Module", "Sample", "is_los", "File", "SNR (dB)", ""])
def test_a_harmless_column_costs_a_warning(table, column):
    with pytest.warns(InputWarning, match="unused column"):
        gains = read_element_gains(table(f"{column},element,dead\n7,1,1\n"), Panel(2, 2))
    assert gains.tolist() == [1, 0, 1, 1]


def test_a_command_names_every_unused_column(table):
    path = table("element,phase_deg,Serial,Temp (°C),phase_std_deg,Note: S21\n1,0,a7,21,1,2\n")
    result = hdsrt("estimate", FIXTURES / "v1" / "capture.npz", "--element-gains", path)
    assert result.code == 0
    assert "unused columns 'serial', 'temp_deg_c', 'phase_std_deg', 'note_s21'" in result.err


def beams(first_pilot, first_element, switch):
    """A 2x2 panel whose element n has the phase 10 n in pilot 0, and 10 n + 5 in pilot 1."""
    rows = [
        f"{t + first_pilot},{first_pilot},{n % 2 + first_element},{n // 2 + first_element},"
        f"{10 * n + 5 * t},0.5" + ",1" * switch
        for t, n in np.ndindex(2, 4)
    ]
    return "\n".join(["pilot,chain,ix,iz,phase_deg,spacing" + ",switch" * switch, *rows])


@pytest.mark.parametrize(
    ("text", "shape"),
    [(beams(0, 1, True), {}), (beams(0, 1, False), {"nx": 2, "nz": 2}), (beams(1, 0, False), {})],
)
def test_indices_from_1_beside_indices_from_0(table, text, shape):
    with pytest.warns(InputWarning, match="from 0, but .* from 1"):
        book = read_beam_table(table(text), **shape).codebook
    assert book.panel == Panel(2, 2)
    expected = [[0, 10, 20, 30], [5, 15, 25, 35]]
    np.testing.assert_allclose(np.angle(book.weights[..., 0], deg=True), expected, atol=1e-4)


def test_closed_switches_alone_cannot_show_where_the_panel_begins(table):
    with pytest.raises(InputError, match="may count from 0 or from 1; pass --nx and --nz"):
        read_beam_table(table(beams(0, 1, False)))


def test_a_beam_table_keeps_its_spacing(tmp_path):
    book = generate_codebook(Panel(2, 3, 0.6), chains=2, pilots=2, phase_bits=3, seed=1)
    write_beam_table(tmp_path / "b.csv", book, 3)
    back = read_beam_table(tmp_path / "b.csv").codebook
    assert (back.panel, back.digest) == (book.panel, book.digest)
    with pytest.raises(InputError, match=r"spacing is not 0\.5"):
        read_beam_table(tmp_path / "b.csv", spacing=0.5)
    assert read_beam_table(FIXTURES / "v0.2" / "beam_table.csv").codebook.panel == book.panel


def test_a_spacing_that_is_assumed_is_named():
    with pytest.warns(InputWarning, match="states no spacing"):
        read_beam_table(FIXTURES / "v1" / "beam_table.csv")


@pytest.mark.parametrize("version", ["1", "1.0", 1.0])
def test_a_version_may_be_text(table, tmp_path, version):
    stored = json.loads((FIXTURES / "v1" / "calibration.json").read_text())
    assert len(read_calibration(table(json.dumps(stored | {"version": version}))).gains) == 2
    assert parse_config(f"version = {json.dumps(version)}").array.nx == 32
    stored = json.loads((FIXTURES / "v1" / "recording.sigmf-meta").read_text())
    stored["global"]["hdsrt:setup"]["version"] = version
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(stored))
    shutil.copy(FIXTURES / "v1" / "recording.sigmf-data", tmp_path / "a.sigmf-data")
    assert len(open_capture(tmp_path / "a")) == 4


def test_a_beam_table_keeps_the_places_of_an_irregular_array(tmp_path):
    places = Positions(np.random.default_rng(0).uniform(-2, 2, (6, 3)))
    weights = generate_codebook(Panel(2, 3), chains=2, pilots=2, phase_bits=3).weights
    write_beam_table(tmp_path / "b.csv", Codebook(places, weights), 3)
    for path in (tmp_path / "b.csv", FIXTURES / "v0.2" / "beam_table_with_places.csv"):
        back = read_beam_table(path).codebook
        np.testing.assert_array_equal(back.panel.positions, places.positions)
        np.testing.assert_array_equal(back.weights, weights)
    with pytest.raises(InputError, match="not both"):
        read_beam_table(tmp_path / "b.csv", nx=2, nz=3)

import numpy as np
import pytest
from scipy.io import savemat

from hdsrt import InputError, Layout, Panel, open_capture, read_codebook, write_codebook
from hdsrt.driver.interface import Slot
from hdsrt.errors import InputWarning
from hdsrt.formats.array_files import read_pattern, read_positions
from hdsrt.formats.array_parts import ArrayParts
from hdsrt.formats.recording import Recorder
from tests.support.arrays import arrivals, grid_positions, turntable_deg
from tests.support.needs import ROOT

FIXTURES = ROOT / "tests" / "fixtures" / "v0.2"
POSITIONS = grid_positions(3, 2)
WEIGHTS = np.exp(2j * np.pi * np.random.default_rng(0).random((3, 6, 2)))
STOPS_DEG = turntable_deg(45, 30, 15)
SAMPLES = np.ones((1, 3, 2, 4), complex)


def beams(angles_deg):
    return np.einsum("teq,de->dtq", WEIGHTS.conj(), arrivals(POSITIONS, angles_deg))


ELEMENTS = {"pattern_deg": STOPS_DEG, "element_pattern": arrivals(POSITIONS, STOPS_DEG)}
BEAMS = {"pattern_deg": STOPS_DEG, "beam_pattern": beams(STOPS_DEG)}
PANEL = {"weights": WEIGHTS, "nx": 3, "nz": 2}
FILES = {
    "positions": {"weights": WEIGHTS, "positions": POSITIONS},
    "elements": {"weights": WEIGHTS, **ELEMENTS},
    "elements_on_panel": PANEL | ELEMENTS,
    "beams": BEAMS,
    "powers": {"pattern_deg": STOPS_DEG, "beam_power_db": 20 * np.log10(abs(beams(STOPS_DEG)))},
}


def assert_hears_the_truth(codebook):
    heard, truth = codebook.response([20.0], [-9.0])[:, 0], beams([(20, -9)]).ravel()
    truth = truth if getattr(codebook.panel, "has_phase", True) else abs(truth)
    assert abs(np.vdot(heard, truth)) > 0.998 * np.linalg.norm(heard) * np.linalg.norm(truth)


@pytest.mark.parametrize("name", FILES)
def test_the_array_survives_a_capture_a_codebook_and_a_recording(tmp_path, name):
    savemat(tmp_path / "capture.mat", {"samples": SAMPLES, **FILES[name]})
    write_codebook(tmp_path / "book.npz", open_capture(tmp_path / "capture.mat").layout.codebook)
    codebook = read_codebook(tmp_path / "book.npz").codebook
    with Recorder(tmp_path / "run", Layout(codebook, 4), array="rx0") as recorder:
        recorder.write(Slot(0, 0, SAMPLES[0].astype(np.complex64)), 0)
    assert_hears_the_truth(open_capture(tmp_path / "run").layout.codebook)
    # Release 0.1.0 would take a panel's measured pattern for absent, so it must refuse the file.
    assert "nx" not in np.load(tmp_path / "book.npz")


@pytest.mark.parametrize(
    "name", ["positions.npz", "element-pattern.npz", "beam-pattern.sigmf-meta"]
)
def test_stored_arrays_keep_opening(name):
    assert_hears_the_truth(read_codebook(FIXTURES / name).codebook)


def test_stored_tables_keep_opening():
    assert_hears_the_truth(ArrayParts(pattern=read_pattern(FIXTURES / "turntable.csv")).codebook())
    positions = read_positions(FIXTURES / "positions.csv", 299.792458e9).positions
    np.testing.assert_allclose(positions, POSITIONS)


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"positions": "on the roof"}, "positions are not used"),
        (ELEMENTS | {"pattern_deg": np.radians(STOPS_DEG)}, "radians"),
        (BEAMS | {"beam_pattern": beams(STOPS_DEG)[:, :2]}, "wrong number of beams"),
    ],
)
def test_a_file_that_the_first_release_opened_costs_a_warning(tmp_path, keys, warning):
    np.savez(tmp_path / "book.npz", **PANEL, **keys)
    with pytest.warns(InputWarning, match=warning):
        assert read_codebook(tmp_path / "book.npz").codebook.panel == Panel(3, 2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (BEAMS | {"beam_pattern": beams(STOPS_DEG)[:, :2]}, r"number of beams: \(2, 2\).*\(3, 2\)"),
        (BEAMS | {"pattern_deg": STOPS_DEG[1:]}, r"needs \(35, 2\)"),
        ({"beam_pattern": beams(STOPS_DEG)}, "needs pattern_deg"),
        (ELEMENTS, "missing key 'weights'"),
        ({"weights": WEIGHTS}, "or else 'positions'"),
        ({"weights": WEIGHTS, "positions": POSITIONS[1:]}, "of 5 elements needs"),
        ({"weights": WEIGHTS[:, 1:], **ELEMENTS}, "pattern of 6 elements needs"),
        ({"beam_power_db": np.zeros((70_001, 3, 2), "i1"), "pattern_deg": STOPS_DEG}, "limit"),
    ],
)
def test_a_mistake_in_a_capture_is_named(tmp_path, keys, message):
    np.savez(tmp_path / "capture.npz", samples=SAMPLES, **keys)
    with pytest.raises(InputError, match=message):
        open_capture(tmp_path / "capture.npz")


def table(tmp_path, header, rows):
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    (tmp_path / "table.csv").write_text("\n".join(lines))
    return tmp_path / "table.csv"


def test_a_cut_of_powers_may_repeat_stops_and_label_its_beams_freely(tmp_path):
    rows = [(az, beam, az / 10 - beam) for beam in (63, 1, 2) for az in (*range(-20, 21, 10), 0)]
    pattern = read_pattern(table(tmp_path, "Azimuth (deg),Beam,RSSI (dBm)", rows))
    assert (pattern.kind, pattern.swept) == ("beam_power_db", [0])
    assert sorted(pattern.directions_deg[:, 0]) == [-20, -10, 0, 0, 10, 20]
    wanted = pattern.directions_deg[:, :1] / 10 - (1, 2, 63)
    np.testing.assert_allclose(pattern.values[:, :, 0], wanted, atol=1e-4)


def test_a_table_of_elements_takes_levels_and_phases(tmp_path):
    rows = [(az, 0, n, -20 * n, az * n) for az in range(-20, 21, 10) for n in (0, 1)]
    pattern = read_pattern(table(tmp_path, "az_deg,el_deg,element,power_db,phase_deg", rows))
    wanted = 0.1 * np.exp(1j * np.radians(pattern.directions_deg[:, 0]))
    np.testing.assert_allclose(pattern.values[:, 1], wanted, rtol=1e-6)


CUT = [(az, beam, -beam) for az in range(-20, 21, 10) for beam in (0, 1)]


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("az_deg,beam,power_db", CUT[:-1], r"line 10: the direction \(20, 0\) has 1 of .* 2 beams"),
        ("az_deg,beam,power_db", [*CUT[:-1], (20, 1, "NaN")], "line 11: power_db .*'NaN'"),
        ("az_deg,beam,power_db", CUT[:6], "too few directions"),
        ("az_deg,beam,power_db", [(az / 57, *rest) for az, *rest in CUT], "radians"),
        ("az_rad,beam,power_db", CUT, "az_deg"),
        ("az_deg,beam,power_db,el_rad", [(*row, 0.3) for row in CUT], "must be in degrees"),
        ("az_deg,beam,power_db,amplitude", [(*row, 1) for row in CUT], "compete"),
        ("az_deg,element,phase_deg,chain", [(*row, 0) for row in CUT], "element and chain compete"),
        ("az_deg,element,power_db", CUT, "needs their phases"),
        ("az_deg,chain,power_db", CUT, "element, pilot and beam"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*unused column")
def test_a_mistake_in_a_pattern_table_is_named(tmp_path, header, rows, message):
    with pytest.raises(InputError, match=message):
        read_pattern(table(tmp_path, header, rows))


@pytest.mark.parametrize(
    ("header", "message"),
    [("x_mm,z_mm", "carrier_hz"), ("x,z_in", "'z_in' is not known"), ("a,b", "names its columns")],
)
@pytest.mark.filterwarnings("ignore:.*unused column")
def test_a_mistake_in_a_position_table_is_named(tmp_path, header, message):
    with pytest.raises(InputError, match=message):
        read_positions(table(tmp_path, header, [(0, 0), (1, 2)]), None)

import json
import time

import numpy as np
import pytest
import scipy.io

from hdsrt.errors import InputError
from hdsrt.formats.calibration import Calibration, read_calibration, write_calibration
from hdsrt.formats.element_gains import read_element_gains
from hdsrt.model.geometry import Panel

PANEL = Panel(3, 2)
GAINS = np.array([1, 10j, 1, 1, 0, -0.1])


def written(path, age_s=0):
    t_ns = time.time_ns() - age_s * 10**9
    write_calibration(path, Calibration(np.array([2, 0.5j]), t_ns, (10, 0), 50, 12.0, 0.01, 0.1))
    return path


def test_a_calibration_keeps_its_gains_and_goes_stale(tmp_path):
    fresh = read_calibration(written(tmp_path / "a.json"), chains=2)
    np.testing.assert_allclose(fresh.gains, [2, 0.5j], atol=1e-5)
    assert fresh.staleness() is None
    assert "3.0 days old" in read_calibration(written(tmp_path / "b.json", 3 * 86400)).staleness()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "calibrates 2 chains, but the array has 8"),
        ({"version": 2}, "newer hdsrt"),
        ({"chains": [{"gain_db": 0}]}, "missing key 'chains.0.phase_deg'"),
        ({"chains": [{"gain_db": float("nan"), "phase_deg": 0}]}, "gain_db.*finite"),
    ],
)
def test_a_wrong_calibration_is_named(tmp_path, changes, message):
    path = written(tmp_path / "a.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | changes), encoding="utf-16")
    with pytest.raises(InputError, match=message):
        read_calibration(path, chains=8)


@pytest.mark.parametrize(
    "text",
    [
        "element,gain_db,phase_deg,dead\n1,20,90,\n4,,,1\n5,-20,180,no\n",
        "element,gain_db,phase_deg\n1,20,90\n4,-inf,0\n5,-20,180\n",
        "ix;iz;Amplitude;Phase (rad)\n1;0;10;1,5707963268\n1;1;0;0\n2;1;0,1;3,1415926536\n",
        "element,real,imag\n5,-0.1,0\n1,0,10\n4,0,0\n",
        "element,real,imag\n1,1,0\n2,0,10\n3,1,0\n4,1,0\n5,0,0\n6,-0.1,0\n",
    ],
)
def test_element_gains_from_a_table(tmp_path, text):
    (tmp_path / "g.csv").write_text(text)
    np.testing.assert_allclose(read_element_gains(tmp_path / "g.csv", PANEL), GAINS, atol=1e-9)


def test_element_gains_from_arrays(tmp_path):
    np.save(tmp_path / "g.npy", GAINS)
    scipy.io.savemat(tmp_path / "g.mat", {"measured": GAINS.reshape(2, 3)})
    for name in ("g.npy", "g.mat"):
        np.testing.assert_array_equal(read_element_gains(tmp_path / name, PANEL), GAINS)
    with pytest.raises(InputError, match=r"shape \(2, 3\), expected \(6,\) or .* \(3, 2\)"):
        read_element_gains(tmp_path / "g.mat", Panel(2, 3))


def test_real_gains_that_look_like_decibels_are_refused(tmp_path):
    np.save(tmp_path / "g.npy", [0.3, -0.5, 0.1, 0.0, -0.2, 0.4])
    with pytest.raises(InputError, match="ambiguous"):
        read_element_gains(tmp_path / "g.npy", PANEL)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("element,gain\n1,2\n", "unit of the column 'gain' is ambiguous"),
        ("element,gain_db,phase\n1,2,3\n", "unit of the column 'phase' is ambiguous"),
        ("element,gain_db,amplitude\n1,2,3\n", "compete"),
        ("element,dead\n6,1\n", "line 2: element must count from 0 to 5"),
        ("element,dead\n2,1\n2,0\n", "line 3: an earlier line has the same element"),
        ("element,gain_db\n2,\n", "line 2: gain_db is empty"),
        ("element,gain_db,Live\n2,1,0\n", "'live' is not understood; use dead"),
        ("element,colour\n2,1\n", "none of the columns"),
    ],
)
def test_doubtful_element_gains_are_refused(tmp_path, text, message):
    (tmp_path / "g.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_element_gains(tmp_path / "g.csv", PANEL)

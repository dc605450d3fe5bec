import numpy as np
import pytest

from hdsrt.errors import InputError
from hdsrt.formats.path_list import read_path_list
from hdsrt.simulation.ray_trace import TracedPaths
from tests.support.needs import outside_data

HEADER = "step,gain_db,aoa_az_deg,aoa_zenith_deg"


@pytest.fixture
def write(tmp_path):
    def written(*lines, encoding="utf-8"):
        (tmp_path / "rays.csv").write_text("\n".join(lines), encoding=encoding)
        return tmp_path / "rays.csv"

    return written


def play(path, **options):
    options = {"snr_db": 30, "step_s": 1, "facing_deg": 90} | options
    return TracedPaths(read_path_list(path), **options)


def received(motion, t_s):
    """(az, el, SNR) of each ray that reaches the panel, strongest first."""
    rays = motion.at(np.array([t_s]))
    rows = np.column_stack([rays.arrival_deg[0], rays.snr_db[0]])
    return rows[np.argsort(-rows[:, 2])][: np.isfinite(rows[:, 2]).sum()]


@pytest.mark.parametrize(
    ("room", "facing_deg", "tilt_deg", "expected"),
    [
        ("90,90", 90, 0, (0, 0)),
        ("60,80", 90, 0, (30, 10)),
        ("10,120", -20, 0, (-30, -30)),
        ("200,50", 200, 25, (0, 15)),
        ("123,0", 0, 90, (0, 0)),
        ("200,70", None, 0, (0, 20)),
    ],
)
def test_rays_are_turned_into_the_panels_frame(write, room, facing_deg, tilt_deg, expected):
    file = write(HEADER, f"0,-80,{room}", f"1,-80,{room}")
    (ray,) = received(play(file, facing_deg=facing_deg, tilt_deg=tilt_deg), 0.3)
    assert ray == pytest.approx((*expected, 30), abs=1e-9)


def test_rays_from_behind_are_not_received(write):
    file = write(HEADER, "0,-80,181,90", "0,-90,179,90", "1,-80,181,90", "1,-90,179,90")
    assert received(play(file), 0) == pytest.approx(np.array([(-89, 0, 20)]))


def test_each_ray_moves_to_itself_in_the_next_step_whatever_the_row_order(write):
    file = write(HEADER, "7,-92,20,90", "5,-80,358,90", "5,-90,24,90", "7,-82,4,90")
    motion = play(file, facing_deg=0)
    assert motion.duration_s == 2
    assert received(motion, 1) == pytest.approx(np.array([(-1, 0, 29), (-22, 0, 19)]))


def test_a_lost_ray_vanishes_halfway_and_does_not_slide_into_a_weaker_one(write):
    motion = play(write(HEADER, "0,-80,90,90", "1,-95,86,90"))
    assert received(motion, 0.49) == pytest.approx(np.array([(0, 0, 30)]), abs=1e-9)
    assert received(motion, 0.51) == pytest.approx(np.array([(4, 0, 15)]), abs=1e-9)


def test_a_shrinking_delay_is_a_positive_doppler(write):
    rows = (f"0,-80,90,90,{10 / 3e8:.12e}", f"1,-80,90,90,{9 / 3e8:.12e}")
    rays = play(write(f"{HEADER},delay_s", *rows), carrier_hz=300e9).at(np.array([0.1, 0.101]))
    assert rays.doppler_hz == pytest.approx(1000)
    assert np.diff(rays.phase_rad[:, 0]) == pytest.approx(2 * np.pi)


def test_a_list_can_repeat_for_ever(write):
    motion = play(write(HEADER, "0,-80,90,90", "1,-80,80,90"), repeat=True)
    assert motion.duration_s == np.inf
    assert received(motion, 7.5) == pytest.approx(np.array([(5, 0, 30)]), abs=1e-9)


def test_a_spreadsheets_copy_reads_alike(write):
    header = "Step;Gain (dB);AoA az (deg);AoA zenith (deg)"
    file = write("Room 2", "", header, "0;-80,5;60,5;80", ";;;", "1;-81;61;80", encoding="utf-16")
    assert received(play(file), 0) == pytest.approx(np.array([(29.5, 10, 30)]))


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["step,gain_db,aoa_az_deg", "0,1,2"], "no column aoa_zenith_deg"),
        ([HEADER, "0,-80,0,90"], "two or more"),
        ([HEADER, "0,-80,0,90", "1,-80,0,-5"], "line 3: aoa_zenith_deg must be from 0"),
        ([HEADER, "0,-80,0,90", "1,nan,0,90"], "line 3: gain_db must be a number"),
        ([f"{HEADER},delay_ns", "0,-80,0,90,5", "1,-80,0,90,5"], "'delay_ns'.*delay_s"),
        ([f"{HEADER},aod_az_deg", "0,-80,0,90,5", "1,-80,0,90,5"], "both aod_az_deg and"),
        ([HEADER, "0,-80,0,90", *["1,-80,0,90"] * 257], "step 1 has 257 rays"),
    ],
)
def test_a_bad_list_is_refused_with_its_cause(write, lines, cause):
    with pytest.raises(InputError, match=cause):
        read_path_list(write(*lines))


def test_the_nist_line_of_sight_points_at_the_transmitter_between_steps():
    motion = play(outside_data("nist_qd_lroom_60ghz.csv"), facing_deg=180)
    # The transmitter is at (0.5, 0.5, 3). The receiver, 1.2 m up, walks 0.1 m a step from
    # (2.5, 0.5) to (8, 0.5), and then along +y.
    for step in np.arange(0.5, 129, 1):
        x, y = min(2.5 + step / 10, 8) - 0.5, max(step - 55, 0) / 10
        expected_deg = np.degrees([-np.arctan2(y, x), np.arctan2(1.8, np.hypot(x, y))])
        assert received(motion, step)[0, :2] == pytest.approx(expected_deg, abs=0.03)
    assert received(motion, 129.4)[0, 2] - received(motion, 129.6)[0, 2] > 15

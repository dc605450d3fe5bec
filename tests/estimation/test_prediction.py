from dataclasses import replace

import pytest

from hdsrt.estimation.results import Track
from hdsrt.estimation.tracking.prediction import extrapolate

TRACK = Track(7, 20.0, -10.0, 0.02, 0.01, 30.0, -4.0, False, 12.0)


def test_no_time_changes_nothing():
    assert extrapolate([TRACK], 0.0) == (TRACK,)


@pytest.mark.parametrize("elapsed_s", [0.05, -0.05])
def test_angles_move_at_their_rates_and_doubt_grows_either_way(elapsed_s):
    (track,) = extrapolate([TRACK], elapsed_s)
    assert (track.az_deg, track.el_deg) == pytest.approx((20 + 30 * elapsed_s, -10 - 4 * elapsed_s))
    assert track.az_std_deg > track.el_std_deg > 0.1
    assert (track.id, track.az_rate_dps, track.snr_db) == (7, 30, 12)


def test_angles_stop_at_the_rim():
    (track,) = extrapolate([replace(TRACK, az_deg=89.0, el_deg=-89.9)], 0.1)
    assert (track.az_deg, track.el_deg) == (90, -90)


def test_azimuth_goes_round_where_the_array_sees_all_round():
    (track,) = extrapolate([replace(TRACK, az_deg=179.0, az_wraps=True)], 0.1)
    assert track.az_deg == pytest.approx(-178)


@pytest.mark.parametrize("elapsed_s", [0.21, -0.21, 6.0])
def test_nothing_is_predicted_further_than_it_may_coast(elapsed_s):
    slow = replace(TRACK, id=8, coast_s=7.0)
    assert [track.id for track in extrapolate([TRACK, slow], elapsed_s)] == [8]


def test_an_unseen_angle_stays_none():
    (track,) = extrapolate([Track(1, 5.0, None, 0.1, None, 10.0, None, True, 0.0)], 0.1)
    assert (track.az_deg, track.el_deg, track.el_std_deg, track.coasting) == (6, None, None, True)

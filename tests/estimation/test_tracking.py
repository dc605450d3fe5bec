import itertools
import math

import numpy as np
import pytest

from hdsrt.errors import InputError
from hdsrt.estimation.results import Path
from hdsrt.estimation.tracking.tracker import Tracker

MS = 1_000_000
EPOCH_NS = 1_800_000_000 * 10**9
STD_DEG = 0.02


def path(az_deg, el_deg=0.0, snr_db=10.0, std_deg=STD_DEG):
    return Path(az_deg, el_deg, std_deg, std_deg, snr_db)


def ids(tracks):
    return [track.id for track in tracks]


def settled(rate_dps=0.0, period_ns=MS, slots=100):
    """A tracker whose one path, with id 1, reached azimuth 0 at EPOCH_NS."""
    tracker = Tracker()
    for t_ns in range(-slots * period_ns, 1, period_ns):
        tracker.update(EPOCH_NS + t_ns, [path(rate_dps * t_ns / 1e9)])
    return tracker


def follow(true_deg, period_s, seed=0):
    """The one track at each of these angles, (slots, 2), seen through noise."""
    tracker, seen_deg = Tracker(), np.random.default_rng(seed).normal(true_deg, STD_DEG)
    return [
        tracker.update(round(slot * period_s * 1e9), [path(*angles)])[0]
        for slot, angles in enumerate(seen_deg)
    ]


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))


def test_the_filter_is_the_textbook_one_with_the_full_covariance():
    rng, tracker = np.random.default_rng(1), Tracker()
    noise = np.array([[0.04**2, 0.8 * 0.04 * 0.01], [0.8 * 0.04 * 0.01, 0.01**2]])
    t_ns = np.cumsum(rng.integers(1, 4, 60)) * MS
    seen = np.outer(t_ns / 1e9, [20, -5]) + 0.5 * rng.multivariate_normal([0, 0], noise, 60)
    x, p = np.r_[seen[0], np.zeros(4)], np.diag([0, 0, 1e4, 1e4, 1e4, 1e4])
    p[:2, :2] = noise
    tracker.update(t_ns[0], [Path(*seen[0], 0.04, 0.01, 10, 0.8)])
    for now_ns, t, z in zip(t_ns[1:], np.diff(t_ns) / 1e9, seen[1:], strict=True):
        f = np.kron([[1, t, t**2 / 2], [0, 1, t], [0, 0, 1]], np.eye(2))
        q = [
            [t**5 / 20, t**4 / 8, t**3 / 6],
            [t**4 / 8, t**3 / 3, t**2 / 2],
            [t**3 / 6, t**2 / 2, t],
        ]
        x, p = f @ x, f @ p @ f.T + 1000 * np.kron(q, np.eye(2))
        gain = p[:, :2] @ np.linalg.inv(p[:2, :2] + noise)
        x, p = x + gain @ (z - x[:2]), p - gain @ p[:2]

        (track,) = tracker.update(now_ns, [Path(*z, 0.04, 0.01, 10, 0.8)])

        assert (track.az_deg, track.el_deg) == pytest.approx(x[:2], abs=1e-5)
        assert (track.az_rate_dps, track.el_rate_dps) == pytest.approx(x[2:4], abs=1e-2)
        assert (track.az_std_deg, track.el_std_deg) == pytest.approx(np.diag(p)[:2] ** 0.5, 1e-3)


@pytest.mark.parametrize(("period_s", "most_ratio"), [(1e-3, 0.5), (0.01, 0.8), (0.1, 1.1)])
def test_a_swing_is_smoothed_with_true_deviations_and_rates(period_s, most_ratio):
    t_s = np.arange(8000) * period_s
    true_deg = np.stack([20 * np.sin(np.pi / 2 * t_s), np.full_like(t_s, 5)], axis=1)

    tracks = follow(true_deg, period_s)

    error_deg = rms([(each.az_deg, each.el_deg) for each in tracks] - true_deg)
    reported_deg = rms([(each.az_std_deg, each.el_std_deg) for each in tracks])
    rate_error_dps = [each.az_rate_dps for each in tracks] - 10 * np.pi * np.cos(np.pi / 2 * t_s)
    assert set(ids(tracks)) == {1}
    assert (error_deg <= most_ratio * STD_DEG).all()
    assert reported_deg == pytest.approx(error_deg, rel=0.3)
    assert rms(rate_error_dps[50:]) < 1


@pytest.mark.parametrize(
    "motion",
    [lambda t_s: 2 * np.sin(6 * np.pi * t_s), lambda t_s: 200 * np.abs(t_s % 0.4 - 0.2)],
    ids=["shaking", "reversing at 200 degrees a second"],
)
def test_rough_motion_is_still_followed_better_than_by_single_slots(motion):
    t_s = np.arange(3000) / 1000
    true_deg = np.stack([motion(t_s), np.zeros_like(t_s)], axis=1)

    tracks = follow(true_deg, 0.001)

    assert set(ids(tracks)) == {1}
    assert rms([each.az_deg for each in tracks] - true_deg[:, 0]) < STD_DEG


def test_tracks_appear_at_once_strongest_first_and_keep_their_ids():
    tracker = Tracker()
    assert ids(tracker.update(0, [path(10, snr_db=9), path(-30, snr_db=3)])) == [1, 2]
    tracks = tracker.update(MS, [path(50, snr_db=20), path(-30, snr_db=8), path(10, snr_db=7)])
    assert [(each.id, each.az_deg, each.snr_db, each.coasting) for each in tracks] == [
        (3, 50, 20, False),
        (2, -30, 8, False),
        (1, 10, 7, False),
    ]


def test_an_unseen_track_coasts_at_its_rate_with_growing_doubt_and_then_ends():
    tracker = settled(rate_dps=30)
    unseen = [tracker.update(EPOCH_NS + slot * MS, []) for slot in range(1, 210)]

    coasting = [track for tracks in unseen for track in tracks]
    assert len(coasting) in (199, 200)
    assert all(track.coasting for track in coasting)
    assert coasting[49].az_deg == pytest.approx(1.5, abs=0.01)
    assert all(a.az_std_deg < b.az_std_deg for a, b in itertools.pairwise(coasting))
    assert ids(tracker.update(EPOCH_NS + 210 * MS, [path(6.3)])) == [2]


def test_a_reflection_does_not_inherit_a_blocked_paths_id():
    tracker = settled()
    for slot in range(1, 51):
        tracker.update(EPOCH_NS + slot * MS, [path(5, snr_db=0)] if slot > 40 else [])
    tracks = tracker.update(EPOCH_NS + 51 * MS, [path(0), path(5, snr_db=0)])
    assert [(each.id, round(each.az_deg), each.coasting) for each in tracks] == [
        (1, 0, False),
        (2, 5, False),
    ]


def test_a_ghost_does_not_coast():
    tracker = settled()
    assert ids(tracker.update(EPOCH_NS + MS, [path(0), path(40, snr_db=-9)])) == [1, 2]
    assert ids(tracker.update(EPOCH_NS + 2 * MS, [path(0)])) == [1]


@pytest.mark.parametrize("step_ms", [150, -3, -150])
def test_a_short_step_in_time_is_predicted_across(step_ms):
    (track,) = settled(rate_dps=30).update(EPOCH_NS + step_ms * MS, [path(0.03 * step_ms)])
    assert track.id == 1
    assert track.az_rate_dps == pytest.approx(30, abs=0.1)


@pytest.mark.parametrize("step_ms", [50, -50])
def test_a_clock_that_steps_a_little_costs_neither_id_nor_angle(step_ms):
    tracker = settled(rate_dps=30)
    for slot in range(1, 30):
        (track,) = tracker.update(EPOCH_NS + (step_ms + slot) * MS, [path(0.03 * slot)])
        assert track.id == 1
        assert track.az_deg == pytest.approx(0.03 * slot, abs=2 * STD_DEG)
    assert track.az_rate_dps == pytest.approx(30, abs=3)


@pytest.mark.parametrize("step_ns", [10**9, -(10**9), -EPOCH_NS, 2**63])
def test_a_long_step_in_time_starts_afresh(step_ns):
    tracker = settled(rate_dps=30)
    for slot in range(3):
        (track,) = tracker.update(EPOCH_NS + step_ns + slot * MS, [path(0)])
        assert (track.id, track.az_deg, track.az_rate_dps) == (2, 0, 0)


@pytest.mark.parametrize("period_ns", [MS // 20, 100 * MS, 1000 * MS, 3_600_000 * MS])
def test_any_slot_period_keeps_the_id_over_a_missed_slot(period_ns):
    tracker = settled(period_ns=period_ns)
    assert tracker.update(EPOCH_NS + period_ns, [])[0].coasting
    (track,) = tracker.update(EPOCH_NS + 2 * period_ns, [path(0)])
    assert (track.id, track.az_deg) == (1, 0)
    assert 0 < track.az_std_deg <= STD_DEG


def test_a_clock_that_stands_still_does_not_keep_a_lost_track_for_ever():
    tracker = settled()
    assert [tracker.update(EPOCH_NS, []) for _ in range(300)][-1] == ()


@pytest.mark.parametrize("seen", ["az", "el"])
def test_a_line_array_tracks_the_one_angle_that_it_sees(seen):
    tracker, blind = Tracker(), "el" if seen == "az" else "az"
    for slot in range(50):
        fields = {f"{seen}_deg": 0.01 * slot, f"{seen}_std_deg": STD_DEG}
        fields |= {f"{blind}_deg": None, f"{blind}_std_deg": None}
        (track,) = tracker.update(slot * MS, [Path(**fields, snr_db=10)])
    assert track.id == 1
    assert getattr(track, f"{seen}_rate_dps") == pytest.approx(10, abs=0.1)
    assert [getattr(track, f"{blind}_{name}") for name in ("deg", "std_deg", "rate_dps")] == [
        None
    ] * 3


def test_wild_paths_give_bounded_finite_tracks_and_no_old_id_returns():
    rng, tracker = np.random.default_rng(2), Tracker()
    deviations = [0.0, 1e-9, 0.01, 5.0, 90.0, math.inf, math.nan]
    t_ns, reported_in, newest = 0, {}, 0
    for slot in range(3000):
        t_ns += int(rng.choice([0, 1, MS, MS, MS, -MS, 90 * MS]))
        paths = [
            Path(
                *rng.choice([-90, -30, 0, 0.3, 89.9, 90, math.nan], 2) + rng.normal(0, 0.01, 2),
                *rng.choice(deviations, 2),
                rng.normal(),
                rng.choice([0, 1, -1, 0.5, math.nan]),
            )
            for _ in range(rng.integers(17))
        ]
        tracks = tracker.update(t_ns, paths)

        assert len(set(ids(tracks))) == len(tracks) <= 32
        # A tentative track is not reported while it waits for its path.
        assert all(each > newest or slot - reported_in[each] <= 17 for each in ids(tracks))
        assert sum(not each.coasting for each in tracks) == sum(
            math.isfinite(each.az_deg + each.el_deg) for each in paths
        )
        for each in tracks:
            assert max(abs(each.az_deg), abs(each.el_deg)) <= 90
            assert math.isfinite(each.az_std_deg + each.el_std_deg + each.az_rate_dps)
        reported_in |= dict.fromkeys(ids(tracks), slot)
        newest = max([newest, *ids(tracks)])


def test_too_many_paths_are_refused():
    with pytest.raises(InputError, match="at most 16 paths"):
        Tracker().update(0, [path(az_deg) for az_deg in range(17)])


def test_a_track_goes_round_behind_an_array_that_sees_all_round():
    tracker = Tracker(az_wraps=True)
    for slot in range(200):
        az_deg = (177.01 + 0.03 * slot + 180) % 360 - 180
        (track,) = tracker.update(slot * MS, [] if 95 < slot < 105 else [path(az_deg)])
        assert (track.id, track.az_deg) == (1, pytest.approx(az_deg, abs=0.02))
    assert track.az_rate_dps == pytest.approx(30, abs=0.1)


def test_delay_keeps_the_ids_of_two_paths_from_one_direction():
    tracker, rng = Tracker(), np.random.default_rng(0)
    for number in range(200):
        paths = [
            Path(rng.normal(0, STD_DEG), 0.0, STD_DEG, STD_DEG, snr_db, 0.0, delay_s, 1e-13)
            for snr_db, delay_s in ((10.0, 1e-9), (9.0, 1.1e-9))
        ]
        tracks = tracker.update(EPOCH_NS + number * MS, paths)
        assert [(track.id, track.delay_s) for track in tracks] == [(1, 1e-9), (2, 1.1e-9)]

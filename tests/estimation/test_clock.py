"""Tracks of a path that moves at 30 degrees a second, under the stamps that drivers really give."""

import numpy as np
import pytest

from hdsrt.estimation.results import Path
from hdsrt.estimation.tracking.tracker import Tracker

SLOTS = np.arange(600)
ENDS_NS = 1_800_000_000 * 10**9 + SLOTS * 10**6
STD_DEG = 0.006
STAMPS = {
    "right": (ENDS_NS, None),
    "eight at once": (ENDS_NS[SLOTS | 7], "bunched_times"),
    "eight as they are sent": (ENDS_NS[SLOTS | 7] + SLOTS % 8 * 50_000, "bunched_times"),
    "one stall": (np.maximum(ENDS_NS, np.where(SLOTS >= 100, ENDS_NS[105], 0)), None),
    "microseconds": (ENDS_NS // 10**3, "time_unit"),
    "seconds": (ENDS_NS // 10**9, "time_unit"),
    "zero": (0 * SLOTS, "time_unit"),
}


def follow(stamps_ns, slots=SLOTS, slot_s=0.001):
    tracker, noise = Tracker(slot_s), np.random.default_rng(0).normal(0, STD_DEG, (600, 2))
    seen = [Path(0.03 * n + noise[n, 0], noise[n, 1], STD_DEG, STD_DEG, 10.0) for n in SLOTS]
    tracks = [tracker.update(stamps_ns[n], [seen[n]], n) for n in slots]
    assert {track.id for each in tracks for track in each} == {1}
    error_deg = [each[0].az_deg for each in tracks] - 0.03 * slots
    assert np.abs(error_deg).max() < 5 * STD_DEG
    assert error_deg[-200:].std() < STD_DEG / 2
    return tracks[-1][0].az_rate_dps, tracker.warning


@pytest.mark.parametrize("kind", STAMPS)
@pytest.mark.parametrize("slots", [SLOTS, SLOTS[SLOTS % 11 < 8]], ids=["all", "some lost"])
def test_tracks_are_right_and_the_fault_is_named(kind, slots):
    stamps_ns, warning = STAMPS[kind]
    assert follow(stamps_ns, slots) == (pytest.approx(30, abs=0.5), warning)


@pytest.mark.parametrize(
    ("kind", "slot_s", "warning"),
    [
        ("right", 0.004, "fast_slots"),
        ("right", 1e-4, None),
        ("eight at once", 1e-4, "bunched_times"),
    ],
)
def test_the_stamps_pace_wins_over_a_wrong_slot_length(kind, slot_s, warning):
    rate_dps, found = follow(STAMPS[kind][0], slot_s=slot_s)
    assert (rate_dps, found) == (pytest.approx(30, abs=1), warning)

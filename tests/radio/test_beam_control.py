import numpy as np
import pytest

from hdsrt.errors import InputError
from hdsrt.frontend.loops import Timing
from hdsrt.radio.beam_control import BeamSchedule, BeamSettings
from tests.support.radio import frame_of

FRAME = frame_of(sample_rate_hz=10e6)


def schedule_of(**keys):
    settings, writes = BeamSettings(**keys), []
    control = settings.build(FRAME)
    return BeamSchedule(control, FRAME, settings, writes.extend), writes


def test_the_index_counts_the_pilots_and_returns_to_row_0():
    control = BeamSettings(kind="index", first_pin=2).build(FRAME)
    assert control.mask == 0b111100
    assert control.writes == [(880 + 680 * row, row << 2) for row in range(1, 12)] + [(9040, 0)]


def test_the_trigger_rises_with_pilot_0():
    assert BeamSettings(kind="trigger", first_pin=3).build(FRAME).writes == [(880, 8), (1560, 0)]


@pytest.mark.parametrize(("kind", "depth"), [("index", 36), ("index", 64), ("trigger", 8)])
def test_writes_are_in_order_ahead_and_within_the_depth(kind, depth):
    schedule, writes = schedule_of(kind=kind, queue_depth=depth)
    rng, timing, position = np.random.default_rng(0), Timing(0, 4321, 10_000.2), 0
    for step in range(400):
        position += int(rng.integers(10_000))
        if step % 50 == 49:
            timing = Timing(0, int(rng.integers(10_000)), 10_000)
        before = len(writes)
        schedule.extend(timing, position)
        assert all(at > position + 10_000 for at, _ in writes[before:])
        assert sum(at >= position for at, _ in writes) <= depth
    assert len(writes) > 300
    assert np.diff([at for at, _ in writes]).min() > 0


def test_a_slot_is_safe_only_if_the_stream_ran_empty_well_before_it():
    schedule, _ = schedule_of(kind="index")
    schedule.extend(Timing(0, 0, 10_000), 4000)
    schedule.caught_up(25_000)
    faults = [schedule.fault(start) for start in (10_000, 20_000, 30_000, 40_010, 50_011)]
    assert faults == ["unscheduled", "late_beam", "late_beam", None, "unscheduled"]


def test_nothing_is_written_without_a_timing():
    schedule, writes = schedule_of(kind="index")
    schedule.extend(None, 0)
    assert writes == []


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"queue_depth": 16}, "36 writes of 3 slots.*trigger"), ({"first_pin": 30}, "4 pins from")],
)
def test_what_the_radio_cannot_do_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        schedule_of(kind="index", **keys)

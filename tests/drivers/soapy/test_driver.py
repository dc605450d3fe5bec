"""The driver against the real libSoapySDR, and the device of device.cpp."""

import time
from pathlib import Path
from threading import Event
from types import SimpleNamespace

import numpy as np
import pytest
from hdsrt_drivers import pacing
from hdsrt_drivers.soapy import SoapyDriver, SoapyOptions, bring_up, clock, library
from pydantic import ValidationError

from hdsrt.errors import InputError
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.scoring import errors_deg
from hdsrt.frontend.simulation import RadioFaults
from tests.drivers.soapy.air import Air
from tests.support.radio import LAYOUT, frame_of, scenes_for, stray_share, take_slots

FRAME = frame_of()
# At 30 dB, noise alone is 0.1 to 0.2% of a slot, and one wrong pilot or chain about 10%.
ALIGNED = 0.005
BY_TIMESTAMP = {"sync": "timestamp", "offset_s": 4.321e-4}


@pytest.fixture
def air(tmp_path):
    scenes = scenes_for(LAYOUT, 30, 3, np.random.default_rng(0))
    faults = RadioFaults(4.321e-4, carrier_offset_hz=10_300, clock_offset_ppm=15, dc=20 - 9j)
    return Air(tmp_path / "air", FRAME, scenes, faults, hold=7)


def driver_for(air, device=None, **options):
    table = air.driver(**device or {}) | options
    del table["kind"]
    return SoapyDriver(LAYOUT, SoapyOptions(**table), Path())


def worst_stray(air, slots):
    return max(stray_share(slot.samples, air.scene_of(slot.number)) for slot in slots)


@pytest.mark.parametrize(
    ("device", "options"),
    [
        ({}, {}),
        ({}, {"format": "CS16", "gain_db": 20.3}),
        ({}, {"clock_source": "external", "time_source": "external"}),
        ({"first_pin": 5}, {"beams": {"kind": "index", "first_pin": 5, "queue_depth": 36}}),
        ({"sequencer_dwell": FRAME.pilot_dwell}, {"beams": {"kind": "trigger", "bank": "FP0"}}),
        ({"settle": FRAME.settle + 40}, {"beams": {"kind": "index", "advance_s": 20e-6}}),
        ({"ppm": 0}, {"frame": BY_TIMESTAMP, "time_source": "external"}),
    ],
)
def test_delivers_every_slot_aligned(air, device, options):
    driver = driver_for(air, device, **options)
    slots = take_slots(driver, 60)
    assert worst_stray(air, slots) < ALIGNED
    assert np.diff([slot.number for slot in slots]).tolist() == [1] * 59
    assert set(driver.events) <= {"unscheduled"}
    assert all(slot.clipped is None for slot in slots)


def test_slots_are_dated_by_the_host(air):
    before_ns = time.time_ns()
    slot = take_slots(driver_for(air), 1)[0]
    assert before_ns < slot.t_ns < time.time_ns() + 10**8


@pytest.mark.parametrize("dwells_early", [0, 0.9])
def test_wrong_beam_timing_gives_wrong_angles(air, dwells_early):
    """So the device is a fair judge of the driver."""
    beams = {"kind": "index", "advance_s": dwells_early * FRAME.pilot_dwell / 2e6}
    (slot,) = take_slots(driver_for(air, beams=beams), 1)
    paths = Estimator(LAYOUT, paths=3, compiled=False).estimate(slot.samples).paths
    missed = np.isnan(errors_deg(air.scene_of(slot.number).angles_deg, paths)).any()
    assert missed == bool(dwells_early)


def test_a_beam_that_settles_too_slowly_shows(air):
    slots = take_slots(driver_for(air, {"settle": FRAME.settle + 20}), 5)
    assert worst_stray(air, slots) > 10 * ALIGNED


def test_channels_are_taken_in_the_order_given(air):
    order = [3, 1, 2, 0, 7, 6, 5, 4]
    slot = take_slots(driver_for(air, channels=order), 1)[0]
    assert stray_share(slot.samples[:, np.argsort(order)], air.scene_of(slot.number)) < ALIGNED


@pytest.mark.parametrize("sample_format", ["CF32", "CS16"])
def test_flags_the_chain_that_clips(tmp_path, air, sample_format):
    loud = RadioFaults(air.faults.delay_s, chain_gains=[1, 1, 40, 1, 1, 1, 1, 1])
    air = Air(tmp_path / "loud", FRAME, air.scenes, loud)
    slot = take_slots(driver_for(air, format=sample_format), 1)[0]
    assert np.flatnonzero(slot.clipped).tolist() == [2]


@pytest.mark.parametrize(
    ("fault", "event"),
    [
        ("overflow", "overflow"),
        ("overflow_stop", "overflow"),
        ("overflow_slip", "overflow"),
        ("corrupt", "stream_error"),
        ("hang", "timeout"),
        ("gap", "gap"),
        ("retime", "retimed"),
        ("rewind", "clock_set_back"),
    ],
)
def test_recovers_and_counts_the_loss(air, fault, event):
    driver = driver_for(air, {"faults": fault, "fault_count": 3, "fault_every": 25})
    slots = take_slots(driver, 90)
    assert (driver.events[event], driver.events["device_lost"]) == (3, 0)
    assert worst_stray(air, slots) < ALIGNED
    steps = np.diff([slot.number for slot in slots])
    assert steps.min() == 1
    assert 0 < driver.events["lost_slot"] <= (steps - 1).sum()


@pytest.mark.parametrize("kind", ["index", "trigger"])
def test_slots_whose_beams_came_late_are_withheld(air, kind):
    wiring = {"sequencer_dwell": FRAME.pilot_dwell * (kind == "trigger")}
    device = {"faults": "stall", "fault_count": 2, **wiring}
    driver = driver_for(air, device, beams={"kind": kind})
    assert worst_stray(air, take_slots(driver, 110)) < ALIGNED
    assert driver.events["late_beam"] > 15
    assert not driver.events["device_lost"]


def test_a_dark_transmitter_gives_slots_without_signal_until_it_is_back(air):
    driver = driver_for(air, {"faults": "dark", "fault_every": 20})
    slots = take_slots(driver, 60)
    silent = [slot for slot in slots if not slot.samples.any()]
    assert worst_stray(air, [slot for slot in slots if slot.samples.any()]) < ALIGNED
    assert 17 <= len(silent) <= 28
    assert np.diff([slot.number for slot in silent]).max() == 1
    assert np.diff([slot.number for slot in slots]).min() == 1
    assert slots[-1].samples.any()
    assert Estimator(LAYOUT, compiled=False).estimate(silent[0].samples).status == "no_signal"


@pytest.mark.parametrize("fault", ["early_stamp", "late_stamp"])
def test_one_bad_timestamp_costs_nothing(air, fault):
    driver = driver_for(air, {"faults": fault, "fault_count": 2, "fault_every": 15})
    slots = take_slots(driver, 40)
    assert worst_stray(air, slots) < ALIGNED
    assert np.diff([slot.number for slot in slots]).tolist() == [1] * 39
    assert driver.events["bad_timestamp"] == 2
    assert set(driver.events) <= {"bad_timestamp", "unscheduled"}


@pytest.mark.parametrize("fault", ["vanish", "reset"])
def test_a_failed_device_is_opened_again(air, fault):
    driver = driver_for(air, {"faults": fault, "fault_every": 30}, time_source="external")
    assert worst_stray(air, take_slots(driver, 40)) < ALIGNED
    assert driver.events["device_lost"] == 1


def test_a_device_that_keeps_failing_is_opened_less_and_less_often(air, monkeypatch):
    waits_s, stop = [], Event()

    def note(due_s, _):
        waits_s.append(due_s)
        if len(waits_s) == 8:
            stop.set()

    monkeypatch.setattr(pacing, "time", SimpleNamespace(monotonic=lambda: 0.0))
    monkeypatch.setattr(pacing, "sleep_until", note)
    assert not list(driver_for(air, {"faults": "vanish", "fault_every": 0}).slots(stop))
    assert waits_s == pytest.approx([0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 5, 5])


@pytest.mark.parametrize(
    ("device", "options", "message"),
    [
        ({"channels": 4}, {}, "has 4 receive channels, but the array's 8 chains"),
        ({"driver": "absent"}, {}, "no match. Check that its module is installed"),
        ({}, {"sample_rate_hz": 3e6}, "sample_rate_hz on channel 0: .* set 2985074"),
        ({}, {"frequency_hz": 300e9}, "frequency_hz on channel 0: .* set 4000000000"),
        ({}, {"gain_db": 70}, "gain_db on channel 0: asked for 70.0, but the radio set 60.0"),
        ({}, {"antenna": "RX1"}, "antenna on channel 0: asked for 'RX1', but the radio set ''"),
        ({}, {"clock_source": "gpsdo"}, "clock_source: .* set 'internal'"),
        ({"lacks": "lock"}, {"clock_source": "external"}, "check the 10 MHz reference"),
        ({"lacks": "pps"}, {"time_source": "external"}, "sees no pulse per second"),
        ({"lacks": "time"}, {}, "keeps no hardware time"),
        ({"lacks": "stamps"}, {}, "carry no timestamps"),
        ({"lacks": "commands"}, {}, "takes no timed commands"),
        ({"model": "bladerf"}, {}, "takes no timed commands"),
        ({"model": "bladerf", "lacks": "readback"}, {}, "takes no timed commands"),
        ({"model": "lime"}, {}, "takes no timed commands"),
        ({}, {"beams": {"kind": "index", "bank": "GPIOA"}}, "GPIO banks: FP0"),
        ({}, {"beams": {"kind": "index", "first_pin": 10}}, "0xc00, not 0x3c00"),
        ({}, {"channels": [0, 1, 2, 3, 4, 5, 6, 6]}, "8 different channels"),
    ],
)
def test_says_what_is_wrong_with_the_radio(air, monkeypatch, device, options, message):
    if device.get("lacks") in ("lock", "pps"):
        monkeypatch.setattr(bring_up, "_LOCK_WAIT_S", 0.05)
        monkeypatch.setattr(clock, "_PPS_WAIT_S", 0.05)
    with pytest.raises(InputError, match=message):
        take_slots(driver_for(air, device, **options), 1)


def test_a_missing_library_says_what_to_install(air, monkeypatch):
    monkeypatch.setattr(library, "NAMES", ("libSoapySDR.so.0.0",))
    monkeypatch.setattr(library, "load", library.load.__wrapped__)
    with pytest.raises(InputError, match=r"apt install .* libsoapysdr0\.8"):
        take_slots(driver_for(air), 1)


def test_never_lets_every_module_search():
    with pytest.raises(ValidationError, match="name the module"):
        SoapyOptions(device="serial=1", sample_rate_hz=2e6, frequency_hz=0, beams={"kind": "index"})


def test_timestamps_need_a_pulse_per_second(air):
    with pytest.raises(ValidationError, match="needs a time_source"):
        driver_for(air, frame=BY_TIMESTAMP)

"""The driver with a lab's own two functions."""

import sys
import time
from threading import Event, Timer
from types import SimpleNamespace

import numpy as np
import pytest
from structlog.testing import capture_logs

from hdsrt.errors import InputError
from hdsrt.estimation.estimator import Estimator
from tests.support.bursts import SMALL, Bench, assert_finds_source, burst_config, frame_of_config
from tests.support.radio import take_slots

BY_MODULE = {"set_beam": "lab:set_beam", "capture": "lab:capture"}


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A module ``lab`` whose functions a test may replace."""
    bench = Bench(frame_of_config(burst_config(tmp_path)))
    module = SimpleNamespace(set_beam=bench.set_beam, capture=bench.capture, bench=bench)
    module.__spec__ = None
    module.driver = lambda **options: burst_config(tmp_path, **BY_MODULE | options).build_driver()
    monkeypatch.setitem(sys.modules, "lab", module)
    return module


def on_call(number, trouble, function):
    """The function, which does something else on one of its calls."""
    calls = iter(range(10**6))
    return lambda *given: (trouble if next(calls) == number else function)(*given)


def test_two_functions_in_a_file_share_its_state_and_get_what_they_ask_for(tmp_path, lab):
    (tmp_path / "beside_bench.py").write_text("from lab import bench")
    (tmp_path / "bench.py").write_text(
        "from beside_bench import bench\n"
        "chosen = []\n"
        "def set_beam(t, weights): chosen.append(weights)\n"
        "def capture(samples): return list(bench.heard(chosen[-1], samples))\n"
    )
    config = burst_config(tmp_path)
    driver, before_ns = config.build_driver(), time.time_ns()
    slots = take_slots(driver, 2)
    assert [slot.number for slot in slots] == [0, 1]
    assert before_ns < slots[0].t_ns < slots[1].t_ns < time.time_ns()
    assert not driver.events
    assert slots[0].clipped is None
    assert config.estimator.unknown_phase == "pilot"
    assert_finds_source(config.layout(), slots[1])


@pytest.mark.parametrize(
    ("trouble", "event", "cause"),
    [
        (lambda: 1 / 0, "call_failed", "capture raised ZeroDivisionError"),
        (sys.exit, "call_failed", "SystemExit"),
        (lambda: None, "bad_burst", "NoneType, and not numbers"),
        (lambda: np.ones((932, 2), complex), "bad_burst", "(932, 2), expected (2, samples)"),
        (lambda: [np.ones(932, complex), np.ones(9)], "bad_burst", "different lengths"),
        (lambda: np.ones((2, 99), complex), "bad_burst", "99 samples, but the frame has 466"),
        (lambda: np.full((2, 932), np.nan + 0j), "bad_burst", "NaN"),
        (lambda: [-30.0, -40.0], "bad_burst", 'deliver = "powers"'),
    ],
)
def test_a_call_that_fails_costs_one_slot(lab, trouble, event, cause):
    lab.capture = on_call(19, trouble, lambda: lab.bench.capture(932))
    driver = lab.driver()
    with capture_logs() as logs:
        slots = take_slots(driver, 2)
    assert [slot.number for slot in slots] == [0, 2]
    assert driver.events == {event: 1}
    assert [cause in log["cause"] for log in logs if log["event"] == event] == [True]


def test_a_call_that_hangs_costs_one_slot_and_its_late_effect_spoils_none(lab):
    released, done = Event(), Event()

    def hang(pilot):
        released.wait()
        lab.bench.set_beam(pilot)
        done.set()

    def release():
        released.set()
        done.wait()
        time.sleep(0.2)
        return lab.bench.capture(932)

    lab.set_beam = on_call(1, hang, lab.bench.set_beam)
    lab.capture = on_call(5, release, lambda: lab.bench.capture(932))
    driver = lab.driver(timeout_s=2)
    (slot,) = take_slots(driver, 1)
    assert (slot.number, driver.events, done.is_set()) == (1, {"call_timeout": 1}, True)
    assert_finds_source(driver.layout, slot)


def test_stops_while_a_call_hangs(lab):
    stop, released = Event(), Event()
    lab.capture = lambda: (stop.set(), released.wait())
    driver = lab.driver(timeout_s=3600)
    assert list(driver.slots(stop)) == []
    assert not driver.events
    released.set()


def test_a_bench_that_keeps_failing_is_tried_less_and_less_often(lab):
    lab.set_beam = lambda pilot: 1 / 0
    driver, stop = lab.driver(), Event()
    Timer(0.5, stop.set).start()
    assert list(driver.slots(stop)) == []
    assert driver.events["call_failed"] < 10  # Without waits there would be hundreds.


def test_no_transmitter_is_no_signal(lab):
    lab.bench.sent *= 0
    driver = lab.driver()
    (slot,) = take_slots(driver, 1)
    estimate = Estimator(driver.layout, compiled=False).estimate(slot.samples, present=slot.present)
    assert (estimate.status, driver.events) == ("no_signal", {"no_preamble": 16})


def test_a_burst_of_something_else_is_left_out(lab):
    noise = np.random.default_rng(0).standard_normal((2, 932, 2)) @ [1, 1j]
    lab.capture = on_call(3, lambda: noise, lambda: lab.bench.capture(932))
    driver = lab.driver(frame={"full_scale": 1.0})
    (slot,) = take_slots(driver, 1)
    assert np.flatnonzero(~slot.present.all(axis=1)).tolist() == [3]
    assert slot.clipped.all()
    assert_finds_source(driver.layout, slot)


def test_powers_are_passed_on_or_measured(lab):
    tone = np.exp(2j * np.pi * np.arange(100) / 10)
    readings = iter([[-30, -41.5], [9.91e37, np.nan], np.outer([0.1, 0], tone) + 5] * 6)
    lab.capture = lambda: next(readings)
    (slot,) = take_slots(lab.driver(deliver="powers"), 1)
    expected_db = [[-30, -41.5], [np.nan, np.nan], [-20, np.nan]]
    np.testing.assert_allclose(slot.power_db[:3], expected_db, atol=1e-3)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (None, {}, "there is no file .*bench.py"),
        ("def set_beam(t): pass", {}, "bench.py has no function 'capture'"),
        ("import no_such_library", {}, "cannot set up the bench: ModuleNotFoundError"),
        ("", {"capture": "capture"}, 'as in "bench.py:capture", or "soapy" or "scpi"'),
        ("", {"capture": "soapy"}, r"needs a \[driver.soapy\] table"),
        ("", {"capture": "scpi", "scpi": {"resource": "a::b"}}, "for each of the 2 chains, not 0"),
        ("", {"set_beam": "scpi", "scpi": {"resource": "a::b"}}, "needs a set_beam command"),
        ("", {"burst_samples": 100}, "must hold the frame's 466 samples"),
        ("", {"deliver": "powers", "automatic_gain": True}, "powers need a fixed gain"),
    ],
)
def test_says_what_is_wrong_with_the_bench(tmp_path, text, options, message):
    if text is not None:
        (tmp_path / "bench.py").write_text(text)
    with pytest.raises(InputError, match=message):
        take_slots(burst_config(tmp_path, SMALL, **options).build_driver(), 1)

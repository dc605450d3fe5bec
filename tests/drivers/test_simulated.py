import itertools
import time
from threading import Event

import numpy as np
import pytest

from hdsrt.config.loading import parse_config
from hdsrt.errors import InputError
from hdsrt.estimation.scoring import errors_deg
from tests.support.needs import ROOT

SMALL = "[array]\nnx = 4\nnz = 4\nchains = 2\npilots = 3\nsymbols = 8\n"


def driver(options="", array=SMALL, directory=ROOT):
    return parse_config(f"{array}[driver]\n{options}", directory).build_driver()


class Clock:
    """Time that passes only in sleep, and oversleeps as a real system does."""

    now_s = 0.0

    def sleep(self, seconds):
        self.now_s += seconds + 70e-6


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(time, "monotonic", lambda: clock.now_s)
    monkeypatch.setattr(time, "sleep", clock.sleep)
    return clock


def test_the_default_is_three_moving_paths_that_the_estimator_finds():
    config = parse_config("[driver]\npaced = false\nslots = 50")
    estimator = config.build_estimator()
    slots = list(config.build_driver().slots(Event()))

    assert [slot.number for slot in slots] == list(range(50))
    assert set(np.diff([slot.t_ns for slot in slots])) == {1_000_000}
    assert (slots[0].true_deg[:, 0] != slots[-1].true_deg[:, 0]).all()
    for slot in slots:
        paths = estimator.estimate(slot.samples).paths
        assert np.abs(errors_deg(slot.true_deg, paths)).max() < 0.2
        assert [path.snr_db for path in paths] == pytest.approx([10, 4, 1], abs=0.5)


def test_paced_slots_are_never_early_and_never_drift(clock):
    late_s = [clock.now_s - slot.number / 1000 for slot in driver("slots = 2000").slots(Event())]
    assert len(late_s) == 2000
    assert 0 <= min(late_s) <= max(late_s) < 100e-6


@pytest.mark.parametrize(("pause_s", "next_number", "overflows"), [(0.05, 1, 0), (3.0005, 3000, 1)])
def test_a_pause_is_caught_up_or_lost_as_in_a_radio(clock, pause_s, next_number, overflows):
    radio = driver()
    slots = radio.slots(Event())
    first = next(slots)
    clock.now_s += pause_s
    after, *_, last = itertools.islice(slots, 100)

    assert (after.number, radio.events["overflow"]) == (next_number, overflows)
    assert after.t_ns - first.t_ns == next_number * 1_000_000
    assert after.true_deg[0, 0] == pytest.approx(10 + 20 * np.sin(np.pi * next_number / 2000))
    assert clock.now_s == pytest.approx(last.number / 1000, abs=100e-6)


def test_stopping_does_not_wait_for_a_long_slot():
    stop = Event()
    slots = driver(array=f"{SMALL}slot_s = 3600\n").slots(stop)
    next(slots)
    stop.set()
    assert list(slots) == []


def test_a_path_list_beside_the_config_plays_to_its_end(tmp_path):
    rows = "step,gain_db,aoa_az_deg,aoa_zenith_deg\n0,-70,90,80\n1,-70,80,80\n"
    (tmp_path / "rays.csv").write_text(rows)
    options = 'paced = false\npath_list = {file = "rays.csv", step_s = 0.043, facing_deg = 90}'
    slots = list(driver(options, directory=tmp_path).slots(Event()))

    assert len(slots) == 44
    assert slots[-1].true_deg == pytest.approx(np.array([[10, 10]]))


def test_a_panel_of_128_by_128_works():
    array = "[array]\nnx = 128\nnz = 128\nchains = 4\npilots = 4\n"
    radio = driver("snr_db = 60\npaths = [{az_deg = 31, el_deg = -17}]", array)
    response = radio.layout.codebook.response([31], [-17])
    rows = next(radio.slots(Event())).samples.reshape(16, 64)
    assert np.linalg.lstsq(response, rows)[1].sum() < 1e-5 * np.linalg.norm(rows) ** 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("paths = [{az = 3}]", "az_deg"),
        ("paths = [{az_deg = nan}]", "az_deg.*finite"),
        ("impairments = {pilot_phase = 3}", "pilot_phase.*pilot_phase_deg"),
        ("impairments = {chain_jumps = [{at_s = 1, chain = 2}]}", "chain 2 is not in 0..1"),
        ('path_list = {file = "absent.csv"}', "cannot read.*absent.csv"),
        ('paths = []\npath_list = {file = "absent.csv"}', "either paths or path_list"),
    ],
)
def test_mistakes_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        driver(options)


def test_sources_take_turns_each_with_its_own_paths():
    paths = "[{az_deg = 5, source = 7}, {az_deg = -20, source = 2}, {az_deg = 40, source = 7}]"
    slots = list(driver(f"paced = false\nslots = 40\npaths = {paths}").slots(Event()))
    heard = [(slot.source, slot.true_deg[:, 0].round().tolist()) for slot in slots]
    assert heard == [(2, [-20]), (7, [5, 40])] * 20
    with pytest.raises(InputError, match="every path a source"):
        driver("paths = [{az_deg = 5, source = 7}, {az_deg = 9}]")

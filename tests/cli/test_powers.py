"""Powers through files, drivers and the service."""

import numpy as np
import pytest
import sigmf
import zmq

from hdsrt.driver.interface import Slot
from hdsrt.errors import InputError
from hdsrt.formats.capture import open_capture, write_codebook
from hdsrt.formats.recording import Recorder
from hdsrt.model.layout import Layout
from tests.support.captures import angles_in, estimated, hdsrt, save
from tests.support.messages import message
from tests.support.needs import ROOT
from tests.support.powers import RANDOM, read_db, received
from tests.support.service import serving, toml

FIXTURES = ROOT / "tests" / "fixtures" / "v0.2"
SOURCE_DEG = (20.0, -10.0)
_RNG = np.random.default_rng(0)
SAMPLES = np.stack([received(RANDOM, [(*SOURCE_DEG, 10)], _RNG) for _ in range(3)])
POWER_DB = read_db(SAMPLES) + np.array([-70, 0, 35])[:, None, None]
POWER_DB[:, 5] = np.nan
BOOK = {"weights": RANDOM.weights, "nx": 8, "nz": 8}


def assert_right(updates, count=3):
    assert [update["status"] for update in updates] == ["ok"] * count
    for update in updates:
        np.testing.assert_allclose(angles_in(update), [SOURCE_DEG], atol=0.4)


@pytest.mark.parametrize(
    ("power_db", "form", "count"),
    [
        (POWER_DB, "plain.npz", 3),
        (POWER_DB, "v7.mat", 3),
        (POWER_DB[..., 0], "plain.npz", 3),
        (POWER_DB[0], "plain.npz", 1),
        (np.nan_to_num(POWER_DB, nan=-999).round().astype(np.int16), "v73.mat", 3),
    ],
)
def test_a_capture_of_powers(tmp_path, power_db, form, count):
    assert_right(estimated(save(tmp_path, BOOK | {"power_db": power_db}, form)), count)


@pytest.mark.parametrize("name", ["powers.npz", "powers.sigmf-meta"])
def test_stored_powers_open(name):
    assert_right(estimated(FIXTURES / name, "--track"))


def test_samples_win_over_powers_and_may_have_a_phase_per_beam(tmp_path):
    turned = SAMPLES * np.exp(2j * np.pi * np.random.default_rng(1).random((3, 48, 1, 1)))
    path = save(tmp_path, BOOK | {"samples": turned, "power_db": np.zeros(7)})
    assert_right(estimated(path, "--unknown-phase", "pilot"))


@pytest.mark.parametrize(
    ("power_db", "code", "text"),
    [
        (POWER_DB[:, :40], 2, "need (slots, 48, 1)"),
        (SAMPLES[..., 0], 2, "must be real decibels"),
        (np.nan_to_num(POWER_DB, nan=np.inf), 2, "infinity at slot 0"),
        (10 ** (POWER_DB / 10), 0, "looks like linear power"),
    ],
)
def test_a_mistake_is_named(tmp_path, power_db, code, text):
    result = hdsrt("estimate", save(tmp_path, BOOK | {"power_db": power_db}))
    assert (result.code, text in result.err) == (code, True)


def test_powers_cannot_calibrate(tmp_path):
    path = save(tmp_path, BOOK | {"power_db": POWER_DB, "source_deg": np.zeros((3, 2))})
    result = hdsrt("calibrate", path, "--elements", "--out", tmp_path / "gains.csv")
    assert (result.code, "beam_power_db" in result.err) == (2, True)


def test_a_replay_is_recorded_reading_for_reading(tmp_path):
    path = save(tmp_path, BOOK | {"power_db": POWER_DB})
    tables = {"array": {"codebook": path, "symbols": 8}, "driver": {"kind": "replay", "file": path}}
    (tmp_path / "a.toml").write_text(toml(tables))
    assert hdsrt("record", tmp_path / "a.toml", tmp_path / "run").code == 0
    stored = [slot.power_db for slot in open_capture(tmp_path / "run").slots()]
    np.testing.assert_array_equal(stored, POWER_DB.astype(np.float32))
    outside = sigmf.fromfile(tmp_path / "run.sigmf-meta")
    outside.validate()
    np.testing.assert_array_equal(outside.read_samples(), POWER_DB.astype(np.float32).ravel())


def test_a_recording_holds_one_kind_of_slot(tmp_path):
    with Recorder(tmp_path / "run", Layout(RANDOM), array="rx0") as recorder:
        recorder.write(Slot(0, 0, power_db=POWER_DB[0], present=np.arange(48)[:, None] > 0), 1)
        with pytest.raises(InputError, match="both samples and power_db"):
            recorder.write(Slot(1, 1, SAMPLES[0]), 1)
    assert [update["status"] for update in estimated(tmp_path / "run")] == ["partial"]


def test_the_smallest_config_serves_powers(tmp_path):
    write_codebook(tmp_path / "book.npz", RANDOM)
    driver = {
        "paths": [{"az_deg": 20, "el_deg": -10}],
        "powers": {"step_db": 0.5, "unheard_db": 2, "offset_db": 30},
        "slots": 3,
        "paced": False,
    }
    patient = {"backlog_s": 60, "deadline_s": 60}

    def packed(slot, pilots, power_db):
        data = power_db[list(pilots)].astype("<f4").tobytes()
        return message(SAMPLES[0], slot, pilots=pilots, samples=None, power_db=data)

    with serving(
        tmp_path, array={"codebook": "book.npz"}, driver=driver, service=patient
    ) as service:
        listener, push = service.subscribe(), service.socket(zmq.PUSH)
        push.send(message(SAMPLES[0], samples=None, power_db=b"1234"))
        for slot, power_db in enumerate(POWER_DB):
            push.send(packed(slot, range(47, 19, -1), power_db))
            push.send(
                message(SAMPLES[0], slot, pilots=[0])
            )  # Samples do not join a slot of powers.
            push.send(packed(slot, range(25), power_db))
        push.send(packed(3, range(48), np.full((48, 1), np.nan)))
        *updates, silence = listener.updates_until(lambda update: update["slot"] == 3)
        assert_right(updates)
        assert (silence["status"], silence["tracks"][0]["coasting"]) == ("no_signal", True)
        assert service.rejections() == {"shape": 1, "duplicate": 3}
        push.close()

        with service.driving() as process:
            assert process.wait(90) == 0
        assert_right([listener.update() for _ in range(3)])

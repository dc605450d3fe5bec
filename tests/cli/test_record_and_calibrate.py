import re
import signal
import subprocess
import time

import numpy as np
import pytest
import sigmf

from hdsrt.driver.interface import Slot
from hdsrt.formats.calibration import read_calibration
from hdsrt.formats.capture import open_capture
from hdsrt.radio.gain_measurement import measure_calibration
from tests.support.captures import (
    ANGLES_DEG,
    LAYOUT,
    SMALL,
    angles_in,
    capture_arrays,
    estimated,
    hdsrt,
    save,
)
from tests.support.processes import HDSRT, run_hdsrt, running, wait_for
from tests.support.service import serving, toml

GAINS = np.array([1, 1.2j, -0.8, 0.9 - 0.5j])
SOURCE = ["--az", 20, "--el", -10]


def uncalibrated(angles_deg, slots=10):
    arrays = capture_arrays(slots, angles_deg=angles_deg)
    return arrays | {"samples": arrays["samples"] * GAINS[:, None]}


def test_calibrating_from_a_capture_mends_another(tmp_path):
    source, out = save(tmp_path, uncalibrated(ANGLES_DEG[:1]), "v7.mat"), tmp_path / "cal.json"
    result = hdsrt("calibrate", source, *SOURCE, "--out", out)
    assert "until the radio is restarted" in result.out
    calibration = read_calibration(out)
    np.testing.assert_allclose(calibration.gains / calibration.gains[0], GAINS, atol=0.01)
    assert abs(calibration.t_ns - source.stat().st_mtime_ns) <= 10**9

    path = save(tmp_path, uncalibrated(ANGLES_DEG))
    assert {(u["status"], u["hint"]) for u in estimated(path)} == {("poor_fit", "chain_phase")}
    for update in estimated(path, "--calibration", out):
        np.testing.assert_allclose(angles_in(update), ANGLES_DEG, atol=0.2)


def test_a_wrong_direction_is_refused_with_the_right_one(tmp_path):
    source, out = save(tmp_path, uncalibrated(ANGLES_DEG[:1])), tmp_path / "cal.json"
    result = hdsrt("calibrate", source, "--az", -20, "--el", -10, "--out", out)
    assert (result.code, out.exists()) == (2, False)
    assert "does not fit one source" in result.err
    heard_deg = re.search(r"\(az, el\) = \((\S+), (\S+)\)", result.err).groups()
    np.testing.assert_allclose(np.array(heard_deg, dtype=float), ANGLES_DEG[0], atol=1)


def test_only_sound_slots_of_one_run_are_used():
    samples = uncalibrated(ANGLES_DEG[:1])["samples"]
    slots = [
        Slot(number, number, each)
        for number, each in zip([*range(7), 0, 1, 2], samples, strict=True)
    ]
    slots[1].clipped, slots[2].present = np.ones(4, bool), np.eye(8, 4, dtype=bool)
    samples[3, 0, 0, 0] = np.nan
    assert measure_calibration(LAYOUT, slots, (20, -10), count=100).slots == 4


def test_live_calibration_and_a_recording_give_the_live_angles_again(tmp_path):
    array = SMALL | {"slot_s": 0.01, "calibration": "cal.json"}
    driver = {
        "snr_db": 25,
        "paths": [{"az_deg": 20, "el_deg": -10}],
        "impairments": {"chain_phase_deg": 180, "chain_gain_db": 2},
        "slots": 30,
        "paced": False,
    }
    patient = {"backlog_s": 60, "deadline_s": 60}
    with serving(tmp_path, start=False, array=array, driver=driver, service=patient) as service:
        result = run_hdsrt("calibrate", service.config, *SOURCE, "--out", tmp_path / "cal.json")
        assert result.returncode == 0, result.stderr
        assert 0 <= read_calibration(tmp_path / "cal.json").age_s() + 1 < 600
        service.start()
        listener = service.subscribe()
        with service.driving("--record", tmp_path / "run") as process:
            live = listener.updates_until(lambda update: update["slot"] == 29)
            assert process.wait(90) == 0
    (tmp_path / "cal.json").unlink()

    again = estimated(tmp_path / "run.sigmf-meta", "--track")
    for update in live + again:
        del update["latency_us"]
    assert again == live
    np.testing.assert_allclose(angles_in(again[-1]), ANGLES_DEG[:1], atol=0.2)
    assert estimated(tmp_path / "run.sigmf-meta", "--uncorrected")[0]["status"] == "poor_fit"


@pytest.mark.parametrize(("ending", "code"), [(signal.SIGKILL, -9), (signal.SIGINT, 0)])
def test_a_recording_outlives_its_recorder(tmp_path, ending, code):
    (tmp_path / "a.toml").write_text(toml({"array": SMALL | {"carrier_hz": 1.1e12}}))
    data = tmp_path / "run.sigmf-data"
    command = [*HDSRT, "record", tmp_path / "a.toml", tmp_path / "run"]
    with running(command, stdout=subprocess.DEVNULL) as process:
        wait_for(lambda: data.exists() and data.stat().st_size > 20 * 4096)
        process.send_signal(ending)
        assert process.wait(90) == code
    slots = list(open_capture(tmp_path / "run.sigmf-meta").slots())
    assert len(slots) == data.stat().st_size // 4096
    assert abs(slots[-1].t_ns - time.time_ns()) < 600e9
    assert "exists" in hdsrt(*command[len(HDSRT) :]).err


def test_record_turns_a_capture_into_sigmf(tmp_path):
    path = save(tmp_path, capture_arrays(5))
    tables = {
        "array": {"codebook": path, "symbols": 16},
        "driver": {"kind": "replay", "file": path},
    }
    (tmp_path / "a.toml").write_text(toml(tables))
    assert (
        "3 slots" in run_hdsrt("record", tmp_path / "a.toml", tmp_path / "r", "--slots", 3).stdout
    )
    sigmf.fromfile(tmp_path / "r.sigmf-meta").validate()
    assert [u["paths"] for u in estimated(tmp_path / "r")] == [u["paths"] for u in estimated(path)][
        :3
    ]

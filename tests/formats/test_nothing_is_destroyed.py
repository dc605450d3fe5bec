"""No command replaces its input or a running recording, and a failure leaves the old files."""

import os
import shutil
import signal
import subprocess
import sys
import tarfile

import numpy as np
import pytest

from hdsrt.driver.interface import Slot
from hdsrt.errors import InputError, InputWarning
from hdsrt.formats.capture import open_capture, read_codebook, write_codebook
from hdsrt.formats.raw_iq import write_raw_iq
from hdsrt.formats.recording import Recorder
from tests.support.captures import LAYOUT, hdsrt
from tests.support.needs import ROOT
from tests.support.processes import running


@pytest.fixture(autouse=True)
def _among_files(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests" / "fixtures" / "v1", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "here").symlink_to(".")
    (tmp_path / "link.npz").symlink_to("codebook.npz")
    (tmp_path / "hard.npz").hardlink_to("codebook.npz")
    with tarfile.open("packed.sigmf", "w") as archive:
        archive.add("recording.sigmf-meta")
        archive.add("recording.sigmf-data")
    array = '[array]\ncodebook = "codebook.npz"\n'
    (tmp_path / "play.toml").write_text(f'{array}[driver]\nkind = "replay"\nfile = "recording"')
    (tmp_path / "own.toml").write_text('[array]\ncodebook = "recording"')


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "estimate recording.sigmf-meta --csv recording.sigmf-data",
        "estimate recording --csv here/recording.sigmf-meta",
        "estimate packed.sigmf --csv packed.sigmf",
        "estimate capture.npz --element-gains element_gains.csv --csv element_gains.csv",
        "estimate capture.npz --calibration calibration.json --csv reproduce/../calibration.json",
        "codebook codebook.npz --from codebook.npz",
        "codebook codebook.npz --from link.npz",
        "codebook hard.npz --from codebook.npz",
        "codebook beam_table.csv --from beam_table.csv",
        "record play.toml recording",
        "record own.toml here/recording.sigmf-data --slots 1",
        "calibrate recording --az 20 --el -10 --out recording.sigmf-data",
        "calibrate play.toml --az 20 --el -10 --out codebook.npz",
        "simulate own.toml recording --sample-rate-hz 2e6",
        "waveform own.toml recording --sample-rate-hz 2e6",
        "design play.toml --out codebook.npz",
    ],
)
def test_a_command_keeps_its_inputs(tmp_path, command):
    before = contents(tmp_path)
    result = hdsrt(*command.split(), "--overwrite")
    assert (result.code, contents(tmp_path)) == (2, before)
    assert "own input" in result.err


def test_a_program_may_replace_what_it_has_read():
    write_codebook("codebook.npz", read_codebook("codebook.npz").codebook, slot_s=1, overwrite=True)
    assert read_codebook("codebook.npz").slot_s == 1


def slot(number):
    return Slot(number, number, np.ones(LAYOUT.shape, np.complex64))


def replacing():
    return Recorder("recording", LAYOUT, array="rx0", overwrite=True)


def numbers(stem):
    return [each.number for each in open_capture(stem).slots()]


def test_the_old_recording_stays_until_the_new_one_has_ended(tmp_path):
    names = set(contents(tmp_path))
    with replacing() as recorder:
        recorder.write(slot(40), 1)
        assert (numbers("recording"), numbers("recording.old")) == ([40], [7, 8, 11, 0])
    assert (numbers("recording"), set(contents(tmp_path))) == ([40], names)


def test_a_failure_puts_the_old_recording_back_and_keeps_the_new_slots(tmp_path):
    before = contents(tmp_path)

    def fail():
        with replacing() as recorder:
            recorder.write(slot(40), 1)
            raise InputError("the radio has gone")

    with pytest.raises(InputError), pytest.warns(InputWarning, match="recording.failed"):
        fail()
    assert before.items() < contents(tmp_path).items()
    assert numbers("recording.failed") == [40]


def test_a_failure_in_the_first_slot_changes_nothing(tmp_path, monkeypatch):
    before = contents(tmp_path)

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("hdsrt.formats.recording.writer._write_at", full)
    with pytest.raises(OSError, match="No space"), replacing() as recorder:
        recorder.write(slot(40), 1)
    assert contents(tmp_path) == before


def test_a_running_recording_cannot_be_replaced():
    with replacing() as second, replacing() as first:
        first.write(slot(1), 1)
        with pytest.raises(InputError, match="being recorded"):
            second.write(slot(9), 1)
        result = hdsrt("estimate", "capture.npz", "--csv", "recording.sigmf-data", "--overwrite")
        assert "being recorded" in result.err
        first.write(slot(2), 1)
    assert numbers("recording") == [1, 2]


def test_a_replaced_recording_is_not_read_by_the_old_metadata():
    old = open_capture("recording")
    with replacing() as recorder:
        recorder.write(slot(1), 1)
    with pytest.raises(InputError, match="replaced while"):
        list(old.slots())


def test_raw_iq_that_fails_leaves_both_old_files(tmp_path):
    before = contents(tmp_path)
    blocks = (np.ones((1, 4)) * (1 / count) for count in (1, 0))
    options = {"channels": 1, "sample_rate_hz": 1, "description": "", "overwrite": True}
    with pytest.raises(ZeroDivisionError):
        write_raw_iq(tmp_path / "recording", blocks, **options)
    assert contents(tmp_path) == before


WRITING = """
import pathlib, sys
from hdsrt.formats.atomic import created
with created(pathlib.Path("new")), created(pathlib.Path("capture.npz"), overwrite=True):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_no_draft(tmp_path, number):
    before = contents(tmp_path)
    with running(
        [sys.executable, "-c", WRITING],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),  # Under nohup it is ignored.
    ) as process:
        process.stdout.readline()
        assert len(list(tmp_path.glob(".*.part"))) == 2
        os.kill(process.pid, number)
        assert process.wait(60) == -number
    assert contents(tmp_path) == before

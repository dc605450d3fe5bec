import csv
import os
import signal
import subprocess

import pytest

from hdsrt.errors import InputError
from hdsrt.paper import reproduce as reproducing
from hdsrt.paper.checkpoints import FOLDER, Checkpoints
from hdsrt.paper.figures import FIGURES
from hdsrt.paper.reproduce import reproduce
from hdsrt.paper.trials import Batch
from tests.support.needs import ROOT
from tests.support.processes import HDSRT, run_hdsrt, running, wait_for

Image = pytest.importorskip("PIL.Image")


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_the_command_writes_every_figure_and_the_table(tmp_path):
    done = run_hdsrt("reproduce", "--out", tmp_path / "new/out", "--trials", 1, timeout_s=280)
    assert done.returncode == 0, done.stderr
    out = tmp_path / "new/out"
    for number in range(2, 8):
        rows = rows_of(out / f"fig{number}.csv")
        assert {row["draw"] for row in rows} == {"sector", "sphere"}
        assert all(float(row["bound_deg"]) > 0 for row in rows if row["draw"] == "sector")
        with Image.open(out / f"fig{number}.png") as picture:
            assert len(picture.getcolors()) > 10
    refused = [row for row in rows_of(out / "fig5.csv") if row["cannot_serve"]]
    assert {(row["method"], row["chains"], row["missed"]) for row in refused} == {
        ("imrd-paper", "4", "")
    }
    timed = {row["method"] for row in rows_of(out / "table1.csv") if float(row["median_ms"])}
    assert timed >= {"digital-music", "2d-music", "rd-music", "imrd-paper"}


def test_ctrl_c_keeps_the_finished_trials_for_the_next_run(tmp_path, monkeypatch):
    command = [*HDSRT, "reproduce", "--out", tmp_path, "--only", "fig6", "--workers", 2]
    with running(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_for(lambda: len(list(tmp_path.glob(f"{FOLDER}/*.npz"))) >= 2)
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 130
    assert "goes on from here" in errors
    assert "Traceback" not in errors

    def stop(batch):
        raise KeyboardInterrupt(batch.trials.start)

    monkeypatch.setattr(reproducing, "run_batch", stop)
    with pytest.raises(KeyboardInterrupt) as first_batch:
        reproduce(tmp_path, parts=["fig6"], workers=1)
    saved = len(list(tmp_path.glob(f"{FOLDER}/*.npz")))
    assert first_batch.value.args[0] == saved * reproducing.TRIALS_PER_BATCH % 1000


def test_only_lost_trials_are_made_again_and_only_the_seed_changes_them(tmp_path):
    def table(seed):
        reproduce(tmp_path, trials=1, seed=seed, parts=["bias"], workers=1)
        return (tmp_path / "bias.csv").read_text()

    first = table(seed=0)
    lost, damaged, kept = (tmp_path / FOLDER).iterdir()
    lost.unlink()
    damaged.write_bytes(damaged.read_bytes()[:200])
    written_ns = kept.stat().st_mtime_ns
    assert table(seed=0) == first
    assert kept.stat().st_mtime_ns == written_ns
    assert table(seed=1) != first


def test_another_programs_figure_is_not_overwritten(tmp_path):
    (tmp_path / "fig3.png").write_text("mine")
    with pytest.raises(InputError, match=r"fig3\.png exists"):
        reproduce(tmp_path, trials=1)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trials": 0}, "trials must be at least 1"),
        ({"seed": -1}, "seed must not be negative"),
        ({"parts": ["fig8"]}, "unknown part 'fig8'"),
        ({"workers": 0}, "workers must be at least 1"),
    ],
)
def test_bad_options_are_named(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        reproduce(tmp_path, **options)


def test_the_first_release_s_trials_are_found_under_their_names(monkeypatch):
    """Another release's trials are redone on purpose, but no move of code may lose them."""
    monkeypatch.setattr("hdsrt.paper.checkpoints.__version__", "0.1.0")
    checkpoints = Checkpoints(ROOT / "tests" / "fixtures" / "v1" / "reproduce")
    outcome = checkpoints.load(Batch(FIGURES["fig6"].sweeps[0], 0, range(2)))
    assert outcome.bounds.flat[0] == pytest.approx(0.00577527)

import itertools
import math
import signal
from functools import partial

import numpy as np
import pytest

from hdsrt.batch import parallel
from hdsrt.batch.parallel import ordered_map
from hdsrt.errors import InputError
from hdsrt.paper.locators import Setting
from hdsrt.paper.reproduce import reproduce
from hdsrt.paper.trials import Batch, Sweep, run_batch
from tests.support.cluster import dask_cluster, dying_once
from tests.support.processes import free_port, run_hdsrt, wait_for

SWEEP = Sweep(Setting(nx=8, nz=16), ("imrd-music", "rd-music"), (10.0,), "sector")
BATCHES = [Batch(SWEEP, 0, range(start, start + 2)) for start in range(0, 24, 2)]


def errors_of(outcomes):
    return np.concatenate([outcome.nearest for outcome in outcomes])


@pytest.fixture(scope="module")
def serial_errors():
    return errors_of([run_batch(Batch(SWEEP, 0, range(24)))])


@pytest.mark.parametrize("workers", [1, 2])
def test_local_workers_give_the_same_numbers(workers, serial_errors):
    outcomes = ordered_map(run_batch, BATCHES, workers=workers)
    np.testing.assert_array_equal(errors_of(outcomes), serial_errors)


def test_a_cluster_gives_the_same_numbers_though_a_worker_is_killed(tmp_path, serial_errors):
    pytest.importorskip("distributed")
    pytest.importorskip("matplotlib")
    task = partial(dying_once, run_batch, BATCHES[5], tmp_path / "died")
    figure = ["reproduce", "--only", "bias", "--trials", 1, "--out"]
    design = ["design", "--nx", 8, "--nz", 8, "--chains", 4, "--best-of", 6, "--json"]
    with dask_cluster(tmp_path, workers=2) as (address, workers):
        errors = errors_of(ordered_map(task, BATCHES, scheduler=address))
        wait_for(lambda: any(worker.poll() for worker in workers))
        assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}
        remote = run_hdsrt(*figure, tmp_path / "remote", "--scheduler", address)
        designed = run_hdsrt(*design, "--scheduler", address)
    np.testing.assert_array_equal(errors, serial_errors)
    assert designed.returncode == 0, designed.stderr
    assert designed.stdout == run_hdsrt(*design, "--workers", 1).stdout

    assert remote.returncode == 0, remote.stderr
    reproduce(tmp_path / "local", trials=1, parts=["bias"], workers=1)
    assert (tmp_path / "remote/bias.csv").read_text() == (tmp_path / "local/bias.csv").read_text()


def test_an_endless_stream_is_read_only_a_little_ahead():
    source = itertools.count()
    results = ordered_map(math.factorial, source, workers=2)
    assert list(itertools.islice(results, 30)) == [math.factorial(n) for n in range(30)]
    results.close()
    assert next(source) <= 30 + 2 * parallel.ITEMS_PER_WORKER


def test_an_exception_comes_in_its_turn():
    results = ordered_map(math.sqrt, [4, 9, -1, 16], workers=2)
    assert [next(results), next(results)] == [2, 3]
    with pytest.raises(ValueError, match=r"domain|nonnegative"):
        next(results)


def test_the_death_of_a_local_worker_is_an_error_and_no_hang(tmp_path):
    with pytest.raises(ChildProcessError, match="worker process died"):
        list(ordered_map(partial(dying_once, abs, 3, tmp_path / "died"), range(6), workers=2))


def test_an_absent_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "CONNECT_TIMEOUT_S", 0.2)
    address = f"tcp://127.0.0.1:{free_port()}"
    with pytest.raises(InputError, match=f"cannot reach a Dask scheduler at {address}"):
        list(ordered_map(abs, [1], scheduler=address))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"workers": 0}, "at least 1"), ({"workers": 2, "scheduler": "127.0.0.1:1"}, "not both")],
)
def test_bad_options_are_refused_at_once(options, message):
    with pytest.raises(InputError, match=message):
        ordered_map(abs, [1], **options)

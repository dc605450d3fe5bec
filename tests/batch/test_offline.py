import json
from unittest import mock

import distributed
import numpy as np

from hdsrt.batch import offline
from hdsrt.driver.interface import Slot
from hdsrt.formats.recording import Recorder
from tests.support.captures import LAYOUT, angles_in, capture_arrays, estimated, hdsrt, save

ARRAYS = capture_arrays(60, snr_db=5)


def numbers(updates):
    return [update | {"latency_us": None} for update in updates]


def test_a_long_capture_takes_the_cores_and_gives_the_same_numbers(tmp_path, monkeypatch):
    path = save(tmp_path, ARRAYS)
    monkeypatch.setattr(offline, "ordered_map", mock.Mock(wraps=offline.ordered_map))
    monkeypatch.setattr(offline, "POOL_START_S", np.inf)
    alone = estimated(path)
    offline.ordered_map.assert_not_called()
    monkeypatch.setattr(offline, "POOL_START_S", 0)
    assert numbers(estimated(path)) == numbers(alone)
    offline.ordered_map.assert_called_once()


def test_a_cluster_gives_the_same_numbers_up_to_a_bad_slot(tmp_path):
    expected = numbers(estimated(save(tmp_path, ARRAYS), "--workers", 1))
    samples = ARRAYS["samples"].copy()
    samples[45] = np.nan
    path = save(tmp_path, ARRAYS | {"samples": samples})
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        result = hdsrt("estimate", path, "--json", "--scheduler", cluster.scheduler_address)
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) > 1
    assert result.code == 2
    assert "NaN at slot 45" in result.err
    assert numbers(map(json.loads, result.out.splitlines())) == expected[:45]


def test_tracks_start_anew_with_each_run(tmp_path):
    with Recorder(tmp_path / "a", LAYOUT, array="rx0") as recorder:
        for run in (1, 2):
            for number, samples in enumerate(ARRAYS["samples"][:10]):
                recorder.write(Slot(number, (10 * run + number) * 10**6, samples), run)
    updates = estimated(tmp_path / "a", "--track")
    tracked = np.array([angles_in(update, "tracks") for update in updates])
    np.testing.assert_array_equal(tracked[:10], tracked[10:])

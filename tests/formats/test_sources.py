import json

import numpy as np
import pytest

from hdsrt.driver.interface import Slot
from hdsrt.errors import InputWarning
from hdsrt.formats.capture import open_capture
from hdsrt.formats.recording import Recorder
from tests.support.captures import LAYOUT, capture_arrays, save_mat73
from tests.support.needs import ROOT
from tests.support.processes import run_hdsrt


def sources(path, start=0):
    return [slot.source for slot in open_capture(path).slots(start)]


@pytest.mark.parametrize(
    ("given", "most_segments"), [([4, -1, 9] * 30, 7), ([None, 1, 1, 2, 1, None, 2, 2, 2, 0], 10)]
)
def test_a_recording_keeps_each_slots_source_and_a_round_only_once(tmp_path, given, most_segments):
    with Recorder(tmp_path / "r", LAYOUT, array="rx0") as recorder:
        for number, source in enumerate(given):
            samples = np.ones(LAYOUT.shape, np.complex64)
            recorder.write(Slot(number, number * 10**6, samples, source=source), 1)
    assert (sources(tmp_path / "r"), sources(tmp_path / "r", 8)) == (given, given[8:])
    assert len(json.loads(recorder.meta_path.read_text())["captures"]) <= most_segments


def test_a_stored_recording_with_sources_opens():
    assert sources(ROOT / "tests/fixtures/v0.2/sources.sigmf-meta") == [3, 5] * 4


def test_estimate_tracks_each_source_of_a_capture_apart(tmp_path):
    arrays, other = (capture_arrays(10, angles_deg=[[az_deg, 0.0]]) for az_deg in (20, 20.7))
    arrays["samples"][1::2] = other["samples"][1::2]
    np.savez(tmp_path / "c.npz", **arrays, source=[0, 1] * 5)
    lines = run_hdsrt("estimate", tmp_path / "c.npz", "--track", "--json").stdout.splitlines()
    found = [
        (update["source"], track["id"], round(track["az_deg"], 1))
        for update in map(json.loads, lines)
        for track in update["tracks"]
    ]
    assert found == [(0, 1, 20), (1, 2, 20.7)] * 5


def test_matlabs_row_of_doubles_is_read(tmp_path):
    save_mat73(tmp_path / "c.mat", capture_arrays(3) | {"source": np.array([2.0, 7.0, 2.0])})
    assert sources(tmp_path / "c.mat", 1) == [7, 2]


@pytest.mark.parametrize("value", ["horn A", [1, 2], [0.5, 1, np.nan], 7])
def test_a_key_of_that_name_that_means_something_else_costs_a_warning(tmp_path, value):
    np.savez(tmp_path / "c.npz", **capture_arrays(3), source=value)
    with pytest.warns(InputWarning, match="'source' is ignored"):
        assert sources(tmp_path / "c.npz") == [None] * 3

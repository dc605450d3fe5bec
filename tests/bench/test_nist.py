import pytest

from hdsrt.bench.suites import nist
from hdsrt.errors import InputError
from tests.support.needs import outside_data


def test_the_walk_runs_live_and_finds_the_strongest_path(monkeypatch):
    monkeypatch.setenv("HDSRT_TEST_DATA", str(outside_data(nist.FILE_NAME).parent))
    figures = nist.run(quick=True)
    assert figures["strongest_path_median_error_deg"] < 0.05
    assert figures["strongest_track_median_error_deg"] < 0.05


def test_an_absent_file_is_named_with_the_fix(monkeypatch, tmp_path):
    monkeypatch.delenv("HDSRT_TEST_DATA", raising=False)
    with pytest.raises(InputError, match=r"nist_qd_lroom_60ghz\.csv.*HDSRT_TEST_DATA is not set"):
        nist.run(quick=True)
    monkeypatch.setenv("HDSRT_TEST_DATA", str(tmp_path))
    with pytest.raises(InputError, match=f"it is not in {tmp_path}"):
        nist.run(quick=True)

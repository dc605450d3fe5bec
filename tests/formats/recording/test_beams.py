"""Recordings with adaptive beams, and the files of preloaded tables."""

import json

import numpy as np
import pytest

from hdsrt import InputError, Layout, Slot, open_capture, read_codebook
from hdsrt.formats.recording import Recorder
from hdsrt.formats.row_table import read_row_table
from tests.support.beams import SMALL, aimed_at, weights_of
from tests.support.captures import hdsrt
from tests.support.needs import ROOT
from tests.support.truth import observe, steering

FIXTURES = ROOT / "tests/fixtures/v0.2"


def record(stem, used):
    rng = np.random.default_rng(0)
    with Recorder(stem, Layout(SMALL, 16), array="rx0") as recorder:
        for number, beams in enumerate(used):
            codebook = beams.codebook(SMALL) if beams else SMALL
            samples = observe(codebook, [(20, -10, 10)], rng, 16).astype(np.complex64)
            recorder.write(Slot(number, number * 10**6, samples, beams=beams), 1)
    return stem.with_suffix(".sigmf-meta")


def test_beams_come_back_and_each_is_stored_once(tmp_path):
    one, other = (aimed_at((20 + n, -10), proposal_id=n, source=n) for n in (1, 2))
    used = [None, one, one, other, one, None, other]
    meta = record(tmp_path / "take", used)
    assert meta.read_text().count("hdsrt:proposal") == 2
    for start in (0, 4):
        for slot, beams in zip(open_capture(meta).slots(start), used[start:], strict=True):
            assert (slot.beams and slot.beams.id) == (beams and beams.id)
            assert beams is None or np.array_equal(slot.beams.codes, beams.codes)


def test_only_a_recording_with_beams_has_a_version_that_release_0_1_refuses(tmp_path):
    for name, used, version in (("fixed", [None], 1), ("aimed", [None, aimed_at((0, 0))], 2)):
        metadata = json.loads(record(tmp_path / name, used).read_text())
        assert metadata["global"]["hdsrt:setup"]["version"] == version


@pytest.mark.parametrize(
    ("stored", "problem"),
    [(None, "no hdsrt:proposal describes"), ({"phase_bits": 4, "codes": "AAAA"}, "damaged")],
)
def test_lost_codes_are_an_error_and_never_the_configured_beams(tmp_path, stored, problem):
    meta = record(tmp_path / "take", [aimed_at((20, -10))])
    metadata = json.loads(meta.read_text())
    metadata["captures"][0]["hdsrt:proposal"] = stored
    meta.write_text(json.dumps(metadata))
    with pytest.raises(InputError, match=problem):
        list(open_capture(meta).slots())


def test_calibration_refuses_adaptive_slots(tmp_path):
    meta = record(tmp_path / "take", [aimed_at((20, -10))] * 3)
    result = hdsrt("calibrate", meta, "--az", 20, "--el", -10, "--out", tmp_path / "chains.json")
    assert (result.code, "adaptive beams" in result.err) == (2, True)


def test_the_stored_recording_still_gives_its_angles():
    result = hdsrt("estimate", FIXTURES / "beams.sigmf-meta", "--json")
    paths = [json.loads(line)["paths"][0] for line in result.out.splitlines()]
    assert [(round(path["az_deg"]), round(path["el_deg"])) for path in paths] == [(20, -10)] * 3


def test_the_stored_table_still_aims_its_rows():
    codebook = read_codebook(FIXTURES / "beams.sigmf-meta").codebook
    table = read_row_table(FIXTURES / "row-table.npz", codebook)
    weights = weights_of(table.codes, table.phase_bits)
    assert np.allclose(weights[: codebook.pilots], codebook.weights, atol=1e-7)
    for row, aim_deg in zip(weights[codebook.pilots :], table.aim_deg[6:], strict=True):
        assert np.sum(np.abs(row.conj().T @ steering(4, 4, 0.5, *aim_deg)) ** 2) > 6
    with pytest.raises(InputError, match=r"needs \(rows, 256, 4\)"):
        read_row_table(FIXTURES / "row-table.npz", SMALL)

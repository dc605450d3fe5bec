import json
import resource
import signal
from contextlib import contextmanager

import numpy as np
import pytest
import sigmf

from hdsrt.driver.interface import Slot
from hdsrt.errors import InputError
from hdsrt.formats.capture import open_capture
from hdsrt.formats.corrections import Corrections
from hdsrt.formats.recording import Recorder
from hdsrt.model.codebook import Codebook
from hdsrt.model.directions import FieldOfView
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from tests.support.captures import BOOK, LAYOUT, capture_arrays

SAMPLES = capture_arrays(8)["samples"]
T0_NS = 1_800_000_000 * 10**9


def slot(position, number=None, late_ns=0, **fields):
    number = position if number is None else number
    return Slot(number, T0_NS + number * 10**6 + late_ns, SAMPLES[position].copy(), **fields)


def record(stem, slots, **options):
    with Recorder(stem, LAYOUT, array="rx0", **options) as recorder:
        for each in slots:
            recorder.write(each, 1)
    return recorder


def numbers(stem):
    return [each.number for each in open_capture(stem).slots()]


def test_gaps_runs_times_and_missing_rows_come_back(tmp_path):
    present = np.ones((8, 4), bool)
    present[2:, 1] = False
    clipped = np.arange(4) == 3
    given = [slot(0, 5), slot(1, 6), slot(2, 9), slot(3, 10, late_ns=7)]
    given += [slot(4, 11, present=present), slot(5, 12, clipped=clipped), slot(6, 0), slot(7, 1)]
    given[4].samples[~present] = np.nan
    given[7].samples[1, 2, 3] = np.inf
    runs = [4] * 6 + [2**63] * 2
    with Recorder(tmp_path / "run.1", LAYOUT, array="rx7") as recorder:
        for each, run in zip(given, runs, strict=True):
            recorder.write(each, run)

    capture = open_capture(tmp_path / "run.1.sigmf-meta")
    read = list(capture.slots())
    assert (capture.array, capture.layout.codebook.digest) == ("rx7", BOOK.digest)
    assert [(s.number, s.t_ns) for s in read] == [(s.number, s.t_ns) for s in given]
    assert [s.run for s in read] == runs
    assert [s.present is None for s in read] == [True] * 4 + [False, True, True, False]
    assert np.argwhere(~read[7].present).tolist() == [[1, 2]]
    np.testing.assert_array_equal(read[4].present, present)
    np.testing.assert_array_equal(read[4].samples, SAMPLES[4] * present[:, :, None])
    np.testing.assert_array_equal(read[5].clipped, clipped)
    assert [s.number for s in capture.slots(1, 4)] == [6, 9, 10]


@pytest.mark.parametrize("carrier_hz", [None, 3e11, 1.5e12])
def test_the_sigmf_package_validates_and_reads_it(tmp_path, carrier_hz):
    corrections = Corrections(np.arange(1, 5) * 1j, None, FieldOfView((0, 50)), "pilot", 0.3)
    slots = [slot(0), slot(1), slot(2, 7)]
    recorder = record(tmp_path / "a", slots, carrier_hz=carrier_hz, corrections=corrections)
    file = sigmf.fromfile(recorder.meta_path)
    file.validate()
    np.testing.assert_array_equal(file.read_samples()[:, 2], SAMPLES[:3, :, 2].ravel())
    assert [each["core:global_index"] for each in file.get_captures()] == [0, 7 * 8 * 16]
    assert file.get_captures()[0]["core:datetime"] == "2027-01-15T07:59:59.999000Z"
    assert file.get_global_field("hdsrt:setup").get("carrier_hz") == carrier_hz

    file.add_annotation(0, 10, {"core:comment": "the door opened"})
    recorder.meta_path.write_text(file.dumps())
    stored = open_capture(tmp_path / "a").corrections
    assert numbers(tmp_path / "a") == [0, 1, 7]
    assert (stored.field_of_view, stored.unknown_phase) == (FieldOfView((0, 50)), "pilot")
    assert stored.max_misfit == 0.3
    np.testing.assert_array_equal(stored.chain_gains, corrections.chain_gains)


def test_a_cut_at_any_byte_keeps_the_whole_slots(tmp_path):
    with Recorder(tmp_path / "a", LAYOUT, array="rx0") as recorder:
        recorder.write(slot(0), 1)
        recorder.write(slot(1, 5), 1)
        before = recorder.meta_path.read_bytes()
        recorder.write(slot(2, 9, clipped=np.ones(4, bool)), 1)
    after = recorder.meta_path.read_bytes()
    recorder.data_path.write_bytes(recorder.data_path.read_bytes()[:-3])
    for written in range(len(before) - 4, len(after) + 1):
        recorder.meta_path.write_bytes(after[:written] + before.ljust(len(after))[written:])
        assert numbers(tmp_path / "a") == [0, 5]


def test_metadata_that_lost_segments_is_refused(tmp_path):
    recorder = record(tmp_path / "a", [slot(k, 2 * k) for k in range(6)])
    recorder.meta_path.write_bytes(recorder.meta_path.read_bytes()[:-400])
    with pytest.raises(InputError, match="truncated"):
        numbers(tmp_path / "a")


@contextmanager
def disk_of(size):
    """Files cannot grow beyond ``size``: a write comes up short, and the next one fails."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("symbols", [1, 100], ids=["in the metadata", "in the samples"])
def test_a_full_disk_leaves_a_valid_recording(tmp_path, symbols):
    layout = Layout(Codebook(Panel(2, 1), np.ones((1, 2, 1))), symbols)
    recorder = Recorder(tmp_path / "a", layout, array="rx0")

    def fill():
        for number in range(0, 1000, 2):
            recorder.write(Slot(number, T0_NS, np.ones(layout.shape, np.complex64)), 1)

    with pytest.raises(OSError, match="keeps its first"), disk_of(5000), recorder:
        fill()
    assert recorder.slots > 5
    assert numbers(tmp_path / "a") == list(range(0, 2 * recorder.slots, 2))
    sigmf.fromfile(recorder.meta_path).validate()


def test_nothing_is_overwritten_unasked_or_for_nothing(tmp_path):
    record(tmp_path / "a", [slot(0), slot(1)])
    with pytest.raises(InputError, match="exists"):
        record(tmp_path / "a.sigmf-data", [slot(2)])
    record(tmp_path / "a", [], overwrite=True)
    assert numbers(tmp_path / "a") == [0, 1]
    record(tmp_path / "a", [slot(2)], overwrite=True)
    assert numbers(tmp_path / "a") == [2]


def test_the_slower_of_two_recorders_gives_way(tmp_path):
    with Recorder(tmp_path / "a", LAYOUT, array="rx0") as slower:
        record(tmp_path / "a", [slot(3)])
        with pytest.raises(InputError, match="exists"):
            slower.write(slot(0), 1)
    assert numbers(tmp_path / "a") == [3]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda meta: meta["global"]["hdsrt:setup"].update(version=2), "newer hdsrt"),
        (lambda meta: meta["global"]["hdsrt:setup"].update(nx=4), "weights have shape"),
        (lambda meta: meta["global"].pop("hdsrt:setup"), "raw samples"),
        (lambda meta: meta["captures"][0].update({"hdsrt:absent": [32]}), "names a row"),
        (lambda meta: meta["captures"].clear(), "must start at sample 0"),
    ],
)
def test_wrong_metadata_is_named(tmp_path, spoil, message):
    path = record(tmp_path / "a", [slot(0)]).meta_path
    meta = json.loads(path.read_text())
    spoil(meta)
    path.write_text(json.dumps(meta))
    with pytest.raises(InputError, match=message):
        open_capture(path)

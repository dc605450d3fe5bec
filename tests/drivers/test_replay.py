import itertools
import json
import time
from threading import Event

import numpy as np
import pytest
import sigmf
from hdsrt_drivers.replay import ReplayDriver, ReplayOptions

from hdsrt.driver.interface import Slot
from hdsrt.errors import InputError
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.scoring import errors_deg
from hdsrt.formats.capture import open_capture
from hdsrt.formats.recording import Recorder
from hdsrt.formats.recording.raw import RawRecording
from hdsrt.frontend.frame import Frame, FrameSettings
from hdsrt.frontend.simulation import RadioFaults, simulate_iq
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.simulation.scenes import scene_at
from tests.support.captures import ANGLES_DEG, LAYOUT, capture_arrays, save

ARRAYS = capture_arrays(4)
RATE_HZ = 2e6


def replay(directory, file, layout=LAYOUT, **options):
    return ReplayDriver(layout, ReplayOptions(file=file, **options), directory).slots(Event())


def test_a_recording_plays_with_its_gaps_and_never_early(tmp_path):
    times_ms = {3: 0, 4: 1, 60: 57, 61: 3_600_000}
    with Recorder(tmp_path / "a", LAYOUT, array="rx0") as recorder:
        for (number, t_ms), samples in zip(times_ms.items(), ARRAYS["samples"], strict=True):
            recorder.write(Slot(number, t_ms * 10**6, samples), 1)
    before_s, before_ns = time.monotonic(), time.time_ns()
    slots = list(replay(tmp_path, "a.sigmf-meta"))
    assert time.monotonic() - before_s >= 0.058
    assert [slot.number for slot in slots] == list(times_ms)
    assert slots[0].t_ns >= before_ns
    assert [(slot.t_ns - slots[0].t_ns) / 1e6 for slot in slots] == [0, 1, 57, 58]
    np.testing.assert_array_equal([slot.samples for slot in slots], ARRAYS["samples"])
    kept = replay(tmp_path, "a", paced=False, restamp=False)
    assert [slot.t_ns / 1e6 for slot in kept] == list(times_ms.values())


def test_a_capture_loops_with_rising_time(tmp_path):
    slots = list(itertools.islice(replay(tmp_path, save(tmp_path, ARRAYS), loop=True), 6))
    assert [slot.number for slot in slots] == [0, 1, 2, 3, 0, 1]
    assert set(np.diff([slot.t_ns for slot in slots])) == {10**6}


def test_another_codebook_is_refused(tmp_path):
    other = Layout(generate_codebook(Panel(8, 8), chains=4, pilots=8, seed=1), 16)
    with pytest.raises(InputError, match=f"codebook {LAYOUT.codebook.digest}"):
        replay(tmp_path, save(tmp_path, ARRAYS), other)


def test_the_geometry_must_be_the_file_s(tmp_path):
    places = 1.1 * LAYOUT.codebook.panel.positions
    arrays = {key: ARRAYS[key] for key in ("samples", "weights")} | {"positions": places}
    path = save(tmp_path, arrays)
    assert len(list(replay(tmp_path, path, open_capture(path).layout, paced=False))) == 4
    with pytest.raises(InputError, match=r"geometry positions:\w+, but .* 8x8@0\.5"):
        replay(tmp_path, path)


def write_raw(directory, values, datatype, channels=4, global_indices=((0, 0),)):
    values.tofile(directory / "raw.sigmf-data")
    header = {"core:datatype": datatype, "core:num_channels": channels, "core:sample_rate": RATE_HZ}
    file = sigmf.SigMFFile(data_file=directory / "raw.sigmf-data", global_info=header)
    for start, index in global_indices:
        file.add_capture(
            start, {"core:global_index": index, "core:datetime": "2026-01-01T00:00:00Z"}
        )
    file.tofile(directory / "raw.sigmf-meta")
    return directory / "raw.sigmf-meta"


@pytest.mark.parametrize("datatype", ["cf32_le", "ci16_le"])
def test_raw_iq_gives_the_true_angles_across_a_gap(tmp_path, datatype):
    rng, frame = np.random.default_rng(0), Frame.of(LAYOUT, FrameSettings(), RATE_HZ)
    scenes = [scene_at(ANGLES_DEG[:1], 25, rng, streams=1)] * 14
    faults = RadioFaults(delay_s=3.1e-4, carrier_offset_hz=5e3)
    iq = np.hstack(list(simulate_iq(frame, scenes, rng, faults))).T * 2e-3
    parts = np.delete(iq, np.s_[13_000:15_500], axis=0).astype("c8", order="C").view("f4")
    values = parts if datatype == "cf32_le" else np.round(parts * 32768).astype("<i2")
    path = write_raw(tmp_path, values, datatype, global_indices=[(0, 0), (13_000, 15_500)])

    slots = list(replay(tmp_path, path, paced=False, restamp=False))
    assert {3, 4, 5, 9, 10, 11, 12} <= {slot.number for slot in slots} <= set(range(14)) - {6, 7}
    estimator = Estimator(LAYOUT)
    for slot in slots:
        assert (
            np.abs(errors_deg(ANGLES_DEG[:1], estimator.estimate(slot.samples).paths)).max() < 0.3
        )
        assert 0.3 < (slot.t_ns - 1_767_225_600 * 10**9) / 1e6 - slot.number < 1.32


@pytest.mark.parametrize(
    ("datatype", "dtype"), [("cf64_be", ">f8"), ("ci16_be", ">i2"), ("ci8", "i1"), ("cu8", "u1")]
)
def test_samples_are_scaled_as_the_sigmf_package_scales_them(tmp_path, datatype, dtype):
    path = write_raw(tmp_path, np.arange(80).astype(dtype), datatype)
    ((block, index),) = RawRecording(path).blocks()
    assert index == 0
    np.testing.assert_allclose(block.T, sigmf.fromfile(path).read_samples())


def test_headers_between_segments_are_passed_over(tmp_path):
    (tmp_path / "raw.bin").write_bytes(b"HEAD\x40\x00\x00\x40HD\xc0\x00END")
    header = {"core:datatype": "ci8", "core:sample_rate": 1, "core:dataset": "raw.bin"}
    captures = [{"core:sample_start": k, "core:header_bytes": n} for k, n in ((0, 4), (2, 2))]
    meta = {"global": header | {"core:trailing_bytes": 3}, "captures": captures}
    (tmp_path / "raw.sigmf-meta").write_text(json.dumps(meta))
    blocks = [(b.tolist(), index) for b, index in RawRecording(tmp_path / "raw").blocks()]
    assert blocks == [([[0.5, 0.5j]], 0), ([[-0.5]], 2)]


@pytest.mark.parametrize(
    ("datatype", "channels", "message"),
    [
        ("cf32_le", 2, "num_channels = 2, but the array has 4"),
        ("rf32_le", 4, "not complex IQ"),
        ("cf32_le", 4, "no slot was found .*no_preamble"),
    ],
)
def test_unusable_raw_iq_is_named(tmp_path, datatype, channels, message):
    noise = np.random.default_rng(0).normal(0, 0.01, 80_000).astype("f4")
    path = write_raw(tmp_path, noise, datatype, channels)
    with pytest.raises(InputError, match=message):
        list(replay(tmp_path, path, loop=True))

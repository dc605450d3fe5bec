"""The driver against GNU Radio itself, and against a socket that plays a flowgraph's faults."""

import os
import struct
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import zmq
from hdsrt_drivers.gnuradio import GnuRadioDriver, GnuRadioOptions

from hdsrt.config import load_config
from hdsrt.errors import InputError
from hdsrt.formats.raw_iq import write_raw_iq
from hdsrt.frontend.simulation import RadioFaults, converter_scale, simulate_iq
from tests.support.needs import ROOT
from tests.support.processes import free_port, running
from tests.support.radio import LAYOUT, frame_of, scenes_for, stray_share, take_slots

FRAME = frame_of()
SLOT = FRAME.slot_samples
(SCENE,) = scenes_for(LAYOUT, 30, 1, np.random.default_rng(0))


@pytest.fixture(scope="module")
def iq():
    """Twenty slots that can be played in a loop, since 10 kHz is ten whole turns in each."""
    faults = RadioFaults(carrier_offset_hz=10e3, dc=9.0)
    blocks = simulate_iq(FRAME, [SCENE] * 20, np.random.default_rng(1), faults)
    return np.roll(np.hstack(list(blocks)), 700, axis=1) * converter_scale(FRAME, 30)


def driver_at(endpoint, **options):
    options = GnuRadioOptions(endpoint=endpoint, sample_rate_hz=2e6, **options)
    return GnuRadioDriver(LAYOUT, options, Path())


def assert_aligned(slots):
    assert max(stray_share(slot.samples, SCENE) for slot in slots) < 0.005


@pytest.mark.parametrize(("sink", "flags"), [("pub", []), ("push", ["--no-tags"])])
def test_reads_the_example_flowgraph(gnuradio_python, tmp_path, iq, sink, flags):
    file = write_raw_iq(tmp_path / "iq", [iq], channels=8, sample_rate_hz=2e6, description="")
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    example = [gnuradio_python, ROOT / "examples" / "gnuradio" / "iq_to_hdsrt.py", "--repeat"]
    command = [*example, "--file", file, "--endpoint", endpoint, "--sink", sink, *flags]
    driver = driver_at(endpoint, sink=sink)
    with running(command, env={**os.environ, "HOME": str(tmp_path)}) as flowgraph:
        slots = take_slots(driver, 100)
    assert flowgraph.returncode == 0
    assert_aligned(slots)
    assert np.diff([slot.number for slot in slots]).min() == 1
    assert not driver.events["bad_message"]


def message(iq, start, stop, tags=()):
    header = struct.pack("<HBQQ", 0x5FF0, 1, start, len(tags))
    return header + b"".join(tags) + iq[:, start:stop].T.tobytes()


def tag(offset, key, value):
    return struct.pack("<Q", offset) + struct.pack(">BH", 2, len(key)) + key + value + b"\x01"


def rx_time(offset, seconds, fraction):
    return tag(offset, b"rx_time", struct.pack(">BIBQBd", 0x0C, 2, 0x0B, seconds, 4, fraction))


def played(messages, count, **options):
    with zmq.Context() as context, context.socket(zmq.PUSH) as socket, ThreadPoolExecutor() as pool:
        socket.linger, socket.sndtimeo = 0, 90_000
        port = socket.bind_to_random_port("tcp://127.0.0.1")
        driver = driver_at(f"tcp://127.0.0.1:{port}", sink="push", **options)
        slots = pool.submit(take_slots, driver, count)
        for each in messages:
            socket.send_multipart(each if isinstance(each, list) else [each])
        return slots.result(), +driver.events


def test_offsets_show_a_dropped_message_and_bad_ones_are_counted(iq):
    first = message(iq, 0, 6 * SLOT, tags=[rx_time(5, 2**63, 0.0), rx_time(6, 1, float("nan"))])
    keyed = [b"key", message(iq, 8 * SLOT, 12 * SLOT)]
    slots, events = played([first, b"", b"x" * 9, b"\xf0\x5f\x01", keyed], 7)
    assert [slot.number for slot in slots] == [1, 2, 3, 4, 8, 9, 10]
    assert events == {"gap": 1, "lost_slot": 3, "bad_message": 2}
    assert_aligned(slots)


def test_rx_time_places_slots_and_shows_an_overflow_within_a_message(iq):
    seconds, lost_from, lost_to = 1_800_000_000, 5 * SLOT, 9 * SLOT + 100
    kept = np.delete(iq, slice(lost_from, lost_to), axis=1)
    tags = [rx_time(0, seconds, 0.25), rx_time(lost_from, seconds, 0.25 + lost_to / 2e6)]
    frame = {"sync": "timestamp", "offset_s": 350e-6}
    slots, _ = played([message(kept, 0, None, tags=tags)], 6, frame=frame)
    assert [slot.number - 1000 * seconds - 250 for slot in slots] == [0, 1, 2, 3, 9, 10]
    assert_aligned(slots)


def test_a_restarted_flowgraph_counts_slots_anew(iq):
    slots, _ = played([message(iq, 0, 5 * SLOT)] * 2, 6)
    assert [slot.number for slot in slots] == [1, 2, 3] * 2


def test_another_sample_rate_is_refused(iq):
    rate = tag(0, b"rx_rate", struct.pack(">Bd", 4, 2.5e6))
    with pytest.raises(InputError, match="says 2500000 samples/s, but sample_rate_hz is 2000000"):
        played([message(iq, 0, 10, tags=[rate])], 1)


def test_the_example_config_matches_the_example_flowgraph():
    driver = load_config(ROOT / "examples" / "gnuradio" / "hdsrt.toml").build_driver()
    assert driver.options == GnuRadioOptions(sample_rate_hz=2e6)

import itertools
from collections import Counter

import numpy as np
from structlog.testing import capture_logs

from hdsrt.radio import iq_stream
from hdsrt.radio.iq_stream import IqStream, SampleClock
from tests.support.radio import frame_of


def test_the_clock_follows_the_host_s_rate_but_not_its_jitter():
    clock, rng, start_ns = SampleClock(1e6), np.random.default_rng(0), 18 * 10**17
    errors_ns = []
    for slot in range(20_000):
        true_ns = start_ns + slot * 1_000_100  # The radio is 100 ppm slow: 2 ms in all.
        clock.arrived(1000 * slot, true_ns + int(rng.exponential(300_000)) * (slot > 0))
        errors_ns.append(clock.unix_ns(1000 * slot) - true_ns)
    assert 0 < min(errors_ns[1000:]) < max(errors_ns) < 300_000
    assert np.abs(np.diff(errors_ns)).max() <= 1100

    clock.arrived(20_000_000, start_ns + 3600 * 10**9)
    assert clock.unix_ns(20_001_000) == start_ns + 3600 * 10**9 + 10**6


def test_the_log_says_why_slots_have_no_signal_but_not_for_every_block(monkeypatch):
    monkeypatch.setattr(iq_stream.time, "monotonic", itertools.count(step=0.1).__next__)
    stream, slots = IqStream(frame_of(), Counter()), []
    with capture_logs() as logs:
        for block in range(60):
            slots += stream.push(np.zeros((8, 2000), dtype=np.complex64), 2000 * block)
    assert [(start, slot.number) for start, slot in slots] == [(None, n) for n in range(len(slots))]
    assert len(slots) >= 58
    assert [log["event"] for log in logs] == ["no_preamble"]
    assert "hdsrt waveform" in logs[0]["cause"]

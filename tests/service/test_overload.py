import signal
import sys
import time
from collections import Counter

import msgpack
import numpy as np
import pytest
import zmq

from hdsrt.model.architectures import generate_codebook
from hdsrt.simulation.channel import Receiver
from hdsrt.simulation.scenes import random_scene
from tests.support.messages import message, per_chain
from tests.support.service import RIGGED, RIGGED_TO_TAKE_20_MS, serving

RNG = np.random.default_rng(0)
SAMPLES = Receiver(generate_codebook()).observe(random_scene(10.0, RNG), RNG)


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    table = {"deadline_s": 5, "backlog_s": 0.1}
    with serving(tmp_path_factory.mktemp("overload"), start=False, service=table) as service:
        service.start([sys.executable, "-c", RIGGED])
        push, listener = service.socket(zmq.PUSH), service.subscribe()
        push.send(message(SAMPLES, run=0))
        listener.update()
        yield service, push, listener


def test_at_five_times_the_sustainable_rate_updates_stay_fresh_and_memory_flat(rig):
    service, push, listener = rig
    before = sum(service.outcomes().values())
    memory_bytes = service.metric("process_resident_memory_bytes")
    start_s = time.monotonic()
    for slot in range(500):
        time.sleep(max(start_s + slot * 0.004 - time.monotonic(), 0))
        for frame in per_chain(SAMPLES, slot, run=1, t_ns=RIGGED_TO_TAKE_20_MS):
            push.send(frame)
    updates = listener.updates_until(lambda update: update["slot"] == 499)
    # Working through them would take 10 s, and a full queue would make each slot 5 s old.
    assert np.median([update["latency_us"]["queue"] for update in updates]) < 0.5e6
    outcomes = service.outcomes()
    assert outcomes["dropped"] >= 500 - len(updates) > 0
    assert sum(outcomes.values()) - before == 500
    assert service.metric("process_resident_memory_bytes") - memory_bytes < 5e6


def test_what_piled_up_during_a_stall_is_not_worked_through(rig):
    service, push, listener = rig
    service.process.send_signal(signal.SIGSTOP)
    try:
        for slot in range(100):
            # These take far longer to estimate than to arrive, however busy the machine is.
            push.send(message(SAMPLES, slot, run=2, t_ns=RIGGED_TO_TAKE_20_MS))
        time.sleep(0.3)  # The stall itself.
    finally:
        service.process.send_signal(signal.SIGCONT)
    assert len(listener.updates_until(lambda update: update["slot"] == 99)) < 50


def test_a_flood_accounts_for_every_slot_and_publishes_only_whole_ones(rig):
    service, push, listener = rig
    outcomes, rejections = Counter(service.outcomes()), service.rejections()
    messages = service.metric("hdsrt_messages_total")
    # Packed ahead of time, so that sending is faster than estimating on any machine.
    halves = [frame.split(b"\xa4slot\x00", 1) for frame in per_chain(SAMPLES, run=3)]
    for slot in range(6000):
        number = b"\xa4slot" + msgpack.packb(slot)
        for head, tail in halves:
            push.send(head + number + tail)
    updates = listener.updates_until(lambda update: update["slot"] == 5999)
    assert Counter(service.outcomes()) - outcomes == {
        "ok": len(updates),
        "dropped": 6000 - len(updates),
    }
    assert service.metric("hdsrt_messages_total") - messages == 8 * 6000
    assert (service.rejections(), service.metric("hdsrt_slots_missing_total")) == (rejections, 0)


def test_slots_lost_just_before_a_stop_are_logged(tmp_path):
    with serving(tmp_path, service={"deadline_s": 5}) as service:
        push, listener = service.socket(zmq.PUSH), service.subscribe()
        for slot in (0, 5):
            push.send(message(SAMPLES, slot, t_ns=slot * 10**6))
            listener.update()
        service.process.terminate()
        service.process.wait(60)
        assert [log["total"] for log in service.logs() if "missing" in log["event"]] == [4]

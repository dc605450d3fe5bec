import signal
import sys
import time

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
    with serving(tmp_path_factory.mktemp("overload"), start=False) as service:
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
            push.send(message(SAMPLES, slot, run=2))
        time.sleep(0.3)  # The stall itself.
    finally:
        service.process.send_signal(signal.SIGCONT)
    assert len(listener.updates_until(lambda update: update["slot"] == 99)) < 50

"""The share of one core that the whole SoapySDR driver takes for 8 channels at 10 MS/s.

python -m tests.drivers.soapy.speed SLOTS    # prints JSON
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from threading import Event

import numpy as np

from hdsrt.config import parse_config
from hdsrt.frontend.simulation import RadioFaults
from hdsrt.process.logs import configure_logs
from tests.drivers.soapy.air import Air, build_module
from tests.support.processes import running
from tests.support.radio import LAYOUT, frame_of, scenes_for, stray_share
from tests.support.service import toml

WARM_SLOTS = 100
# Takes the messages in a process of its own, as the service would.
SINK = """import zmq
socket = zmq.Context().socket(zmq.PULL)
print(socket.bind_to_random_port("tcp://127.0.0.1"), flush=True)
while True: socket.recv()"""


def cpu_s_per_slot(directory, port, count):
    """Reads, beam writes, the front end and sending, with ZeroMQ's thread and the device's copy."""
    (scene,) = scenes_for(LAYOUT, 10, 1, np.random.default_rng(0))
    faults = RadioFaults(4.321e-4, carrier_offset_hz=10e3, dc=1.0)
    air = Air(directory / "air", frame_of(sample_rate_hz=10e6), [scene], faults)
    service = {"observations": f"tcp://127.0.0.1:{port}"}
    config = parse_config(toml({"service": service, "driver": air.driver(repeat_after=50)}))
    slots = config.build_driver().slots(Event())
    with config.build_sender() as sender:
        sender.await_service()
        first = next(itertools.islice(slots, WARM_SLOTS, None))
        start_s = time.process_time()
        for slot in itertools.islice(slots, count):
            sender.send(slot, 0)
        cpu_s = time.process_time() - start_s
    assert slot.number - first.number == count, "slots were lost"
    assert stray_share(slot.samples, scene) < 0.2, "slots were misaligned"
    return cpu_s / count


def main():
    configure_logs()
    with (
        tempfile.TemporaryDirectory() as name,
        running([sys.executable, "-c", SINK], stdout=subprocess.PIPE) as sink,
    ):
        build_module(Path(name))
        os.environ["SOAPY_SDR_PLUGIN_PATH"] = name
        cpu_s = cpu_s_per_slot(Path(name), int(sink.stdout.readline()), int(sys.argv[1]))
    print(json.dumps({"soapy_driver_load_cores": cpu_s / LAYOUT.slot_s}))


if __name__ == "__main__":
    main()

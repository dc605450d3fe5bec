"""Live runs of stored slots, which cost the driver less than simulating them."""

import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import msgpack
import numpy as np
import zmq

from hdsrt.bench.live import LiveRun, child, run_live, subscribed
from hdsrt.driver.interface import Slot
from hdsrt.formats.recording import Recorder
from hdsrt.model.arrays import Complexes
from hdsrt.simulation.stream import Simulation
from hdsrt.transport import sockets
from hdsrt.transport.wire import UPDATE_TOPIC

# How long slots may wait in a driver that has fallen behind.
_BUFFER_S = 0.1


def run_replay(
    simulation: Simulation, seconds: float, settings: Mapping[str, str] | None = None
) -> LiveRun:
    """Record this long a stream, and play it to a service at its own rate."""
    layout = simulation.layout
    with tempfile.TemporaryDirectory() as folder:
        with Recorder(Path(folder, "stream"), layout, array="rx0") as recorder:
            for number in range(round(seconds / layout.slot_s)):
                t_ns = round((number + 1) * layout.slot_s * 1e9)
                recorder.write(Slot(number, t_ns, simulation.observe(number)), 1)
        playing = {
            "HDSRT_ARRAY__CODEBOOK": str(recorder.meta_path),
            "HDSRT_DRIVER__KIND": "replay",
            "HDSRT_DRIVER__FILE": str(recorder.meta_path),
        }
        return run_live(1 / layout.slot_s, seconds, {**playing, **(settings or {})})


def push_stored(slots: Sequence[Complexes], messages: int, rate_hz: float, seconds: float) -> float:
    """The share published of these slots, sent round and round as an outside driver would.

    Each is cut by chains into ``messages``. A slot that this driver cannot send in time is lost.
    """
    pilots, chains, _ = slots[0].shape
    cuts = np.array_split(np.arange(chains), messages)
    header = {"v": 1, "array": "rx0", "run": 1, "pilots": list(range(pilots))}
    parts = [
        [header | {"chains": cut.tolist(), "samples": slot[:, cut].tobytes()} for cut in cuts]
        for slot in slots
    ]
    due, published = round(rate_hz * seconds), 0
    with child("serve", {"HDSRT_ARRAY__SLOT_S": repr(1 / rate_hz)}) as service:
        ready = service.event("ready")
        with (
            subscribed(ready["updates"]) as updates,
            sockets.open_socket(updates.context, zmq.PUSH) as pusher,
        ):
            pusher.sndhwm = round(messages * rate_hz * _BUFFER_S)
            sockets.connect(pusher, ready["observations"])
            start_s, start_ns = time.monotonic() + _BUFFER_S, time.time_ns()
            for number in range(due):
                if (early_s := start_s + number / rate_hz - time.monotonic()) > 0:
                    time.sleep(early_s)
                stamp = {"slot": number, "t_ns": start_ns + round(1e9 * number / rate_hz)}
                for part in parts[number % len(parts)] if early_s > -_BUFFER_S else ():
                    pusher.send(msgpack.packb(part | stamp))
            while updates.poll(500):
                published += updates.recv().startswith(UPDATE_TOPIC)
    return published / due

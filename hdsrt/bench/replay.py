"""A live run whose slots come from a recording, which costs the driver less than simulating."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

from hdsrt.bench.live import LiveRun, run_live
from hdsrt.driver.interface import Slot
from hdsrt.formats.recording import Recorder
from hdsrt.simulation.stream import Simulation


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

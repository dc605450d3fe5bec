"""Builds the test radio, and describes to it what is on the air.

Arguments of the device, beside those that ``Air.driver`` sets:

- ``faults``: names joined by ``+``, which happen in turn, ``fault_count`` times in all, each
  ``fault_every`` slots after the stream last started or failed; see ``injectFault``.
- ``lacks``: one of ``lock``, ``pps``, ``time``, ``commands``, ``readback`` and ``stamps``.
- ``model``: ``x440``, ``x410``, ``bladerf`` or ``lime``, whose habits it takes on, as the sources
  of UHD 4.8 and of their SoapySDR modules give them. With ``addr1`` it is two boards.
- ``gpio_source``: an X4x0's pins move only if this file exists; a power cycle removes it.
- ``channels``: how many it has. ``first_pin``: where the beam table is wired.
- ``sequencer_dwell``: a sequencer hangs on that pin, and stays this many samples on each row.
- ``packet``: the most samples that one read returns.
- ``row_file``: each start of the stream reads the beam from this file, as other equipment set it.
- ``repeat_after``: from this slot on it repeats the last one, at next to no cost.
"""

import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hdsrt.frontend.frame import Frame
from hdsrt.frontend.simulation import RadioFaults, converter_scale
from hdsrt.frontend.waveform import waveform
from hdsrt.model.codebook import Codebook
from hdsrt.model.scene import Scene
from hdsrt.model.whitening import Whitening


def build_module(directory):
    """Compile device.cpp into a folder that can be ``SOAPY_SDR_PLUGIN_PATH``."""
    source, module = Path(__file__).with_name("device.cpp"), directory / "libhdsrt_test.so"
    flags = ["-std=c++17", "-O2", "-fcx-limited-range", "-shared", "-fPIC"]
    subprocess.run(["g++", *flags, source, "-o", module, "-lSoapySDR"], check=True)


@dataclass
class Air:
    """Scenes in a loop, each held for ``hold`` slots, as a radio with these faults hears them."""

    path: Path
    frame: Frame
    scenes: list[Scene]
    faults: RadioFaults
    hold: int = 1
    table: Codebook | None = None  # The front end's rows, if it has more than the pilots.

    def __post_init__(self):
        frame, scenes, codebook = self.frame, self.scenes, self.table or self.frame.layout.codebook
        scale = converter_scale(frame, max(scene.snr_db.max() for scene in scenes))
        sizes = len(scenes), codebook.pilots, codebook.chains, len(scenes[0].signal)
        sent = waveform(frame)
        arrays = [
            Whitening.of(codebook).colour * np.sqrt(frame.samples_per_symbol),
            scale * np.broadcast_to(self.faults.chain_gains, codebook.chains),
            scale * np.broadcast_to(self.faults.dc, codebook.chains),
            *(codebook.response(*scene.angles_deg.T) for scene in scenes),
            *(scene.signal @ sent for scene in scenes),
        ]
        with self.path.open("wb") as file:
            np.array([*sizes, frame.slot_samples, self.hold], dtype=np.int32).tofile(file)
            for array in arrays:
                array.astype(np.complex64).tofile(file)

    def scene_of(self, slot_number):
        return self.scenes[slot_number // self.hold % len(self.scenes)]

    def driver(self, **device):
        """The ``[driver]`` table of a radio that receives this, with more device arguments."""
        arguments = {
            "driver": "hdsrt_test",
            "air": self.path,
            "delay": self.faults.delay_s * self.frame.sample_rate_hz,
            "ppm": self.faults.clock_offset_ppm,
            "offset_hz": self.faults.carrier_offset_hz,
            "settle": self.frame.settle,
            **device,
        }
        return {
            "kind": "soapy",
            "device": ",".join(f"{key}={value}" for key, value in arguments.items()),
            "sample_rate_hz": self.frame.sample_rate_hz,
            "frequency_hz": 100e6,
            "beams": {"kind": "index"},
        }

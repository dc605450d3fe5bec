"""The share of one core that the front end takes for 8 channels at 10 MS/s."""

import time

import numpy as np

from hdsrt.frontend.frame import Frame, FrameSettings
from hdsrt.frontend.front_end import FrontEnd
from hdsrt.frontend.simulation import RadioFaults, converter_scale, simulate_iq
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.arrays import Complexes
from hdsrt.model.layout import Layout
from hdsrt.simulation.scenes import random_scene

SAMPLE_RATE_HZ = 10e6
_LOOP_SLOTS = 16


def run(quick: bool) -> dict[str, float]:
    """A load is CPU time over the time that the samples span: below 1, one core keeps up."""
    slots = 300 if quick else 10_000
    frame = Frame.of(Layout(generate_codebook()), FrameSettings(), SAMPLE_RATE_HZ)
    return {
        "front_end_load_cores": _load(frame, _loop(frame, snr_db=10), slots),
        "searching_load_cores": _load(frame, _loop(frame, snr_db=-100), slots),
    }


def _loop(frame: Frame, snr_db: float) -> list[Complexes]:
    """Blocks that can follow each other for ever: 10 kHz is a whole number of turns per slot."""
    rng = np.random.default_rng(0)
    scenes = [random_scene(snr_db, rng, streams=1)] * _LOOP_SLOTS
    blocks = simulate_iq(frame, scenes, rng, RadioFaults(carrier_offset_hz=10e3, dc=1.0))
    return [converter_scale(frame, snr_db) * block for block in blocks]


def _load(frame: Frame, blocks: list[Complexes], slots: int) -> float:
    front_end = FrontEnd(frame)
    start_s = time.process_time()
    for number in range(slots):
        list(front_end.push(blocks[number % len(blocks)]))
    return (time.process_time() - start_s) / (slots * frame.layout.slot_s)

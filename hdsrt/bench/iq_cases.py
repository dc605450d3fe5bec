"""The benches of the ``iq`` suite. As a burst driver's two functions, it plays the one named in the
environment, so that the driver's process simulates what the suite scores."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from hdsrt.frontend.frame import Frame, FrameSettings
from hdsrt.frontend.simulation import RadioFaults, converter_scale, simulate_bursts, simulate_iq
from hdsrt.frontend.waveform import sent_pilot
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.band import even_subcarriers_hz
from hdsrt.model.bounds import hybrid_bound_deg, wideband_bound
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.model.scene import Scene
from hdsrt.simulation.scenes import random_scene, scene_at

SNR_DB = 10.0
SOURCE_DEG = (12.0, -7.0)
# Only the ratios of these matter. They are low, so that a busy machine keeps up with a stream.
SAMPLE_RATE_HZ, BANDWIDTH_HZ, CARRIER_HZ, SLOT_S = 100e3, 50e3, 1e6, 0.03
CARRIER_OFFSET_HZ, CLOCK_OFFSET_PPM, CHAIN_ERROR_DB = 500.0, 5.0, 2.0
LATEST_ECHO_SAMPLES = 20
PLAYING = "IQ_SUITE_PLAYS"


@dataclass(frozen=True)
class Case:
    """The reference setting; or with ``one_chain``, one path on 8x8 elements through 48 beams."""

    bursts: bool = True
    ofdm: bool = False
    one_chain: bool = False
    deliver: str = "samples"

    @cached_property
    def frame(self) -> Frame:
        shape = (Panel(8, 8), 1, 48) if self.one_chain else (Panel(32, 32), 8, 12)
        layout = Layout(
            generate_codebook(shape[0], chains=shape[1], pilots=shape[2]), slot_s=SLOT_S
        )
        if self.ofdm:
            subcarrier_hz = even_subcarriers_hz(BANDWIDTH_HZ, layout.symbols)
            layout = replace(layout, carrier_hz=CARRIER_HZ, subcarrier_hz=subcarrier_hz)
        lay_out = Frame.of_burst if self.bursts else Frame.of
        return lay_out(layout, FrameSettings(), SAMPLE_RATE_HZ)

    def scenes(self, calibrating: bool = False) -> Iterator[Scene]:
        """Without end: a new one in each slot, or the one source that calibration needs."""
        rng = np.random.default_rng(1)
        source = scene_at(np.array([SOURCE_DEG]), SNR_DB, rng, streams=1)
        while True:
            scene = random_scene(SNR_DB, rng, paths=1 if self.one_chain else 3, streams=1)
            delays = rng.uniform(0, LATEST_ECHO_SAMPLES, len(scene.signal))
            delays[0] = 0
            yield source if calibrating else replace(scene, delay_s=delays / SAMPLE_RATE_HZ)

    def iq(self, calibrating: bool) -> Iterator[Complexes]:
        """A block for each slot or burst, through the same chains in either case."""
        errors = CARRIER_OFFSET_HZ, CLOCK_OFFSET_PPM, CHAIN_ERROR_DB, float(self.ofdm)
        faults = RadioFaults.random(self.frame.layout, np.random.default_rng(2), *errors)
        simulate = simulate_bursts if self.bursts else simulate_iq
        rng, scale = np.random.default_rng(3 + calibrating), converter_scale(self.frame, SNR_DB)
        for block in simulate(self.frame, self.scenes(calibrating), rng, faults):
            yield scale * block

    def bound_deg(self, scene: Scene) -> Reals:
        """That of a receiver without any of the faults, which knows every phase and start."""
        layout = self.frame.layout
        if layout.band is not None:
            return wideband_bound(layout.codebook, layout.band, scene)[:, :2]
        spread = replace(scene, signal=scene.signal @ sent_pilot(layout))
        return hybrid_bound_deg(layout.codebook, spread)


CASES = {
    "bursts": Case(),
    "ofdm_stream": Case(bursts=False, ofdm=True),
    "ofdm_bursts": Case(ofdm=True),
    "one_chain": Case(one_chain=True),
    "one_chain_powers": Case(one_chain=True, deliver="powers"),
}


def set_beam(pilot: int) -> None:
    """The simulated bursts come in the order of the pilots anyway."""


def capture() -> Complexes:
    return next(_playing())


@cache
def _playing() -> Iterator[Complexes]:
    name, purpose = os.environ[PLAYING].split()
    return CASES[name].iq(purpose == "calibrate")

"""Raw IQ as the converters behind a hybrid array would deliver it.

    y[n] = g * (W_b^H (A S x(tau[n]) exp(j 2 pi f n / rate) + noise[n])) + dc

``x`` is the transmitted waveform, ``tau`` the transmitter's own time and ``b`` the beam of that
moment. The beams follow the transmitter, as they do when it triggers a sequencer.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hdsrt.frontend.frame import Frame
from hdsrt.frontend.waveform import waveform
from hdsrt.model.arrays import Complexes, Ints
from hdsrt.model.layout import Layout
from hdsrt.model.scene import Scene
from hdsrt.model.whitening import Whitening
from hdsrt.simulation.channel import complex_noise


@dataclass(frozen=True, eq=False)
class RadioFaults:
    """How a receiver differs from its transmitter, and its chains from each other.

    Attributes:
        delay_s: when the first slot starts.
        clock_offset_ppm: how much faster the transmitter's sample clock runs.
        chain_gains: complex, (chains,) or one for all.
        dc: complex, (chains,) or one for all, in units of an antenna's noise per symbol.
    """

    delay_s: float = 0.0
    carrier_offset_hz: float = 0.0
    clock_offset_ppm: float = 0.0
    chain_gains: ArrayLike = 1.0
    dc: ArrayLike = 0.0

    @classmethod
    def random(
        cls,
        layout: Layout,
        rng: np.random.Generator,
        carrier_offset_hz: float = 0.0,
        clock_offset_ppm: float = 0.0,
        chain_error_db: float | None = None,
    ) -> "RadioFaults":
        """Any start within a slot, DC as strong as the noise, and chain errors if asked for."""
        chains = layout.codebook.chains
        delay_s, dc = rng.uniform(0, layout.slot_s), complex_noise((chains,), rng)
        level_db, turns = rng.uniform(-1, 1, chains) * (chain_error_db or 0), rng.random(chains)
        gains = (
            1.0 if chain_error_db is None else 10 ** (level_db / 20) * np.exp(2j * np.pi * turns)
        )
        return cls(delay_s, carrier_offset_hz, clock_offset_ppm, gains, dc)


def converter_scale(frame: Frame, snr_db: float) -> float:
    """The gain that puts a path at ``snr_db`` and the noise 26 dB below a converter's limit."""
    weights_power = np.einsum("tqq->tq", frame.layout.codebook.noise_covariance).real.max()
    power = weights_power * (frame.samples_per_symbol + 10 ** (snr_db / 10))
    return float(0.05 * frame.settings.full_scale / np.sqrt(power))


def simulate_iq(
    frame: Frame,
    scenes: Iterable[Scene],
    rng: np.random.Generator,
    faults: RadioFaults | None = None,
) -> Iterator[Complexes]:
    """Yield the stream as one block, (chains, samples), per scene; the first begins with the delay.

    A scene's signal has one column per stream of ``sent_pilot``. Noise is white at the sample
    rate, and has unit power per antenna once a symbol is averaged, so a scene keeps its SNR. While
    a beam settles, the chains still hear the beam before.
    """
    faults = faults or RadioFaults()
    codebook, slot_samples = frame.layout.codebook, frame.slot_samples
    sent = waveform(frame)
    colour = Whitening.of(codebook).colour * np.sqrt(frame.samples_per_symbol)
    gains, dc = np.reshape(faults.chain_gains, (-1, 1)), np.reshape(faults.dc, (-1, 1))
    pace = 1 + faults.clock_offset_ppm * 1e-6
    delay = faults.delay_s * frame.sample_rate_hz
    first = 0
    for number, scene in enumerate(scenes):
        n = np.arange(first, int(np.ceil(delay + (number + 1) * slot_samples / pace)))
        first += len(n)
        tau = (n - delay) * pace - number * slot_samples
        whole = np.floor(tau).astype(np.int64)
        share = tau - whole
        # A converter averages over its sample, which here straddles two of the transmitter's.
        paths = np.pad(scene.signal @ sent, ((0, 0), (1, 1)))
        arriving = paths[:, np.maximum(whole + 1, 0)] * (1 - share)
        arriving += paths[:, np.clip(whole + 2, 0, slot_samples + 1)] * share
        arriving *= np.exp(2j * np.pi * faults.carrier_offset_hz / frame.sample_rate_hz * n)

        response = codebook.response(*scene.angles_deg.T).reshape(*colour.shape[:2], -1)
        noise = complex_noise((codebook.chains, len(n)), rng)
        beams = _beams(frame, whole)
        block = np.empty(noise.shape, dtype=np.complex128)
        edges = [0, *np.flatnonzero(np.diff(beams)) + 1, len(n)]
        for run in map(slice, edges, edges[1:]):
            beam = beams[run.start]
            block[:, run] = response[beam] @ arriving[:, run] + colour[beam] @ noise[:, run]
        yield (gains * block + dc).astype(np.complex64)


def _beams(frame: Frame, places: Ints) -> Ints:
    """The row of the beam table that has settled at each place in a slot."""
    pilot = (places - frame.pilots_at - frame.settle) // frame.pilot_dwell
    return np.where((pilot > 0) & (pilot < frame.layout.codebook.pilots), pilot, 0)

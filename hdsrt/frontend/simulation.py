"""Raw IQ as the converters behind a hybrid array would deliver it.

    y[n] = g * (W_b^H (A S x(tau[n]) exp(j 2 pi f n / rate) + noise[n])) + dc

``x`` is the transmitted waveform, ``tau`` the transmitter's own time and ``b`` the beam of that
moment. The beams follow the transmitter, as they do when it triggers a sequencer. Over a band,
``A`` depends on frequency, and paths and chains have delays.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from hdsrt.frontend.frame import Frame
from hdsrt.frontend.waveform import waveform
from hdsrt.model.arrays import Complexes, Ints, Reals
from hdsrt.model.layout import Layout
from hdsrt.model.scene import Scene
from hdsrt.model.whitening import Whitening
from hdsrt.simulation.channel import complex_noise

# A mismatched cable's reflection: it ripples a chain's response by 0.9 dB and 6 degrees.
_ECHO, _ECHO_SAMPLES = 0.1, 3
# The beams' response is computed at this many frequencies, and is smooth between them.
_FREQUENCIES = 129


@dataclass(frozen=True, eq=False)
class RadioFaults:
    """How a receiver differs from its transmitter, and its chains from each other.

    Attributes:
        delay_s: when the first slot starts.
        clock_offset_ppm: how much faster the transmitter's sample clock runs.
        chain_gains: complex, (chains,) or one for all.
        dc: complex, (chains,) or one for all, in units of an antenna's noise per symbol.
        chain_delays: in samples, (chains,) or one for all.
        chain_echoes: complex, the same; each chain's reflection, which ripples its response.
    """

    delay_s: float = 0.0
    carrier_offset_hz: float = 0.0
    clock_offset_ppm: float = 0.0
    chain_gains: ArrayLike = 1.0
    dc: ArrayLike = 0.0
    chain_delays: ArrayLike = 0.0
    chain_echoes: ArrayLike = 0.0

    @classmethod
    def random(
        cls,
        layout: Layout,
        rng: np.random.Generator,
        carrier_offset_hz: float = 0.0,
        clock_offset_ppm: float = 0.0,
        chain_error_db: float | None = None,
        chain_delay_samples: float = 0.0,
    ) -> "RadioFaults":
        """Any start within a slot, DC as strong as the noise, and chain errors if asked for."""
        chains = layout.codebook.chains
        delay_s, dc = rng.uniform(0, layout.slot_s), complex_noise((chains,), rng)
        level_db, turns = rng.uniform(-1, 1, chains) * (chain_error_db or 0), rng.random(chains)
        gains = (
            1.0 if chain_error_db is None else 10 ** (level_db / 20) * np.exp(2j * np.pi * turns)
        )
        faults = cls(delay_s, carrier_offset_hz, clock_offset_ppm, gains, dc)
        if not chain_delay_samples:
            return faults
        delays = rng.uniform(-1, 1, chains) * chain_delay_samples
        echoes = _ECHO * np.exp(2j * np.pi * rng.random(chains))
        return replace(faults, chain_delays=delays, chain_echoes=echoes)

    def through_chains(self, block: Complexes) -> Complexes:
        """What the converters deliver of the beams' outputs, (chains, samples)."""
        gains, dc, delays, echoes = (
            np.reshape(each, (-1, 1))
            for each in (self.chain_gains, self.dc, self.chain_delays, self.chain_echoes)
        )
        if delays.any() or echoes.any():  # Cyclically, so a block's ends should hold no pilot.
            phase = -2j * np.pi * np.fft.fftfreq(block.shape[1])
            response = np.exp(phase * delays) * (1 + echoes * np.exp(phase * _ECHO_SAMPLES))
            block = np.fft.ifft(np.fft.fft(block) * response)
        return np.asarray(gains * block + dc, dtype=np.complex64)


def converter_scale(frame: Frame, snr_db: float) -> float:
    """The gain that puts a path at ``snr_db`` and the noise 26 dB below a converter's limit."""
    weights_power = np.einsum("tqq->tq", frame.layout.codebook.noise_covariance).real.max()
    power = weights_power * (frame.oversampling + 10 ** (snr_db / 10))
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
    slot_samples, colour = frame.slot_samples, _noise_colour(frame)
    arrivals_of = _Rectangular if frame.subcarriers is None else _BandLimited
    sent, last_scene = waveform(frame), None
    pace = 1 + faults.clock_offset_ppm * 1e-6
    delay = faults.delay_s * frame.sample_rate_hz
    first = 0
    for number, scene in enumerate(scenes):
        if scene is not last_scene:
            arrivals, last_scene = arrivals_of(frame, scene, sent), scene
        n = np.arange(first, int(np.ceil(delay + (number + 1) * slot_samples / pace)))
        first += len(n)
        tau = (n - delay) * pace - number * slot_samples
        carrier = np.exp(2j * np.pi * faults.carrier_offset_hz / frame.sample_rate_hz * n)
        noise = complex_noise((colour.shape[1], len(n)), rng)
        beams = _beams(frame, np.floor(tau).astype(np.int64))
        block = np.empty(noise.shape, dtype=np.complex128)
        edges = [0, *np.flatnonzero(np.diff(beams)) + 1, len(n)]
        for run in map(slice, edges, edges[1:]):
            beam = beams[run.start]
            heard = arrivals.through(beam, tau[run]) * carrier[run]
            block[:, run] = heard + colour[beam] @ noise[:, run]
        yield faults.through_chains(block)


def simulate_bursts(
    frame: Frame,
    scenes: Iterable[Scene],
    rng: np.random.Generator,
    faults: RadioFaults | None = None,
    samples: int | None = None,
) -> Iterator[Complexes]:
    """Yield a capture, (chains, samples), for each pilot of each scene; by default two frames long.

    The transmitter sends the frame in a loop. Each capture begins anywhere in it, also between two
    samples, and has any carrier phase.
    """
    faults = faults or RadioFaults()
    colour, sent, last_scene = _noise_colour(frame), waveform(frame), None
    n = np.arange(samples or 2 * frame.length)
    turns = faults.carrier_offset_hz / frame.sample_rate_hz * n
    for scene in scenes:
        if scene is not last_scene:
            arrivals, last_scene = _BandLimited(frame, scene, sent), scene
        for beam in range(len(colour)):
            heard = arrivals.through(beam, n + rng.uniform(0, frame.length))
            heard *= np.exp(2j * np.pi * (turns + rng.random()))
            yield faults.through_chains(heard + colour[beam] @ complex_noise(heard.shape, rng))


class _Rectangular:
    """A scene as the beams hear rectangular symbols."""

    def __init__(self, frame: Frame, scene: Scene, sent: Complexes) -> None:
        self._paths = np.pad(scene.signal @ sent, ((0, 0), (1, 1)))
        self._response = _response(frame, scene, np.ones(1))[0]

    def through(self, beam: int, tau: Reals) -> Complexes:
        """(chains, samples), at these places in the transmitter's slot."""
        # A converter averages over its sample, which here straddles two of the transmitter's.
        whole, paths = np.floor(tau).astype(np.int64), self._paths
        arriving = paths[:, np.maximum(whole + 1, 0)] * (1 - (tau - whole))
        arriving += paths[:, np.clip(whole + 2, 0, paths.shape[1] - 1)] * (tau - whole)
        heard: Complexes = self._response[beam] @ arriving
        return heard


class _BandLimited:
    """A scene as the beams hear a waveform that repeats, frequency by frequency."""

    def __init__(self, frame: Frame, scene: Scene, sent: Complexes) -> None:
        self._cycles = np.fft.fftfreq(frame.slot_samples)
        paths = np.fft.fft(scene.signal @ sent).T
        band = frame.layout.band
        if band is None:
            response = _response(frame, scene, np.ones(1))
        else:
            nodes = np.linspace(-0.5, 0.5, _FREQUENCIES)
            at_nodes = _response(frame, scene, 1 + nodes * frame.sample_rate_hz / band.carrier_hz)
            response = CubicSpline(nodes, at_nodes)(self._cycles)
            if scene.delay_s is not None:
                delays = scene.delay_s * frame.sample_rate_hz
                paths = paths * np.exp(-2j * np.pi * np.outer(self._cycles, delays))
        self._spectra = np.einsum("ftqp,fp->tqf", response, paths)

    def through(self, beam: int, tau: Reals) -> Complexes:
        """As ``_Rectangular.through``, but without the drift of the clock within one call."""
        places = np.arange(len(tau))
        shift = np.exp(2j * np.pi * self._cycles * np.mean(tau - places))
        period = np.fft.ifft(self._spectra[beam] * shift)
        heard: Complexes = period[:, places % len(shift)] * (tau >= 0)
        return heard


def _response(frame: Frame, scene: Scene, frequency_ratios: Reals) -> Complexes:
    """``W^H A``, (frequencies, pilots, chains, paths)."""
    codebook, manifold = frame.layout.codebook, frame.layout.codebook.panel
    theta = manifold.theta_of(scene)
    theta = np.broadcast_to(theta, (len(frequency_ratios), *theta.shape))
    steering = manifold.vectors(theta, frequency_ratios[:, None])
    response = steering.reshape(-1, manifold.elements) @ codebook.combiner.T
    return np.moveaxis(response.reshape(*theta.shape[:2], codebook.pilots, codebook.chains), 1, -1)


def _noise_colour(frame: Frame) -> Complexes:
    colour: Complexes = Whitening.of(frame.layout.codebook).colour * np.sqrt(frame.oversampling)
    return colour


def _beams(frame: Frame, places: Ints) -> Ints:
    """The row of the beam table that has settled at each place in a slot."""
    pilot = (places - frame.pilots_at - frame.settle) // frame.pilot_dwell
    return np.where((pilot > 0) & (pilot < frame.layout.codebook.pilots), pilot, 0)

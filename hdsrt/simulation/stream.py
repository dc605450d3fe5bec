"""A stream of slots from moving paths, through imperfect hardware."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from hdsrt.model.arrays import Complexes, Reals, phasors
from hdsrt.model.codebook import Codebook
from hdsrt.model.layout import Layout
from hdsrt.model.scene import Scene
from hdsrt.model.squint import squint_of
from hdsrt.simulation.channel import Receiver, Transmitter
from hdsrt.simulation.impairments import PERFECT, Hardware, Impairments
from hdsrt.simulation.motion import Motion

# W^H a is computed for this many slots in one product, which reads the weights once for all.
BLOCK_SLOTS = 16


@dataclass(slots=True)
class _Channel:
    """One slot's received paths, strongest first: W^H A is (rows, paths), S P (paths, symbols).

    Over a band, each path stands once for each of its ``Squint``'s nodes.
    """

    scene: Scene
    response: Complexes
    sent: Complexes
    doppler_hz: Reals


class Simulation:
    """Slot ``n`` observes the motion at ``n * slot_s``, exactly: nothing is tabulated or reused.

    Attributes:
        slots: how many slots the motion lasts; None when it never ends.
    """

    def __init__(
        self, layout: Layout, motion: Motion, impairments: Impairments = PERFECT, seed: int = 0
    ) -> None:
        self.layout = layout
        last = motion.duration_s / layout.slot_s
        self.slots = None if math.isinf(last) else int(round(last, 6)) + 1
        self._motion = motion
        self._manifold = (layout.in_near_field() if motion.is_near else layout).codebook.panel
        self._rng = np.random.Generator(np.random.SFC64(seed))  # Noise is most of a slot's cost.
        is_one_antenna = layout.band is not None and layout.pilot is None
        self._transmitter = Transmitter.random(1 if is_one_antenna else layout.streams, self._rng)
        self.hardware = Hardware(layout, impairments, self._rng)
        self.set_beams(layout.codebook)

    def set_beams(self, asked: Codebook) -> None:
        """Take the coming slots with these weights, as well as the hardware can apply them."""
        codebook = self.hardware.applied(asked)
        self._receiver = Receiver(codebook)
        self._weights = codebook.weights.conj().transpose(1, 0, 2).reshape(-1, codebook.rows)
        self._block: dict[int, _Channel] = {}

    def scene(self, number: int) -> Scene:
        """The truth of a slot: the paths that reach the panel, strongest first."""
        return self._channel(number).scene

    def observe(self, number: int) -> Complexes:
        """A slot's samples with fresh noise: complex64, (pilots, chains, symbols)."""
        channel = self._channel(number)
        pilots, chains, _ = self.layout.shape
        samples = self._receiver.correlate(quick_noise(self.layout.shape, self._rng))
        if channel.doppler_hz.any():
            turns = channel.doppler_hz[:, None] * self.hardware.symbol_s
            response = channel.response.reshape(pilots, chains, -1)
            samples += response @ (channel.sent * phasors(turns, np.complex64))
        else:
            samples += (channel.response @ channel.sent).reshape(samples.shape)
        self.hardware.distort(samples, number * self.layout.slot_s, self._rng)
        return samples

    def _channel(self, number: int) -> _Channel:
        if number not in self._block:
            self._block = dict(enumerate(self._channels_from(number), number))
        return self._block[number]

    def _channels_from(self, first: int) -> list[_Channel]:
        t_s = (first + np.arange(BLOCK_SLOTS)) * self.layout.slot_s
        rays = self._motion.at(t_s, self._manifold.most_az_deg)
        order = np.argsort(-rays.snr_db, axis=1, kind="stable")
        slot, rank = np.nonzero(np.take_along_axis(rays.snr_db, order, axis=1) > -np.inf)
        heard = slot, order[slot, rank]

        angles_deg, doppler_hz = rays.arrival_deg[heard], rays.doppler_hz[heard]
        signal = self._transmitter.signal(
            rays.departure_deg[heard], rays.snr_db[heard], rays.phase_rad[heard]
        )
        manifold, pilot = self._manifold, self.layout.pilot
        delay_s, range_m = rays.delay_s[heard], rays.range_m[heard]
        theta = manifold.theta_of(Scene(angles_deg, signal, delay_s, range_m))
        sent = signal if pilot is None else signal @ pilot
        nodes: Reals = np.ones(1)
        shares = sent[:, None]
        if (band := self.layout.band) is not None:
            _, nodes, basis, *_ = squint_of(manifold, band)
            shares = (band.spectra(sent, delay_s) * self.hardware.ripple)[:, None] * basis
        vectors = manifold.vectors(theta[:, None], nodes, np.complex64)
        response = vectors.reshape(-1, manifold.elements) @ self._weights
        sent = shares.reshape(-1, shares.shape[2]).astype(np.complex64)
        doppler_hz = doppler_hz.repeat(len(nodes))

        edges = np.searchsorted(slot, np.arange(BLOCK_SLOTS + 1)).tolist()
        channels = []
        for start, stop in itertools.pairwise(edges):
            own, columns = slice(start, stop), slice(start * len(nodes), stop * len(nodes))
            ranges_m = range_m[own] if self._motion.is_near else None
            scene = Scene(angles_deg[own], signal[own], delay_s[own], ranges_m)
            channels.append(
                _Channel(scene, response[columns].T, sent[columns], doppler_hz[columns])
            )
        return channels


def quick_noise(shape: tuple[int, ...], rng: np.random.Generator) -> Complexes:
    """Circular Gaussian noise of unit power: ``sqrt(-ln u) exp(j 2 pi v)`` for uniform u and v.

    Box and Muller's way vectorises. From the generator's raw bits, 24 for each of u and v, it takes
    a third of the time of NumPy's own normals.
    """
    bits = rng.bit_generator.random_raw(math.prod(shape)).view(np.uint32) >> 8
    u, v = bits.view(np.int32).astype(np.float32).reshape(2, *shape)
    modulus, phase_rad = np.sqrt(-np.log(1 - u * 2.0**-24)), v * (2 * np.pi * 2.0**-24)
    noise = np.empty(shape, np.complex64)
    np.multiply(modulus, np.cos(phase_rad), out=noise.real)
    np.multiply(modulus, np.sin(phase_rad), out=noise.imag)
    return noise

"""The sparse THz channel and what the chains observe of it (eqs. 5 to 12).

Noise has unit power at each antenna, so a path's power is its SNR.
"""

from dataclasses import dataclass

import numpy as np

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.band import Band
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.near_field import Spherical
from hdsrt.model.scene import Scene
from hdsrt.model.squint import response_over
from hdsrt.model.whitening import Whitening

TRANSMIT_PANEL = Panel(16, 16)


@dataclass(frozen=True, eq=False)
class Transmitter:
    """A fully connected transmit panel with the analog precoder F, (elements, streams)."""

    panel: Panel
    precoder: Complexes

    @classmethod
    def random(
        cls, streams: int, rng: np.random.Generator, panel: Panel = TRANSMIT_PANEL
    ) -> "Transmitter":
        """Random phase shifters, which spread every stream over all directions."""
        turns = rng.random((panel.elements, streams))
        return cls(panel, np.exp(2j * np.pi * turns) / np.sqrt(panel.elements))

    def signal(self, departure_deg: Reals, snr_db: Reals, phase_rad: Reals) -> Complexes:
        """``S = Lambda A_t^H F``, (paths, streams), for departure angles of shape (paths, 2).

        The gains Lambda take the given phases, and the moduli that give each path its SNR.
        """
        # A stream asks for many slots at once, in which the same few departures come again.
        distinct, which = np.unique(departure_deg @ [1, 1j], return_inverse=True)
        beams = (self.panel.steering(distinct.real, distinct.imag).conj().T @ self.precoder)[which]
        power = np.mean(np.abs(beams) ** 2, axis=1)
        gains = np.sqrt(10 ** (snr_db / 10) / power) * np.exp(1j * phase_rad)
        signal: Complexes = gains[:, None] * beams
        return signal


def complex_noise(shape: tuple[int, ...], rng: np.random.Generator) -> Complexes:
    """Circular Gaussian noise of unit power, complex64."""
    parts = rng.standard_normal((*shape, 2), dtype=np.float32) * np.float32(np.sqrt(0.5))
    return parts.view(np.complex64)[..., 0]


class Receiver:
    """A codebook's chains listening to scenes.

    With a ``band``, each symbol is a subcarrier, which sees each path squinted and delayed. A
    scene's signal of shape (paths, 1) then comes from one antenna, and is the same on all of them.
    """

    def __init__(self, codebook: Codebook, band: Band | None = None) -> None:
        self.codebook, self.band = codebook, band
        self._colour = Whitening.of(codebook).colour.astype(np.complex64)

    def noise(self, symbols: int, rng: np.random.Generator) -> Complexes:
        """``W_t^H N_t``, (pilots, chains, symbols), for fresh unit noise N_t at the antennas.

        It is drawn from its covariance ``W_t^H W_t``: the same distribution, for one random
        number per chain instead of one per antenna.
        """
        return self.correlate(complex_noise((*self._colour.shape[:2], symbols), rng))

    def correlate(self, white: Complexes) -> Complexes:
        """Give white noise of shape (pilots, chains, symbols) the covariance ``W_t^H W_t``."""
        return self._colour @ white

    def signal(self, scene: Scene, pilot: Complexes | None = None) -> Complexes:
        """``W_t^H A S P``, (pilots, chains, symbols); without P, already de-spread."""
        sent = scene.signal if pilot is None else scene.signal @ pilot
        if scene.range_m is not None and not isinstance(self.codebook.panel, Spherical):
            raise InputError("a scene with range_m needs codebook.in_near_field(carrier_hz)")
        theta = self.codebook.panel.theta_of(scene)
        if self.band is None:
            rows = self.codebook.response_at(theta) @ sent
        else:
            response = response_over(self.codebook, self.band, theta)
            rows = np.sum(response * self.band.spectra(sent, scene.delay_s), axis=1)
        return rows.reshape(*self._colour.shape[:2], -1).astype(np.complex64)

    def observe(
        self, scene: Scene, rng: np.random.Generator, pilot: Complexes | None = None
    ) -> Complexes:
        """One slot, ``W_t^H (A S P + N_t)``: complex64, (pilots, chains, symbols)."""
        signal = self.signal(scene, pilot)
        return signal + self.noise(signal.shape[2], rng)

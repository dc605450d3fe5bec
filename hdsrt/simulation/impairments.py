"""What real hardware does to a slot, and the estimator is not told.

With all of them, chain q delivers during symbol k of pilot t

    y[t, q, k] = c_q exp(j phi[t, k]) (e * Q(w[t, :, q]))^H x[t, k],

where Q rounds phases, e holds the elements' errors, c the chains' and phi the oscillator's phase.
Where the symbols are subcarriers, a pilot takes them all at once, and its timing tilts phi.
"""

from dataclasses import dataclass

import numpy as np

from hdsrt.errors import InputError
from hdsrt.model.architectures import quantise_turns
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.band import MOST_GRID_STEPS, Band
from hdsrt.model.codebook import Codebook
from hdsrt.model.layout import Layout
from hdsrt.simulation.channel import complex_noise

# Far beyond any working hardware, and far within what single precision holds.
MOST_GAIN_ERROR_DB = 40.0
# Standing waves in a transmitter's feed make from one to several ripples across its band.
_RIPPLES = (1.0, 8.0)


@dataclass(frozen=True)
class ChainJump:
    """One chain's phase and gain step at ``at_s``, as when its synthesiser locks anew."""

    at_s: float
    chain: int
    phase_deg: float = 0.0
    gain_db: float = 0.0

    def __post_init__(self) -> None:
        if self.gain_db > MOST_GAIN_ERROR_DB:
            raise InputError(f"gain_db must be at most {MOST_GAIN_ERROR_DB}, not {self.gain_db}")


@dataclass(frozen=True)
class Impairments:
    """The size of each fault. The defaults are perfect hardware.

    Attributes:
        pilot_phase_deg: a phase common to all chains, uniform within +- this, new at each pilot.
        chain_phase_deg: each chain's phase, uniform within +- this, fixed for the run.
        chain_gain_db: the same for each chain's gain.
        phase_bits: the phase shifters round the codebook's phases to this many bits.
        element_phase_deg: deviation of each element's phase, Gaussian, fixed for the run.
        element_gain_db: the same for each element's gain.
        carrier_offset_hz: the transmitter's carrier minus the receiver's.
        linewidth_hz: phase noise, as a random walk with the variance ``2 pi linewidth t``.
        pilot_s: from one pilot's start to the next, which its symbols fill. It sets how far
            carrier offset, phase noise and Doppler turn the phase within a slot.
        ripple_db: the transmitter's gain swings by +- this across a band, fixed for the run.
        ripple_deg: the same for its phase.
        pilot_timing_samples: each pilot is taken late by up to +- this, at the band's sample rate.
        chain_noise_db: the noise that each chain adds after combining, over that at an antenna.
    """

    pilot_phase_deg: float = 0.0
    chain_phase_deg: float = 0.0
    chain_gain_db: float = 0.0
    chain_jumps: tuple[ChainJump, ...] = ()
    phase_bits: int | None = None
    element_phase_deg: float = 0.0
    element_gain_db: float = 0.0
    carrier_offset_hz: float = 0.0
    linewidth_hz: float = 0.0
    pilot_s: float = 1e-6
    ripple_db: float = 0.0
    ripple_deg: float = 0.0
    pilot_timing_samples: float = 0.0
    chain_noise_db: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not all(abs(level_db) <= 100 for level_db in self.chain_noise_db):
            raise InputError(f"chain_noise_db must be within +-100, not {self.chain_noise_db}")
        for name, least, most in (
            ("pilot_phase_deg", 0, 180),
            ("chain_phase_deg", 0, 180),
            ("element_phase_deg", 0, 180),
            ("chain_gain_db", 0, MOST_GAIN_ERROR_DB),
            ("element_gain_db", 0, MOST_GAIN_ERROR_DB),
            ("phase_bits", 1, 16),
            ("linewidth_hz", 0, 1e12),
            ("pilot_s", 1e-12, 1),
            ("ripple_db", 0, MOST_GAIN_ERROR_DB),
            ("ripple_deg", 0, 180),
            ("pilot_timing_samples", 0, MOST_GRID_STEPS),
        ):
            value = getattr(self, name)
            if value is not None and not least <= value <= most:
                raise InputError(f"{name} must be from {least:g} to {most:g}, not {value}")


PERFECT = Impairments()


def quantise_phases(weights: Complexes, bits: int) -> Complexes:
    """The weights with each phase rounded to ``bits`` bits, and each modulus kept."""
    turns = quantise_turns(np.angle(weights) / (2 * np.pi), bits)
    quantised: Complexes = np.abs(weights) * np.exp(2j * np.pi * turns)
    return quantised


class Hardware:
    """One draw of the impairments' fixed errors.

    Attributes:
        codebook: the layout's, as it is really applied.
        chain_gains: c before any jump, (chains,).
        symbol_s: when each symbol is taken, from the slot's first, (pilots, 1, symbols); over a
            band, (pilots, 1, 1).
        ripple: the transmitter's response on each subcarrier; one without a band.
    """

    def __init__(self, layout: Layout, impairments: Impairments, rng: np.random.Generator) -> None:
        pilots, chains, symbols = layout.shape
        for jump in impairments.chain_jumps:
            if not 0 <= jump.chain < chains:
                raise InputError(f"chain_jumps: chain {jump.chain} is not in 0..{chains - 1}")
        if len(impairments.chain_noise_db) not in (0, chains):
            raise InputError(f"chain_noise_db needs a level for each of the {chains} chains")
        self._impairments = impairments
        gain, phase = rng.standard_normal((2, layout.codebook.panel.elements))
        self._element_gains = _complex_gain(
            impairments.element_gain_db * gain, impairments.element_phase_deg * phase
        )
        self.codebook = self.applied(layout.codebook)
        self.chain_gains = _complex_gain(
            impairments.chain_gain_db * rng.uniform(-1, 1, chains),
            impairments.chain_phase_deg * rng.uniform(-1, 1, chains),
        )
        self._band, steps = layout.band, symbols if layout.band is None else 1
        self._step_s = impairments.pilot_s / steps
        self.symbol_s = self._step_s * np.arange(pilots * steps).reshape(pilots, 1, steps)
        self.ripple = _ripple(layout.band, impairments, rng)

    def applied(self, codebook: Codebook) -> Codebook:
        """The weights that the elements and phase shifters really apply when asked for these."""
        faults = self._impairments
        if faults.phase_bits is not None:
            weights = quantise_phases(codebook.weights, faults.phase_bits)
            codebook = Codebook(codebook.panel, weights)
        if faults.element_gain_db or faults.element_phase_deg:
            codebook = codebook.with_gains(element=self._element_gains)
        return codebook

    def distort(self, samples: Complexes, t_s: float, rng: np.random.Generator) -> None:
        """Add the chains' noise and apply c and phi, in place, to the slot taken at ``t_s``."""
        faults = self._impairments
        if faults.chain_noise_db:
            amplitudes = 10 ** (np.array(faults.chain_noise_db)[:, None] / 20)
            samples += amplitudes * complex_noise(samples.shape, rng)
        if faults.chain_phase_deg or faults.chain_gain_db or faults.chain_jumps:
            gains = self.chain_gains.copy()
            for jump in faults.chain_jumps:
                if t_s >= jump.at_s:
                    gains[jump.chain] *= _complex_gain(jump.gain_db, jump.phase_deg)
            samples *= gains.astype(np.complex64)[:, None]
        if faults.pilot_phase_deg or faults.carrier_offset_hz or faults.linewidth_hz:
            samples *= np.exp(1j * self._oscillator_rad(t_s, rng)).astype(np.complex64)
        if self._band is not None and faults.pilot_timing_samples:
            late = faults.pilot_timing_samples * rng.uniform(-1, 1, len(samples))
            samples *= self._band.delayed(late * self._band.cell_s).astype(np.complex64)[:, None]

    def _oscillator_rad(self, t_s: float, rng: np.random.Generator) -> Reals:
        """phi, in a shape that broadcasts to (pilots, 1, symbols)."""
        faults, shape = self._impairments, self.symbol_s.shape
        phase_rad: Reals = np.radians(faults.pilot_phase_deg * rng.uniform(-1, 1, (shape[0], 1, 1)))
        if faults.carrier_offset_hz:
            phase_rad = phase_rad + 2 * np.pi * faults.carrier_offset_hz * (t_s + self.symbol_s)
        if faults.linewidth_hz:
            # The walk starts anew in each slot: a phase common to a slot is part of the channel.
            step_rad = np.sqrt(2 * np.pi * faults.linewidth_hz * self._step_s)
            phase_rad = phase_rad + rng.normal(0, step_rad, shape).cumsum().reshape(shape)
        return phase_rad


def _ripple(band: Band | None, faults: Impairments, rng: np.random.Generator) -> Complexes:
    """Gain and phase each follow a sinusoid of their own."""
    if band is None:
        for name in ("ripple_db", "ripple_deg", "pilot_timing_samples"):
            if getattr(faults, name):
                raise InputError(f"{name} needs a band of subcarriers")
        return np.ones(1, complex)
    ripples, start = rng.uniform(*_RIPPLES, (2, 1)), rng.random((2, 1))
    gain, phase = np.sin(2 * np.pi * (ripples * band.turns_per_cell + start))
    return _complex_gain(faults.ripple_db * gain, faults.ripple_deg * phase)


def _complex_gain(gain_db: Reals | float, phase_deg: Reals | float) -> Complexes:
    return np.asarray(10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)))

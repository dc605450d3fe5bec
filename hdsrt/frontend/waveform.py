"""What the transmitter sends in every slot.

Symbols are rectangular, so Zadoff-Chu pilots and BPSK markers keep a constant envelope, and a
terahertz amplifier can run saturated. The pilots of bursts and of wide bands go on subcarriers.
"""

import hashlib

import numpy as np

from hdsrt.frontend.frame import Frame
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.layout import Layout
from hdsrt.model.pilots import orthogonal_pilots


def markers(symbols: int) -> Complexes:
    """The preamble and the postamble, (2, symbols): BPSK from SHAKE-256 of their names.

    They are real, so that sampling between two symbols cannot turn their correlation's phase,
    which would be read as a carrier offset. With a chirp or QPSK it does.
    """
    names = (b"hdsrt preamble", b"hdsrt postamble")
    bits = np.array([list(hashlib.shake_256(name).digest(symbols)) for name in names]) % 2
    signs: Complexes = (1 - 2 * bits).astype(np.complex64)
    return signs


def sent_pilot(layout: Layout) -> Complexes:
    """The layout's P, (streams, symbols); without one, a single stream of unit power."""
    if layout.pilot is not None:
        return layout.pilot
    pilot: Complexes = orthogonal_pilots(1, layout.symbols) * np.sqrt(layout.symbols)
    # In the order of frequency, a chirp across the subcarriers is nearly one in time as well.
    return pilot if layout.band is None else pilot[:, layout.band.steps.argsort().argsort()]


def waveform(frame: Frame) -> Complexes:
    """One slot or burst, (streams, slot_samples), at the scale of ``sent_pilot``.

    Every stream carries the markers, at the pilot's mean power. Each dwell is filled cyclically,
    so that a delay changes all pilots alike, and the estimator takes it for part of the channel.
    """
    pilot = sent_pilot(frame.layout)
    samples = np.zeros((len(pilot), frame.slot_samples), dtype=np.complex64)
    samples[:, : frame.length] = marker_samples(frame) * np.sqrt(np.mean(np.abs(pilot) ** 2))
    if frame.subcarriers is None:
        dwell = _held(frame, pilot)
    else:
        dwell = frame.subcarriers.modulate(pilot, np.arange(frame.pilot_dwell) - frame.pilot_lead)
    samples[:, frame.pilots_at : frame.postamble_at] = np.tile(dwell, frame.pilots)
    return samples


def marker_samples(frame: Frame) -> Complexes:
    """A frame, (length,), that holds its two markers and nothing else."""
    samples = np.zeros(frame.length, dtype=np.complex64)
    if symbols := frame.settings.preamble_symbols:
        places = frame.preamble_at, frame.postamble_at
        for at, dwell in zip(places, _held(frame, markers(symbols)), strict=True):
            samples[at : at + len(dwell)] = dwell
    return samples


def symbols_of(frame: Frame, windows: Complexes, late: Reals) -> Complexes:
    """A slot's samples from its pilots' OFDM symbols; see ``Subcarriers.demodulate``."""
    assert frame.subcarriers is not None
    symbols = frame.subcarriers.demodulate(windows, late)
    if frame.layout.band is not None and frame.layout.pilot is None:
        symbols /= sent_pilot(frame.layout)  # A column is then the channel at its subcarrier.
    return symbols


def _held(frame: Frame, symbols: Complexes) -> Complexes:
    """A dwell of rectangular symbols for each row of ``symbols``."""
    count = symbols.shape[1]
    places = np.arange(frame.dwell(count)) - frame.lead
    return symbols[:, places // frame.samples_per_symbol % count]

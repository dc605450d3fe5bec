"""What the transmitter sends in every slot.

Symbols are rectangular, so Zadoff-Chu pilots and BPSK markers keep a constant envelope, and a
terahertz amplifier can run saturated.
"""

import hashlib

import numpy as np

from hdsrt.frontend.frame import Frame
from hdsrt.model.arrays import Complexes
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
    return pilot


def waveform(frame: Frame) -> Complexes:
    """One slot, (streams, slot_samples), at the scale of ``sent_pilot``.

    Every stream carries the markers, at the pilot's mean power. Each dwell is filled cyclically,
    so that a delay changes all pilots alike, and the estimator takes it for part of the channel.
    """
    pilot = sent_pilot(frame.layout)
    preamble, postamble = markers(frame.settings.preamble_symbols) * np.sqrt(
        np.mean(np.abs(pilot) ** 2)
    )
    parts = [preamble[None], *[pilot] * frame.layout.codebook.pilots, postamble[None]]
    samples = np.zeros((len(pilot), frame.slot_samples), dtype=np.complex64)
    at = frame.preamble_at
    for part in parts:
        if symbols := part.shape[1]:
            dwell = np.arange(frame.dwell(symbols))
            symbol = (dwell - frame.lead) // frame.samples_per_symbol % symbols
            samples[:, at + dwell] = part[:, symbol]
            at += len(dwell)
    return samples

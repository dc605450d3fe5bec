"""One-chain sweeps of beams, and the powers that they hear, from the contract's formulas alone."""

import numpy as np

from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel
from tests.support.truth import gaussian, steering

PANEL = Panel(8, 8)


def narrow_beams(panel, across=None):
    """Beams on an even grid of direction cosines; by default the orthogonal ones."""
    lines = [(np.arange(count) + 0.5) / count - 0.5 for count in (panel.nz, across or panel.nx)]
    iz, ix = np.divmod(np.arange(panel.elements), panel.nx)
    beams = [np.exp(2j * np.pi * (z * iz + x * ix)) for z in lines[0] for x in lines[1]]
    return Codebook(panel, np.array(beams)[..., None] / np.sqrt(panel.elements))


RANDOM = Codebook(PANEL, np.exp(2j * np.pi * np.random.default_rng(0).random((48, 64, 1))) / 8)
NARROW = narrow_beams(PANEL)


def received(book, paths, rng, symbols=64, *, coherent=False, gains=1.0):
    """Samples of paths (az_deg, el_deg, snr_db), which share one waveform if ``coherent``."""
    panel = book.panel
    field = np.zeros((panel.elements, symbols), complex)
    for az_deg, el_deg, snr_db in paths:
        sent = 10 ** (snr_db / 20) * np.exp(2j * np.pi * rng.random(1 if coherent else symbols))
        field += np.outer(gains * steering(panel.nx, panel.nz, panel.spacing, az_deg, el_deg), sent)
    noise = gaussian(rng, book.pilots, book.chains, symbols)
    norms = np.linalg.norm(book.weights, axis=1)[..., None]
    return book.weights.conj().swapaxes(1, 2) @ field + norms * noise


def read_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2, axis=-1))

"""Sends a pilot's symbols on subcarriers, and takes them off again (OFDM).

    x[n] = sum_k X[k] exp(j 2 pi bins[k] n / size) / sqrt(symbols)

The pilot is then band-limited, so a delay by any fraction of a sample only turns each subcarrier,
and can be undone exactly. A narrowband pilot is spread over the subcarriers by a DFT, and comes
back as the symbols that it was.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes, Ints, Reals
from hdsrt.model.band import Band

# An OFDM symbol may be this many samples from a whole number, as rounded frequencies leave it.
_OFF_GRID = 0.01


@dataclass(frozen=True, eq=False)
class Subcarriers:
    """Where a pilot's symbols lie in frequency.

    Attributes:
        size: the samples of one OFDM symbol, without its prefix.
        bins: (symbols,), frequencies in cycles per ``size`` samples. They differ by whole numbers.
        spread: whether the symbols are a sequence in time, and not one per subcarrier.
    """

    size: int
    bins: Reals
    spread: bool

    @classmethod
    def for_sequence(cls, symbols: int, samples_per_symbol: int) -> Self:
        """The middle of the band. Where there is room, it leaves out the receiver's DC."""
        bins = np.fft.ifftshift(np.arange(symbols) - symbols // 2).astype(np.float64)
        if samples_per_symbol > 1:
            bins[bins >= 0] += 1
        return cls(symbols * samples_per_symbol, bins, spread=True)

    @classmethod
    def for_band(cls, band: Band, sample_rate_hz: float) -> Self:
        """The band's own subcarriers, in the order of a slot's columns."""
        exact = sample_rate_hz / band.spacing_hz
        size = round(exact)
        if abs(exact - size) > _OFF_GRID:
            raise InputError(
                f"the sample rate, {sample_rate_hz:.12g} Hz, must be a whole multiple of the "
                f"subcarrier spacing, {band.spacing_hz:.12g} Hz"
            )
        bins = band.steps + round(band.subcarrier_hz.min() / band.spacing_hz, 3)
        if band.cells > size or np.abs(bins).max() > size / 2:
            raise InputError(
                f"subcarriers up to {np.abs(band.subcarrier_hz).max():.6g} Hz from the carrier "
                f"need more than twice that sample rate, not {sample_rate_hz:.6g} Hz"
            )
        if band.has_repeats:
            raise InputError("an OFDM pilot cannot hold a subcarrier twice")
        return cls(size, bins, spread=False)

    @property
    def oversampling(self) -> float:
        """By how much white noise is stronger in a sample than in a symbol."""
        return self.size / len(self.bins)

    def modulate(self, pilot: Complexes, places: Ints) -> Complexes:
        """(streams, symbols) in, ``x[places]`` out. Places below 0 are the cyclic prefix."""
        spectrum = np.zeros((len(pilot), self.size), dtype=np.complex128)
        spectrum[:, self._indices] = np.fft.fft(pilot, norm="ortho") if self.spread else pilot
        period = np.fft.ifft(spectrum, norm="forward") / np.sqrt(len(self.bins))
        samples: Complexes = period[:, places % self.size] * self._shifted(places)
        return samples

    def demodulate(self, windows: Complexes, late: Reals) -> Complexes:
        """The symbols, (pilots, chains, symbols), complex64.

        Args:
            windows: (pilots, chains, size).
            late: (pilots,), by how many samples each OFDM symbol starts after its window.
        """
        unshifted = windows * self._shifted(np.arange(self.size)).conj().astype(np.complex64)
        symbols = np.fft.fft(unshifted, norm="forward")[..., self._indices]
        advance = np.exp(2j * np.pi / self.size * np.multiply.outer(late, self.bins))
        symbols *= np.sqrt(len(self.bins)) * advance[:, None]
        if self.spread:
            symbols = np.fft.ifft(symbols, norm="ortho")
        return np.ascontiguousarray(symbols, dtype=np.complex64)

    @property
    def _indices(self) -> Ints:
        indices: Ints = np.rint(self.bins - self.bins[0] % 1).astype(np.int64) % self.size
        return indices

    def _shifted(self, places: Ints) -> Complexes:
        """The turn of a grid that lies between the FFT's bins, as a symmetric even one does."""
        turn: Complexes = np.exp(2j * np.pi * (self.bins[0] % 1) / self.size * places)
        return turn

"""Each chain's delay and response over a band, from one source at a known direction.

Within a narrow part of the band, the chains have the plain gains of ``calibration``. Those of all
parts are then split into a gain at the carrier, a delay, and the ripple that is left.
"""

import numpy as np

from hdsrt.errors import InputError
from hdsrt.estimation.calibration import MOST_MISFIT, ChainMeter, GainFit
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.chain_response import ChainResponse
from hdsrt.model.layout import Layout

# Within one part of so many, a delay of five cells turns a chain by only 7 degrees either way.
MOST_PARTS = 128
_TRIALS_PER_CELL = 8


class BandMeter:
    """A ``ChainMeter`` for each part of the band, with the response that squint gives it."""

    def __init__(self, layout: Layout, az_deg: float, el_deg: float) -> None:
        band = layout.band
        assert band is not None
        parts = min(band.cells, MOST_PARTS)
        part_of = band.steps * parts // band.cells
        self._columns = [np.flatnonzero(part_of == part) for part in np.unique(part_of)]
        self._offsets_hz = np.array([band.subcarrier_hz[own].mean() for own in self._columns])
        self._trials_s = np.arange(-parts / 2, parts / 2, 1 / _TRIALS_PER_CELL) * band.cell_s
        self._meters = [
            ChainMeter(Layout(layout.codebook, len(own)), az_deg, el_deg, band.ratios[own].mean())
            for own in self._columns
        ]

    @property
    def slots(self) -> int:
        return self._meters[0].slots

    def add(self, samples: Complexes) -> None:
        for meter, own in zip(self._meters, self._columns, strict=True):
            meter.add(samples[:, :, own])

    def fit(self, most_misfit: float = MOST_MISFIT) -> GainFit:
        """As ``ChainMeter.fit``. The quality is the mean over the band."""
        fits = []
        for meter, offset_hz in zip(self._meters, self._offsets_hz, strict=True):
            try:
                fits.append(meter.fit(most_misfit))
            except InputError as error:
                raise type(error)(f"at {offset_hz:.6g} Hz from the carrier, {error}") from None
        gains, response = self._split(np.array([fit.gains for fit in fits]).T)
        quality = np.mean([(fit.snr_db, fit.misfit, fit.phase_std_deg) for fit in fits], axis=0)
        snr_db, misfit, phase_std_deg = quality.tolist()
        return GainFit(gains, snr_db, misfit, phase_std_deg, response)

    def _split(self, measured: Complexes) -> tuple[Complexes, ChainResponse]:
        """Gains at the carrier, and the rest, of ``measured``: (chains, parts), against chain 0."""
        offsets_hz = self._offsets_hz
        delay_s = self._delays_s(measured)
        flat = measured * np.exp(2j * np.pi * np.outer(delay_s, offsets_hz))
        gains = np.exp(np.log(np.abs(flat)).mean(axis=1) + 1j * np.angle(flat.sum(axis=1)))
        ripple = flat / gains[:, None]
        # What all chains share cannot be told from the source's. Against their mean, less of it is
        # left in the corrected slot than against one of them.
        ripple *= np.exp(-1j * np.angle(ripple.sum(axis=0)))
        return gains, ChainResponse(delay_s - delay_s.mean(), offsets_hz, ripple)

    def _delays_s(self, measured: Complexes) -> Reals:
        """The best of a grid of delays, corrected by the slope of the phase that it leaves."""
        centred_hz = self._offsets_hz - self._offsets_hz.mean()
        advance = np.exp(2j * np.pi * np.outer(self._trials_s, centred_hz))
        best = np.abs(measured @ advance.T).argmax(axis=1)
        left = measured * advance[best]
        phase_rad = np.angle(left * left.sum(axis=1, keepdims=True).conj())
        slope = phase_rad @ centred_hz / (centred_hz @ centred_hz)
        delay_s: Reals = self._trials_s[best] - slope / (2 * np.pi)
        return delay_s

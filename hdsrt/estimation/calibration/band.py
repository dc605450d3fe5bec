"""Each chain's delay and response over a band, from one source at a known direction.

Within a narrow part of the band, the chains have the plain gains of ``chains``. Those of all
parts are then split into a gain at the carrier, a delay, and the ripple that is left.

Ripple that all chains share would give every path an echo, so it is measured too: its gain from the
level of the noise, which is then white, and its phase from the source, whose own it includes.
"""

from dataclasses import replace

import numpy as np

from hdsrt.errors import InputError
from hdsrt.estimation.calibration.chains import MOST_MISFIT, ChainMeter, GainFit
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.chain_response import ChainResponse
from hdsrt.model.layout import Layout
from hdsrt.model.squint import response_over

# Within one part of so many, a delay of five cells turns a chain by only 7 degrees either way.
MOST_PARTS = 128
_TRIALS_PER_CELL = 8
# What the model leaves of a strong source hides the noise, so this share of the source is counted
# with it. Above 20 dB the shared gain is then the source's, and as smooth as that.
_SOURCE_SHARE = 0.01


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
        self._layout, self._band, self._order = layout, band, np.argsort(band.steps)
        theta = layout.codebook.panel.theta([az_deg], [el_deg])
        self._expected = response_over(layout.codebook, band, theta).reshape(layout.shape)
        # Each subcarrier against the one below, which no phase of a slot or a pilot disturbs.
        self._steps = np.zeros(_steps(self._expected).shape, dtype=np.complex128)

    @property
    def slots(self) -> int:
        return self._meters[0].slots

    def add(self, samples: Complexes) -> None:
        for meter, own in zip(self._meters, self._columns, strict=True):
            meter.add(samples[:, :, own])
        self._steps += _steps(samples[:, :, self._order])

    def fit(self, most_misfit: float = MOST_MISFIT) -> GainFit:
        """As ``ChainMeter.fit``. The quality is the mean over the band."""
        fits = []
        for meter, offset_hz in zip(self._meters, self._offsets_hz, strict=True):
            try:
                fits.append(meter.fit(most_misfit))
            except InputError as error:
                raise type(error)(f"at {offset_hz:.6g} Hz from the carrier, {error}") from None
        gains, response = self._split(np.array([fit.gains for fit in fits]).T)
        level = np.sqrt([f.noise_power * (1 + _SOURCE_SHARE * 10 ** (f.snr_db / 10)) for f in fits])
        shared = level / np.exp(np.log(level).mean())
        if self._layout.pilot is None:  # Several streams add up to a spectrum that nobody knows.
            shared = shared * np.exp(1j * self._shared_phase_rad(gains, response))
        quality = [(fit.snr_db, fit.misfit, fit.phase_std_deg, fit.noise_power) for fit in fits]
        snr_db, misfit, phase_std_deg, noise_power = np.mean(quality, axis=0).tolist()
        response = replace(response, ripple=response.ripple * shared)
        return GainFit(gains, snr_db, misfit, phase_std_deg, noise_power, response)

    def _shared_phase_rad(self, gains: Complexes, response: ChainResponse) -> Reals:
        """The phase of each part, (parts,), that is left in all chains, less the source's delay."""
        expected = self._expected * gains[:, None] * response.over(self._band)
        steps = np.sum(self._steps * _steps(expected[:, :, self._order]).conj(), axis=(0, 1))
        places = self._band.steps[self._order]
        gaps = np.diff(places)
        nearest = gaps[gaps > 0].min()
        slope_rad = np.angle(steps[gaps == nearest].sum()) / nearest
        rising_rad = np.r_[0, np.angle(steps * np.exp(-1j * slope_rad * gaps)).cumsum()]
        phase_rad = np.empty(len(places))
        phase_rad[self._order] = rising_rad - np.polyval(np.polyfit(places, rising_rad, 1), places)
        return np.array([phase_rad[own].mean() for own in self._columns])

    def _split(self, measured: Complexes) -> tuple[Complexes, ChainResponse]:
        """Gains at the carrier, and the rest, of ``measured``: (chains, parts), against chain 0."""
        offsets_hz = self._offsets_hz
        delay_s = self._delays_s(measured)
        flat = measured * np.exp(2j * np.pi * np.outer(delay_s, offsets_hz))
        gains = np.exp(np.log(np.abs(flat)).mean(axis=1) + 1j * np.angle(flat.sum(axis=1)))
        ripple = flat / gains[:, None]
        ripple *= np.exp(-1j * np.angle(ripple.sum(axis=0)))  # Against their mean, not chain 0.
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


def _steps(columns: Complexes) -> Complexes:
    steps: Complexes = columns[..., 1:] * columns[..., :-1].conj()
    return steps

"""Finds the preamble in a stream, and reads timing and carrier phase from both markers."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from hdsrt.frontend.frame import Frame
from hdsrt.frontend.symbols import integrate
from hdsrt.frontend.waveform import markers
from hdsrt.model.arrays import Complexes, Reals

# Noise passes for a marker with probability below exp(-FALSE_ALARM_EXPONENT).
FALSE_ALARM_EXPONENT = 9.0
# Keeps a silent chain from dividing by zero, and is far below any converter's noise.
_TINY = 1e-30


@dataclass(frozen=True, slots=True)
class Reading:
    """What the two markers of one frame say, relative to the timing and offset that were assumed.

    Attributes:
        heard: both stand out of the noise, and lie as far apart as they were sent.
        score: the share of a chain's power that the weaker marker explains, averaged over chains.
        same_beam: the chains heard both in like proportions.
        late: by how many samples the frame starts later.
        coarse_hz: the carrier offset from the phase within each marker, with ``coarse_std_hz``.
        fine_hz: the offset from the phase between them, known only modulo one turn in that time.
    """

    heard: bool
    score: float
    same_beam: bool
    late: float
    coarse_hz: float
    coarse_std_hz: float
    fine_hz: float


class Markers:
    """Correlates the chains with the markers. Chains add in power, since their phases are unknown.

    Args:
        latest: the last start that a search tries; by default it covers one slot.

    Attributes:
        reach: how many samples early or late ``read`` can still measure a frame.
        ambiguity_hz: the offset that turns the carrier once between the markers.
    """

    def __init__(self, frame: Frame, latest: int | None = None) -> None:
        self._frame = frame
        self._symbols = frame.settings.preamble_symbols
        self._signs = markers(self._symbols)
        self._span = frame.postamble_at - frame.preamble_at
        self.reach = max(1, frame.samples_per_symbol // 2)
        self.ambiguity_hz = frame.sample_rate_hz / self._span

        # In noise, score * chains * symbols is Gamma(chains); this is a bound on its tail.
        chains, x = frame.layout.codebook.chains, FALSE_ALARM_EXPONENT
        self._threshold = (chains + math.sqrt(2 * chains * x) + x) / (chains * self._symbols)

        latest = frame.slot_samples if latest is None else latest
        self._starts = latest // frame.samples_per_symbol + 1
        self._fft_size = fft.next_fast_len(self._starts + self._symbols)
        self._matched = fft.fft(self._signs[0], self._fft_size).conj()
        # Trial offsets lie half a turn per marker apart, which costs under 1 dB between two.
        self._bin_hz = frame.sample_rate_hz / frame.samples_per_symbol / self._fft_size
        step = max(1, self._fft_size // (2 * self._symbols))
        widest = min(frame.settings.max_carrier_offset_hz / self._bin_hz, self._fft_size / 4)
        trials = round(widest / step)
        self._trial_bins = range(-trials * step, trials * step + 1, step)

    def search(self, iq: Complexes) -> tuple[int, float]:
        """The likeliest start of a frame in ``iq``, and its offset in Hz."""
        frame, symbols = self._frame, self._symbols
        per_symbol = frame.samples_per_symbol
        axes = (min(2, per_symbol), self.reach), (self._starts + symbols - 1, per_symbol)
        mean = iq[:, : frame.slot_samples].mean(axis=1)
        heard = integrate(iq, frame.preamble_at + frame.lead, axes, per_symbol, mean, 0.0)

        running = np.cumsum(_power(heard), axis=-1, dtype=np.float64)
        energy = running[..., symbols - 1 :].copy()
        energy[..., 1:] -= running[..., :-symbols]
        # The floor lies above the transform's rounding, which is all there is in pure silence.
        weight = (1 / (energy + 1e-9 * running[..., -1:] + _TINY)).astype(np.float32)

        spectrum = fft.fft(heard, self._fft_size)
        best = -1.0, 0, 0.0
        for bins in self._trial_bins:
            correlation = fft.ifft(spectrum * np.roll(self._matched, bins), overwrite_x=True)
            score = (_power(correlation[..., : self._starts]) * weight).sum(axis=0)
            half, symbol = np.unravel_index(score.argmax(), score.shape)
            start = int(symbol * per_symbol + half * self.reach)
            best = max(best, (float(score[half, symbol]), start, bins * self._bin_hz))
        return best[1:]

    def read(self, iq: Complexes, start: int, dc: Complexes, offset_hz: float) -> Reading:
        """Measure the frame that is thought to start at ``iq[:, start]``."""
        frame, symbols, reach = self._frame, self._symbols, self.reach
        per_symbol = frame.samples_per_symbol
        # Axes: chain; marker; early, on time or late; symbol.
        heard = integrate(
            iq,
            start + frame.preamble_at + frame.lead - reach,
            ((2, self._span), (3, reach), (symbols, per_symbol)),
            per_symbol,
            dc,
            offset_hz / frame.sample_rate_hz,
        )
        energy = np.vecdot(heard[:, :, 1], heard[:, :, 1]).real.astype(np.float64) + _TINY
        heard *= self._signs[:, None]
        halves = heard.reshape(*heard.shape[:3], 2, -1).sum(axis=-1).astype(np.complex128)
        explained = _power(halves[:, :, 1]).sum(axis=-1) / (symbols / 2)
        noise = np.maximum(energy - explained, 1e-6 * energy).mean(axis=1) / (symbols - 2)

        # From here on, a marker's correlation has noise of unit power in every chain.
        halves /= np.sqrt(symbols * noise)[:, None, None, None]
        whole = halves.sum(axis=-1)
        power = _power(whole)
        score = float((power[:, :, 1] * noise[:, None] / energy).mean(axis=0).min())
        pre, post = power.sum(axis=0).tolist()
        pre_late, post_late = self._lateness(pre), self._lateness(post)

        within = complex(np.vdot(halves[:, :, 1, 0], halves[:, :, 1, 1]))
        between = complex(np.vdot(whole[:, 0, 1], whole[:, 1, 1]))
        chains = len(iq)
        half_snr = max((pre[1] + post[1]) / 2 - chains, 1.0)
        hz_per_rad = frame.sample_rate_hz / (math.pi * symbols * per_symbol)
        return Reading(
            heard=score > self._threshold and abs(post_late - pre_late) <= reach,
            score=score,
            same_beam=abs(between) ** 2 > 0.3 * pre[1] * post[1],
            late=(pre_late + post_late) / 2,
            coarse_hz=math.atan2(within.imag, within.real) * hz_per_rad,
            coarse_std_hz=math.sqrt((1 + chains / half_snr) / half_snr) * hz_per_rad,
            fine_hz=math.atan2(between.imag, between.real) / math.tau * self.ambiguity_hz,
        )

    def _lateness(self, powers: list[float]) -> float:
        """Where the correlation's triangle peaks, from its power early, on time and late."""
        early, centre, late = map(math.sqrt, powers)
        if self._frame.samples_per_symbol == 1:  # The triangle covers only two of the three.
            return (late - early) / (centre + max(early, late) + _TINY)
        slope = max(centre - min(early, late), abs(late - early) / 2, _TINY)
        return self.reach * (late - early) / (2 * slope)


def _power(values: Complexes) -> Reals:
    power: Reals = values.real**2 + values.imag**2
    return power

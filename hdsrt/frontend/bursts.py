"""Finds the waveform in captures that are taken one beam at a time, and joins them into a slot.

Nothing carries over from one burst to the next: each has a start, a carrier phase and an offset of
its own. The start and the offset are removed here. The phase is left to the estimator.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.signal import resample

from hdsrt.frontend.frame import Frame
from hdsrt.frontend.markers import Markers
from hdsrt.frontend.waveform import marker_samples, symbols_of
from hdsrt.model.arrays import Bools, Complexes, Reals

# A burst without markers whose power is within this factor of the noise came through a beam's null.
# Markers are found down to a sixth of the noise, so a louder one holds something else.
_NULL_POWER = 1.5
_TRIALS_PER_SAMPLE = 8
_GAIN_ITERATIONS = 4
_TINY = 1e-30


@dataclass(frozen=True, slots=True)
class Burst:
    """What one capture holds.

    Attributes:
        heard: whether the markers were found. If not, the rest describes their likeliest place.
        window: (chains, samples), the pilot's OFDM symbol as it was received.
        late: by how many samples that symbol starts after the window.
        dc, noise: (chains,), the mean and the variance of the quiet part.
        power: (chains,), the variance of the whole capture.
    """

    heard: bool
    window: Complexes
    late: float
    offset_hz: float
    dc: Complexes
    noise: Reals
    power: Reals


def find_burst(frame: Frame, iq: Complexes) -> Burst:
    """Look for the frame in ``iq``: complex64, (chains, samples), at least a frame long."""
    assert frame.subcarriers is not None
    iq, latest = frame.unmirrored(iq), iq.shape[1] - frame.length
    # A search also tries half a symbol beyond its last start, where a frame would be cut off.
    markers = Markers(frame, max(latest - frame.samples_per_symbol // 2, 0))
    at, offset_hz = markers.search(iq)
    for _ in range(2):  # The first reading corrects the place and the offset for the second.
        at = min(max(at, 0), latest)
        quiet = iq[:, at + frame.quiet.start : at + frame.quiet.stop]
        dc, start = quiet.mean(axis=1), at
        reading = markers.read(iq, start, dc, offset_hz)
        turns = round((reading.coarse_hz - reading.fine_hz) / markers.ambiguity_hz)
        offset_hz += reading.fine_hz + turns * markers.ambiguity_hz
        at += round(reading.late)
    taken = iq[:, start : start + frame.length]
    first = frame.pilots_at + frame.pilot_lead
    return Burst(
        reading.heard and reading.same_beam,
        taken[:, first : first + frame.subcarriers.size].copy(),
        _lateness(frame, _without_offset(frame, taken - dc[:, None], offset_hz)),
        offset_hz,
        dc,
        quiet.var(axis=1),
        iq.var(axis=1),
    )


def join_bursts(
    frame: Frame, bursts: Sequence[Burst], automatic_gain: bool = False
) -> tuple[Complexes, Bools]:
    """A slot's samples, (pilots, chains, symbols), and which of its pilots are usable.

    If no burst holds the waveform, the samples are zero: the slot has no signal.

    Args:
        automatic_gain: the receiver's gain changes between bursts. It is measured by the noise.
    """
    heard = np.array([burst.heard for burst in bursts])
    if not heard.any():
        return np.zeros(frame.layout.shape, dtype=np.complex64), heard
    noise = np.array([burst.noise for burst in bursts])
    if automatic_gain:
        usable, gains = heard, _gains(frame, noise, heard)
    else:
        power = np.array([burst.power.sum() for burst in bursts])
        usable = heard | (power <= _NULL_POWER * noise[heard].sum(axis=1).mean())
        gains = np.ones(len(bursts))
    # One quiet part is too short: the noise of its mean would pass for a weak signal.
    dc = (np.array([burst.dc for burst in bursts]) / gains[:, None])[heard].mean(axis=0)
    windows = [
        _without_offset(frame, burst.window / gain - dc[:, None], burst.offset_hz)
        for burst, gain in zip(bursts, gains, strict=True)
    ]
    late = np.array([burst.late for burst in bursts])
    return symbols_of(frame, np.array(windows), late) * usable[:, None, None], usable


def _gains(frame: Frame, noise: Reals, heard: Bools) -> Reals:
    """Each burst's gain, (pilots,), from its noise, (pilots, chains).

    The noise is that which the weights let through, times the powers of the burst's and of the
    chain's gain. The two are fitted in turn.
    """
    expected = np.einsum("tqq->tq", frame.layout.codebook.noise_covariance).real + _TINY
    of_chain = np.ones(noise.shape[1])
    for _ in range(_GAIN_ITERATIONS):
        power = noise.sum(axis=1) / (expected @ of_chain + _TINY)
        of_chain = (noise / (power[:, None] + _TINY))[heard].sum(axis=0) / expected[heard].sum(
            axis=0
        )
    gains: Reals = np.sqrt(np.where(power > 0, power, 1.0))
    return gains


def _without_offset(frame: Frame, iq: Complexes, offset_hz: float) -> Complexes:
    turns = offset_hz / frame.sample_rate_hz * np.arange(iq.shape[1])
    turned: Complexes = iq * np.exp(-2j * np.pi * turns)
    return turned


def _lateness(frame: Frame, iq: Complexes) -> float:
    """The delay of the markers in ``iq``, in samples: the peak of their interpolated correlation.

    The early-late reading is biased by a tenth of a sample, which would give each pilot a slightly
    different sequence, and the slot paths that are not there.
    """
    spectrum = fft.fft(iq) * fft.fft(marker_samples(frame)).conj()
    trials = _TRIALS_PER_SAMPLE * frame.samples_per_symbol
    correlation = resample(spectrum, _TRIALS_PER_SAMPLE * frame.length, axis=1, domain="freq")
    power = np.sum(np.abs(correlation[:, np.arange(-trials, trials + 1)]) ** 2, axis=0)
    best = int(power[1:-1].argmax()) + 1
    before, peak, after = power[best - 1 : best + 2]
    curvature = 2 * peak - before - after
    step = (after - before) / (2 * curvature) if curvature > abs(after - before) / 2 else 0.0
    return float(best - trials + step) / _TRIALS_PER_SAMPLE

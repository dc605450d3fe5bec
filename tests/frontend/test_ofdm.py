"""From IQ to subcarriers, against the channel of tests/support/truth.py."""

import numpy as np
import pytest

from hdsrt.errors import InputError
from hdsrt.frontend.bursts import find_burst, join_bursts
from hdsrt.frontend.frame import Frame, FrameSettings
from hdsrt.frontend.front_end import FrontEnd
from hdsrt.frontend.simulation import RadioFaults, simulate_bursts, simulate_iq
from hdsrt.frontend.waveform import waveform
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.band import even_subcarriers_hz
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.model.scene import Scene
from tests.support.truth import observe_band

CODEBOOK = generate_codebook(Panel(16, 16), chains=4, pilots=6)
RATE_HZ, SETTINGS = 2e6, FrameSettings(full_scale=1e6)
EVEN_HZ = even_subcarriers_hz(1e6, 64)
# In any order, with gaps, and nearly as wide as the sample rate.
SCATTERED_HZ = np.random.default_rng(0).permutation(np.r_[-36:-2, 5:35]) * RATE_HZ / 80
PATHS = [(40.0, -30.0, 30.0, 0.0), (-20.0, 10.0, 22.0, 4.3e-6)]


def layout_of(subcarrier_hz):
    return Layout(CODEBOOK, slot_s=1e-3, carrier_hz=1e7, subcarrier_hz=subcarrier_hz)


def scene():
    az, el, snr_db, delay_s = np.transpose(PATHS)
    return Scene(np.c_[az, el], 10 ** (snr_db[:, None] / 20), delay_s)


def left_over(layout, samples):
    """The noise's share that remains once the true paths are fitted, and the delay that fits best.

    Each path gets a phase, and both one delay.
    """
    rng = np.random.default_rng(0)
    colour = np.sqrt(np.einsum("tqq->tq", CODEBOOK.noise_covariance).real)[..., None]
    truths = np.stack([observe_band(layout, [path], rng, noise=0) / colour for path in PATHS], -1)
    basis = np.linalg.qr(truths.reshape(-1, 2)).Q
    delays = np.linspace(-0.5, 0.5, 1001)
    advance = np.exp(2j * np.pi * np.outer(delays, layout.subcarrier_hz) / RATE_HZ)
    matched = np.einsum("tqk,tqkp->kp", samples / colour, basis.conj().reshape(truths.shape))
    explained = np.sum(np.abs(advance @ matched) ** 2, axis=1)
    total = np.sum(np.abs(samples / colour) ** 2)
    return (total - explained.max()) / samples.size, delays[explained.argmax()]


@pytest.mark.parametrize("subcarrier_hz", [EVEN_HZ, SCATTERED_HZ])
def test_a_stream_gives_the_channel_on_each_subcarrier(subcarrier_hz):
    layout = layout_of(subcarrier_hz)
    frame = Frame.of(layout, SETTINGS, RATE_HZ)
    faults = RadioFaults(1.2345e-4, carrier_offset_hz=9e3, clock_offset_ppm=40, dc=30j)
    blocks = simulate_iq(frame, [scene()] * 50, np.random.default_rng(0), faults)
    cuts = list(FrontEnd(frame).push(np.hstack(list(blocks))))
    noise, delays = np.transpose([left_over(layout, cut.samples) for cut in cuts[-10:]])
    assert [cut.number for cut in cuts[-45:]] == list(range(5, 50))
    assert noise.mean() == pytest.approx(1, abs=0.15)
    assert np.ptp(delays) < 0.25  # Meanwhile the clock drifts by 0.8 samples.


def test_bursts_give_it_too_but_for_a_phase_and_a_little_delay():
    layout = layout_of(EVEN_HZ)
    frame, rng = Frame.of_burst(layout, SETTINGS, RATE_HZ), np.random.default_rng(0)
    line_of_sight = Scene(np.array([PATHS[0][:2]]), np.array([[10**1.5]]))
    captures = simulate_bursts(frame, [line_of_sight], rng, RadioFaults(carrier_offset_hz=9e3))
    samples, _ = join_bursts(frame, [find_burst(frame, iq) for iq in captures])
    truth = observe_band(layout, PATHS[:1], rng, noise=0)
    # Squint gives each beam a group delay, which is taken for the burst's start.
    advance = np.exp(2j * np.pi * np.outer(EVEN_HZ / RATE_HZ, np.linspace(-1, 1, 401)))
    matched = np.abs(np.sum(samples * truth.conj(), axis=1) @ advance).max(axis=1)
    assert matched == pytest.approx(np.linalg.norm(truth, axis=(1, 2)) ** 2, rel=0.01)
    assert matched == pytest.approx(np.linalg.norm(samples, axis=(1, 2)) ** 2, rel=0.01)


def test_the_pilot_is_the_subcarriers_with_a_cyclic_prefix_and_a_low_peak():
    frame = Frame.of(layout_of(SCATTERED_HZ), SETTINGS, RATE_HZ)
    dwell = waveform(frame)[0, frame.pilots_at : frame.pilots_at + frame.pilot_dwell]
    np.testing.assert_allclose(dwell[: 20 + frame.lead], dwell[80 : 100 + frame.lead], atol=1e-5)
    used = np.abs(np.fft.fft(dwell[:80])) > 1e-3
    assert sorted(np.fft.fftfreq(80, 1 / RATE_HZ)[used]) == pytest.approx(sorted(SCATTERED_HZ))
    assert np.max(np.abs(dwell) ** 2) < 4 * np.mean(np.abs(dwell) ** 2)


@pytest.mark.parametrize(
    ("subcarrier_hz", "rate_hz", "message"),
    [
        (EVEN_HZ, 2.01e6, "whole multiple of the subcarrier spacing, 15625 Hz"),
        (EVEN_HZ, 0.75e6, "need more than twice that sample rate"),
        (EVEN_HZ + 7e5, 2e6, "need more than twice that sample rate"),
        (np.repeat(EVEN_HZ[:32], 2), 2e6, "a subcarrier twice"),
    ],
)
def test_subcarriers_that_the_rate_cannot_carry_are_refused(subcarrier_hz, rate_hz, message):
    with pytest.raises(InputError, match=message):
        Frame.of_burst(layout_of(subcarrier_hz), SETTINGS, rate_hz)

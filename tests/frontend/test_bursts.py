import numpy as np
import pytest

from hdsrt.driver.interface import Slot
from hdsrt.frontend.bursts import find_burst, join_bursts
from hdsrt.frontend.frame import Frame, FrameSettings
from hdsrt.frontend.simulation import RadioFaults, simulate_bursts
from hdsrt.frontend.waveform import waveform
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.model.pilots import orthogonal_pilots
from tests.support.bursts import Bench, assert_finds_source
from tests.support.radio import scenes_for, true_samples

CODEBOOK = generate_codebook(Panel(8, 8), chains=4, pilots=8)
LAYOUT = Layout(CODEBOOK)
FRAME = Frame.of_burst(LAYOUT, FrameSettings(), 2e6)


def joined(captures, frame=FRAME, **options):
    bursts = [find_burst(frame, iq.astype(np.complex64)) for iq in captures]
    return join_bursts(frame, bursts, **options)


def captures_of(bench):
    return [bench.heard(weights, 2 * bench.frame.length) for weights in CODEBOOK.weights]


@pytest.mark.parametrize(("symbols", "streams"), [(64, None), (64, 64), (33, 4)])
def test_leaves_the_true_observation_and_the_model_s_noise(symbols, streams):
    """At 35 dB, where a timing error of a hundredth of a sample would show."""
    layout = Layout(CODEBOOK, symbols, streams and orthogonal_pilots(streams, symbols))
    frame, rng = Frame.of_burst(layout, FrameSettings(), 2e6), np.random.default_rng(0)
    noise_power = np.einsum("tqq->tq", CODEBOOK.noise_covariance).real[..., None]
    powers = []
    for scene in scenes_for(layout, 35, 3, rng):
        faults = RadioFaults(carrier_offset_hz=-31e3, dc=200j)
        samples, usable = joined(simulate_bursts(frame, [scene], rng, faults), frame)
        truth = true_samples(scene, layout)
        phases = np.exp(1j * np.angle(np.sum(truth.conj() * samples, axis=(1, 2), keepdims=True)))
        powers.append(np.abs(samples - phases * truth) ** 2 / noise_power)
        assert usable.all()
    assert np.mean(powers) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("before", [0, 1, 2, 777, 3000])
def test_finds_a_frame_that_is_sent_once(before):
    sent = np.pad(waveform(FRAME), ((0, 0), (before, 3000 - before)))
    burst = find_burst(FRAME, np.repeat(sent, 4, axis=0) * np.complex64(0.3j))
    samples, _ = join_bursts(FRAME, [burst] * 8)
    np.testing.assert_allclose(samples[0, 0], 2.4j * orthogonal_pilots(1, 64)[0], atol=2e-3)


def test_a_frame_that_the_capture_s_end_cuts_off_gives_way_to_the_whole_one_before_it():
    spectrum, cycles = np.fft.fft(waveform(FRAME)[0]), np.fft.fftfreq(FRAME.length)
    rng = np.random.default_rng(0)
    for late in np.linspace(-3, 3, 61):
        looped = np.tile(np.fft.ifft(spectrum * np.exp(-2j * np.pi * cycles * late)), 2)
        iq = looped + 0.5 * rng.standard_normal((4, len(looped), 2)) @ [1, 1j]
        assert find_burst(FRAME, iq.astype(np.complex64)).heard, late


def test_a_gain_that_changes_between_bursts_is_measured_by_the_noise():
    frame = Frame.of_burst(LAYOUT, FrameSettings(quiet_symbols=256), 2e6)
    captures = captures_of(Bench(frame, snr_db=10))
    gains = 10 ** np.random.default_rng(1).uniform(-1, 1, (8, 1, 1))
    samples, _ = joined(captures * gains, frame, automatic_gain=True)
    levels = np.linalg.norm(samples, axis=(1, 2)) / np.linalg.norm(
        joined(captures, frame)[0], axis=(1, 2)
    )
    assert levels.std() < 0.03 * levels.mean()
    assert_finds_source(LAYOUT, Slot(0, 0, samples))


def test_a_quiet_burst_is_a_beam_s_null_but_a_loud_one_is_left_out():
    captures, noise = captures_of(Bench(FRAME)), captures_of(Bench(FRAME, snr_db=-200))
    captures[2], captures[5] = noise[2], 10 * noise[5]
    samples, usable = joined(captures)
    assert np.flatnonzero(~usable).tolist() == [5]
    assert np.flatnonzero(~samples.any(axis=(1, 2))).tolist() == [5]


@pytest.mark.parametrize("content", ["noise", "zeros", "tone"])
def test_no_transmitter_gives_zeros(content):
    noise = np.array(captures_of(Bench(FRAME, snr_db=-200)))
    tone = np.exp(0.01j * np.arange(noise.shape[2]))
    samples, usable = joined({"noise": noise, "zeros": 0 * noise, "tone": noise + tone}[content])
    assert not samples.any()
    assert not usable.any()


def test_a_mirrored_burst_reads_as_a_sound_one_does_once_that_is_declared():
    rng = np.random.default_rng(0)
    scenes = scenes_for(LAYOUT, 20, 1, rng)
    captures = list(simulate_bursts(FRAME, scenes, rng, RadioFaults(carrier_offset_hz=9e3)))
    frame = Frame.of_burst(LAYOUT, FrameSettings(mirrored=True), 2e6)
    samples, usable = joined([iq.conj() for iq in captures], frame)
    assert usable.all()
    np.testing.assert_array_equal(samples, joined(captures)[0])

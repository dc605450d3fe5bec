import numpy as np
import pytest

from hdsrt import InputError, Layout, Panel, Receiver, generate_codebook, random_scene
from hdsrt.model.pilots import despreader, orthogonal_pilots
from hdsrt.simulation.channel import Transmitter
from tests.support import truth


def test_a_slot_is_w_h_a_s_p():
    codebook = generate_codebook(Panel(6, 4), chains=2, pilots=3)
    scene, pilot = random_scene(7, np.random.default_rng(0), streams=5), orthogonal_pilots(5, 9)
    steering = np.transpose([truth.steering(6, 4, 0.5, *angles) for angles in scene.angles_deg])
    expected = [w.conj().T @ steering @ scene.signal @ pilot for w in codebook.weights]
    np.testing.assert_allclose(Receiver(codebook).signal(scene, pilot), expected, atol=1e-5)


def test_noise_is_what_enters_at_the_antennas_and_is_fresh_for_each_pilot():
    codebook = generate_codebook(Panel(2, 2), chains=3, pilots=2, architecture="full")
    rng = np.random.default_rng(1)
    drawn = Receiver(codebook).noise(100_000, rng).reshape(6, -1)
    at_antennas = truth.observe(codebook, [], rng, symbols=100_000).reshape(6, -1)
    assert np.abs(np.triu(np.cov(at_antennas), 1)).max() > 0.2
    np.testing.assert_allclose(np.cov(drawn), np.cov(at_antennas), atol=0.02)


def test_the_signal_is_lambda_a_t_h_f_at_the_asked_snr():
    transmitter = Transmitter.random(16, np.random.default_rng(2), Panel(4, 2))
    [signal] = transmitter.signal(np.array([[20.0, -10.0]]), np.array([6.0]), np.array([1.0]))
    gain = signal / (truth.steering(4, 2, 0.5, 20, -10).conj() @ transmitter.precoder)
    np.testing.assert_allclose(gain, abs(gain[0]) * np.exp(1j))
    assert np.mean(np.abs(signal) ** 2) == pytest.approx(10**0.6)


def test_scenes_are_those_of_the_reference_setting():
    rng = np.random.default_rng(3)
    for _ in range(50):
        scene = random_scene(10, rng)
        assert scene.snr_db[0] == pytest.approx(10)
        assert ((scene.snr_db[1:] >= 0) & (scene.snr_db[1:] <= 5)).all()
        assert np.abs(scene.angles_deg).max() <= 60
        az, el = np.radians(scene.angles_deg.T)
        cosines = np.array([np.sin(az) * np.cos(el), np.sin(el)])
        assert np.abs(cosines - np.roll(cosines, 1, axis=1)).max(axis=0).min() >= 4 / 32


@pytest.mark.parametrize(("streams", "symbols"), [(1, 1), (8, 8), (5, 9), (64, 80)])
def test_pilots_are_orthonormal_and_despread_by_their_transpose(streams, symbols):
    pilot = orthogonal_pilots(streams, symbols)
    np.testing.assert_allclose(pilot @ pilot.conj().T, np.eye(streams), atol=1e-10)
    np.testing.assert_allclose(despreader(3 * pilot), pilot.conj().T, atol=1e-10)


@pytest.mark.parametrize(
    ("pilot", "cause"),
    [(np.ones((2, 8)), "independent"), (np.eye(9, 8), "streams <="), (np.eye(2, 7), r"\(2, 7\)")],
)
def test_an_unusable_pilot_is_refused(pilot, cause):
    with pytest.raises(InputError, match=cause):
        Layout(generate_codebook(Panel(4, 4), chains=2), 8, pilot)

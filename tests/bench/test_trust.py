import numpy as np

from hdsrt import Estimator, Layout, Panel, generate_codebook
from hdsrt.bench import draws
from hdsrt.bench.suites import trust
from hdsrt.estimation.results import Estimate, Path
from tests.support import truth

LAYOUT = Layout(generate_codebook(Panel(8, 8), chains=4, pilots=6), 8)


def test_a_batch_is_the_contracts_samples_of_paths_two_beam_widths_apart():
    scenes = draws.random_scenes(LAYOUT, 20, (1, 5), (20, 40), np.random.default_rng(0))
    arrivals = draws.observe(LAYOUT, scenes, np.random.default_rng(1)).arrivals
    for samples, angles_deg, signal, exists in zip(
        arrivals, scenes.angles_deg, scenes.signal, scenes.exists, strict=True
    ):
        steering = np.array([truth.steering(8, 8, 0.5, *each) for each in angles_deg]).T
        expected = LAYOUT.codebook.weights.conj().mT @ steering @ signal
        np.testing.assert_allclose(samples, expected, atol=0.01)
        az, el = np.radians(angles_deg[exists].T)
        cosines = np.stack([np.sin(az) * np.cos(el), np.sin(el)], axis=1)
        apart = np.abs(cosines[:, None] - cosines).max(axis=2) + np.eye(len(cosines))
        assert apart.min() >= 0.5


def test_the_count_sees_an_estimator_that_is_wrong_and_one_that_is_right():
    class Stubborn:
        def estimate(self, samples):
            return Estimate("ok", (Path(80.0, 0.0, 0.1, 0.1, 20.0),))

    kind = trust.KINDS["sound"]._replace(slots=5)
    for estimator, expected in (
        (Stubborn(), ["slot", "ok", "wrong_and_ok", "lost"]),
        (Estimator(LAYOUT), ["slot", "ok", "all_found"]),
    ):
        assert (
            list(trust.outcomes(LAYOUT, estimator, kind, np.random.default_rng(2))) == 5 * expected
        )

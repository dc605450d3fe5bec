import numpy as np
import pytest

from hdsrt import Estimator, Layout, Panel, generate_codebook
from tests.support.arrays import arrivals, grid_positions, slot_of
from tests.support.truth import gaussian

CODEBOOK = generate_codebook(Panel(8, 8), chains=4, pilots=8)
POSITIONS, SYMBOLS, POWER = grid_positions(8, 8), 32, 30


def bound_deg(angles_deg, at_antennas, in_chains):
    """One path's bound, from the noise covariance as it is drawn."""
    steps_deg = 1e-4 * np.array([(0, 0), (1, 0), (0, 1)])
    heard = CODEBOOK.weights.conj().mT @ arrivals(POSITIONS, angles_deg + steps_deg).T
    heard[..., 1:] = (heard[..., 1:] - heard[..., :1]) / 1e-4
    noise = at_antennas * CODEBOOK.weights.conj().mT @ CODEBOOK.weights + np.diag(in_chains)
    gram = np.sum(heard.conj().mT @ np.linalg.solve(noise, heard), axis=0)
    fisher = 2 * POWER * SYMBOLS * (gram[1:, 1:] - gram[1:, :1] * gram[:1, 1:] / gram[0, 0]).real
    return np.sqrt(np.diag(np.linalg.inv(fisher)))


@pytest.mark.parametrize("track", [False, True])
@pytest.mark.parametrize(
    ("at_antennas", "in_chains"), [(0, (0.1, 0.3, 1, 3)), (1, (0, 0, 0, 30)), (1, (0, 0, 0, 0))]
)
def test_errors_and_deviations_are_at_the_bound_of_the_true_noise(at_antennas, in_chains, track):
    rng, angles_deg = np.random.default_rng(0), np.array([25.0, -15])
    estimator, found = Estimator(Layout(CODEBOOK, SYMBOLS), track=track), []
    for _ in range(80):
        sent = POWER**0.5 * np.exp(2j * np.pi * rng.random(SYMBOLS))
        field = arrivals(POSITIONS, [angles_deg]).T * sent
        samples = CODEBOOK.weights.conj().mT @ (field + at_antennas * gaussian(rng, 8, 64, SYMBOLS))
        estimate = estimator.estimate(
            samples + np.sqrt(in_chains)[:, None] * gaussian(rng, *samples.shape)
        )
        assert (estimate.status, len(estimate.paths)) == ("ok", 1)
        path = estimate.paths[0]
        found.append([(path.az_deg, path.el_deg) - angles_deg, (path.az_std_deg, path.el_std_deg)])
    ratios = np.array(found) / bound_deg(angles_deg, at_antennas, in_chains)
    errors, deviations = np.sqrt(np.mean(ratios**2, axis=(0, 2)))
    assert errors < 1.2
    assert deviations == pytest.approx(1, abs=0.08)


def test_paths_that_a_very_noisy_chain_hides_are_found():
    rng, estimator = np.random.default_rng(1), Estimator(Layout(CODEBOOK, SYMBOLS))
    angles_deg = np.array([(-40.0, 20), (5, -30), (35, 10)])
    for _ in range(10):
        samples = slot_of(CODEBOOK.weights, arrivals(POSITIONS, angles_deg), rng, snr_db=10)
        samples[:, 3] += 20 * gaussian(rng, 8, SYMBOLS)
        found = estimator.estimate(samples)
        assert found.status == "ok"
        np.testing.assert_allclose(
            sorted((path.az_deg, path.el_deg) for path in found.paths), angles_deg, atol=1
        )

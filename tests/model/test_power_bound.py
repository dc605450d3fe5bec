import numpy as np
from scipy.stats import ncx2

from hdsrt.model.bounds import hybrid_bound_deg
from hdsrt.model.geometry import Panel
from hdsrt.model.power_bound import power_bound_deg
from hdsrt.model.scene import Scene
from tests.support.powers import RANDOM, narrow_beams
from tests.support.truth import steering


def test_it_is_the_bound_of_the_exact_distribution():
    """A reading is a noncentral chi-square. Its scores are taken by finite differences."""
    symbols, point = 64, np.array([25.0, -15.0, 10.0, 1.0])

    def density(readings, az_deg, el_deg, power, noise):
        heard = power * np.abs(RANDOM.combiner @ steering(8, 8, 0.5, az_deg, el_deg)) ** 2
        return ncx2(2 * symbols, 2 * symbols * heard / noise, scale=noise / symbols / 2).pdf(
            readings
        )

    mean = 10 * np.abs(RANDOM.combiner @ steering(8, 8, 0.5, *point[:2])) ** 2 + 1
    step = np.sqrt((2 * mean - 1) / symbols) / 5
    readings = mean + step * np.arange(-28, 29)[:, None]
    slopes = np.array(
        [
            density(readings, *(point + h)) - density(readings, *(point - h))
            for h in 1e-4 * np.eye(4)
        ]
    )
    fisher = np.einsum("ikr,jkr,kr->ij", slopes, slopes, step / density(readings, *point)) / 4e-8
    exact_deg = np.sqrt(np.diag(np.linalg.inv(fisher))[:2])
    np.testing.assert_allclose(power_bound_deg(RANDOM, point[:2], 10.0)[0], exact_deg, rtol=0.01)


def test_powers_tell_less_than_samples():
    angles_deg = np.array([[25.0, -15.0]])
    coherent_deg = hybrid_bound_deg(RANDOM, Scene(angles_deg, np.full((1, 64), 10**0.5)))
    assert (power_bound_deg(RANDOM, angles_deg, 10.0) > 1.1 * coherent_deg).all()


def test_a_line_sees_no_elevation():
    ((az_deg, el_deg),) = power_bound_deg(narrow_beams(Panel(16, 1), 32), (20, 0), 10.0)
    assert 0 < az_deg < 0.1
    assert np.isnan(el_deg)

import numpy as np
import pytest

from hdsrt import Path
from hdsrt.estimation.scoring import errors_deg, score


def paths(*angles_deg):
    return [Path(az, el, 0.1, 0.1, 10.0) for az, el in angles_deg]


def test_each_estimate_serves_one_path_within_a_degree():
    true_deg = np.array([[0.0, 0.0], [0.5, 0.0], [30.0, 30.0]])
    errors = errors_deg(true_deg, paths((30.8, 30.8), (0.1, -0.2)))
    np.testing.assert_allclose(errors, [[0.1, -0.2], [np.nan, np.nan], [np.nan, np.nan]])
    result = score(errors, np.full((3, 2), 0.1))
    assert (result.missed, result.ratio_to_bound) == pytest.approx((2 / 3, np.sqrt(2.5)))


def test_a_line_array_is_scored_on_azimuth():
    errors = errors_deg(np.array([[10.0, 0.0]]), paths((10.3, None)))
    result = score(errors, np.array([[0.1, np.nan]]))
    assert (result.missed, result.ratio_to_bound) == pytest.approx((0, 3))

import numpy as np
import pytest

from hdsrt import (
    Codebook,
    Estimator,
    InputError,
    Layout,
    Panel,
    Positions,
    beam_weights,
    generate_codebook,
    hybrid_bound_deg,
    scene_at,
)
from tests.support.arrays import (
    arrivals,
    circle_positions,
    grid_positions,
    slot_of,
    tile_positions,
)

CLOUD = np.random.default_rng(0).uniform(-1.5, 1.5, (40, 3))
LEVEL_CIRCLE = circle_positions(24, 1.8, second=(0, 1, 0))
LINE = grid_positions(16, 1)


def found(positions, angles_deg, seed=0):
    rng = np.random.default_rng(seed)
    codebook = generate_codebook(Positions(positions), chains=4, pilots=6)
    samples = slot_of(codebook.weights, arrivals(positions, [angles_deg]), rng)
    estimate = Estimator(Layout(codebook, 32), compiled=False).estimate(samples)
    assert (estimate.status, len(estimate.paths)) == ("ok", 1)
    return estimate.paths[0]


@pytest.mark.parametrize(
    ("positions", "sent_deg", "reported_deg"),
    [
        (tile_positions(4, 3), (25, -40), (25, -40)),
        (tile_positions(4, 3) + 50, (155, -40), (25, -40)),
        (circle_positions(24, 1.8), (-50, 10), (-50, 10)),
        (LEVEL_CIRCLE, (-130, 35), (-130, 35)),
        (LEVEL_CIRCLE, (-130, -35), (-130, 35)),
        (circle_positions(24, 1.8, first=(0, 1, 0)), (-130, 20), (130, 20)),
        (circle_positions(24, 1.8, second=(0, -0.6, 0.8)), (110, 70), (110, 70)),
        (CLOUD, (-160, -50), (-160, -50)),
        (CLOUD, (179.5, 5), (179.5, 5)),
        (CLOUD, (60, 84), (60, 84)),
        (LINE, (33, 0), (33, None)),
        (LINE[:, [2, 1, 0]], (0, -21), (None, -21)),
        (LINE[:, [1, 0, 2]], (-120, 0), (120, None)),
    ],
)
def test_a_source_is_found_on_the_side_that_the_shape_reports(positions, sent_deg, reported_deg):
    path = found(positions, sent_deg)
    for angle_deg, std_deg, wanted_deg in zip(
        (path.az_deg, path.el_deg), (path.az_std_deg, path.el_std_deg), reported_deg, strict=True
    ):
        if wanted_deg is None:
            assert (angle_deg, std_deg) == (None, None)
        else:
            assert abs(angle_deg - wanted_deg) < 4 * std_deg < 2


def test_a_level_circle_knows_the_azimuth_of_a_source_in_its_plane_but_not_the_elevation():
    for seed in range(4):
        path = found(LEVEL_CIRCLE, (140, 0), seed)
        assert abs(path.az_deg - 140) < 4 * path.az_std_deg < 0.3
        assert 1 < path.el_std_deg > abs(path.el_deg) / 3


@pytest.mark.parametrize("positions", [CLOUD, CLOUD * (1, 0.01, 1), LEVEL_CIRCLE, LINE])
def test_slopes_are_the_derivatives_at_any_frequency(positions):
    array, ratios = Positions(positions), np.array([[0.95], [1.0], [1.1]])
    theta = array.theta([20, -35], [30, 50])
    vectors, *slopes = array.vectors_and_slopes(theta, ratios)
    assert vectors.shape == (3, 2, len(positions))
    for slope, step in zip(slopes, 1e-6 * np.eye(2), strict=True):
        change = array.vectors(theta + step, ratios) - array.vectors(theta - step, ratios)
        np.testing.assert_allclose(slope, change / 2e-6, atol=1e-5)


def test_the_positions_of_a_panel_have_its_bound():
    codebook = generate_codebook(Panel(6, 5), chains=3, pilots=4)
    scene = scene_at(np.array([[20.0, -30], [-45, 10]]), 10, np.random.default_rng(0))
    placed = Codebook(Positions(grid_positions(6, 5)), codebook.weights)
    np.testing.assert_allclose(
        hybrid_bound_deg(placed, scene), hybrid_bound_deg(codebook, scene), rtol=1e-5
    )


def test_a_beam_can_point_backwards():
    weights = beam_weights(Positions(CLOUD), -150, 20)
    assert abs(arrivals(CLOUD, [(-150, 20)])[0] @ weights.conj()) ** 2 == pytest.approx(len(CLOUD))


@pytest.mark.parametrize(
    ("positions", "message"),
    [
        (CLOUD.T, r"shape \(3, 40\)"),
        (CLOUD[:1], "two elements"),
        (CLOUD * 1j, "real numbers"),
        ([[0, 0, 0], [1, 0]], "three numbers"),
        (np.vstack([CLOUD, [0, np.nan, 0]]), "NaN or infinity, at element 40"),
        (CLOUD * 1e-3, "metres"),
        (np.zeros((4, 3)), "only 0 apart"),
        (CLOUD * 1e3, "within 200"),
    ],
)
def test_bad_positions_are_named(positions, message):
    with pytest.raises(InputError, match=message):
        Positions(positions)

import numpy as np
import pytest

from hdsrt import InputError, MeasuredArray, Panel, Pattern, beam_codebook
from tests.support.arrays import arrivals, grid_positions, turntable_deg
from tests.support.truth import gaussian

RNG = np.random.default_rng(0)
POSITIONS = grid_positions(4, 4)
# Every element has a phase of its own, and hears a little of every other.
COUPLING = np.exp(2j * np.pi * RNG.random(16)) * (np.eye(16) + 0.04 * gaussian(RNG, 16, 16))
WEIGHTS = np.exp(2j * np.pi * RNG.random((4, 16, 3))) / 4
STOPS_DEG = turntable_deg(48, 40, 8)
BETWEEN_DEG = RNG.uniform(-38, 38, (30, 2))


def elements(angles_deg):
    return arrivals(POSITIONS, angles_deg) @ COUPLING


def beams(angles_deg):
    return np.einsum("teq,de->dtq", WEIGHTS.conj(), elements(angles_deg))


def drifting(values):
    """The values with another phase and level at every stop."""
    factors = gaussian(np.random.default_rng(1), len(values))
    return (values.T * factors).T


def unexplained(first, second):
    first, second = (each.reshape(len(each), -1) for each in (first, second))
    norms = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return 1 - np.abs(np.sum(first * second.conj(), axis=1) / norms) ** 2


@pytest.mark.parametrize(
    ("measure", "geometry"), [(elements, Panel(4, 4)), (elements, None), (beams, None)]
)
def test_directions_between_scattered_and_repeated_stops_are_predicted(measure, geometry):
    stops_deg = np.random.default_rng(2).uniform(-45, 45, (160, 2))
    stops_deg = np.vstack([stops_deg, stops_deg[:10]])
    array = MeasuredArray(Pattern(stops_deg, drifting(measure(stops_deg))), geometry)
    assert unexplained(array.steering(*BETWEEN_DEG.T).T, measure(BETWEEN_DEG)).mean() < 1e-3


def test_a_pattern_of_powers_gives_their_roots():
    codebook = beam_codebook(Pattern(STOPS_DEG, 20 * np.log10(abs(beams(STOPS_DEG))) - 70))
    assert not codebook.panel.has_phase
    assert unexplained(codebook.response(*BETWEEN_DEG.T).T, abs(beams(BETWEEN_DEG))).max() < 2e-3


@pytest.mark.parametrize("kind", ["elements", "beams", "powers"])
def test_slopes_are_the_derivatives(kind):
    values = elements(STOPS_DEG) if kind == "elements" else beams(STOPS_DEG)
    pattern = Pattern(STOPS_DEG, 20 * np.log10(abs(values)) if kind == "powers" else values)
    array = MeasuredArray(pattern, Panel(4, 4) if kind == "elements" else None)
    theta, ratios = array.theta(*BETWEEN_DEG[:2].T), np.array([[0.9], [1.0], [1.1]])
    _, *slopes = array.vectors_and_slopes(theta, ratios)
    for slope, step in zip(slopes, 1e-4 * np.eye(2), strict=True):
        change = array.vectors(theta + step, ratios) - array.vectors(theta - step, ratios)
        assert slope.shape == (3, 2, array.elements)
        np.testing.assert_allclose(slope, change / 2e-4, atol=1e-3)


def test_a_turntable_that_stops_half_a_degree_off_shows_as_that_error():
    reached_deg = STOPS_DEG + np.random.default_rng(3).normal(0, (0.5, 0.05), STOPS_DEG.shape)
    array = MeasuredArray(Pattern(STOPS_DEG, arrivals(POSITIONS, reached_deg)), Panel(4, 4))
    az_deg, el_deg = np.median([array.angle_errors_deg(*each) for each in BETWEEN_DEG], axis=0)
    assert 0.4 < az_deg < 0.8
    assert el_deg < 0.15


def test_a_hole_and_all_beyond_the_edge_are_outside():
    stops_deg = turntable_deg(60, 60, 6)
    stops_deg = stops_deg[(stops_deg[:, 0] < -30) | (stops_deg[:, 1] < -30)]
    array = MeasuredArray(Pattern(stops_deg, beams(stops_deg)))
    for angles_deg, is_outside in {(-45, 41): 0, (60, -60): 0, (20, 20): 1, (-68, 0): 1}.items():
        assert array.is_outside(array.theta(*angles_deg)) == is_outside
    path = array.to_path(array.theta(-63, 0), [1e-8, 0, 0, 1e-8], 0, None)
    assert (path.az_deg, path.az_std_deg) == pytest.approx((-60, 3), abs=0.05)
    assert not any(map(array.is_outside, array.search_points()))


def with_nan(values):
    values[7, 2] = np.nan
    return values


@pytest.mark.parametrize(
    ("stops_deg", "values", "message"),
    [
        (STOPS_DEG[::40], elements(STOPS_DEG[::40]), "too few directions: 4"),
        (np.tile(STOPS_DEG[:3], (9, 1)), elements(STOPS_DEG[:27]), "too few directions: 3"),
        (STOPS_DEG, arrivals(6 * POSITIONS, STOPS_DEG), "too few directions for its beam width"),
        (STOPS_DEG, with_nan(elements(STOPS_DEG)), r"NaN or infinity at direction 7 \(8, -40"),
        (with_nan(np.tile(STOPS_DEG, 2))[:, 2:], elements(STOPS_DEG), "pattern_deg contains NaN"),
        (np.radians(STOPS_DEG), elements(STOPS_DEG), "radians"),
        (STOPS_DEG + 90, elements(STOPS_DEG), "elevations within"),
        (STOPS_DEG[1:], elements(STOPS_DEG), "142 directions"),
        (STOPS_DEG.T, elements(STOPS_DEG), r"\(directions, 2\)"),
        (STOPS_DEG, abs(elements(STOPS_DEG)), "no phases"),
    ],
)
def test_a_bad_table_is_named(stops_deg, values, message):
    with pytest.raises(InputError, match=message):
        MeasuredArray(Pattern(stops_deg, values))

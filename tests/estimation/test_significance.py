"""The ghost test, on fits that are written down by hand."""

import pytest

from hdsrt import Panel
from hdsrt.estimation.detection import FALSE_REPORT, SearchSpace
from hdsrt.estimation.engine import Fit, PathFit
from hdsrt.estimation.significance import insignificant

RANK, SNAPSHOTS = 96, 64


def weak_path_is_dropped(array_error, probability):
    """Beside a strong path is one that a random direction would equal with this probability.

    The residual along its signal is ``array_error`` times what noise of unit power leaves.
    """
    rows_left = RANK - 2
    dimensions, tries = 1 / (1 / rows_left + 1 / 1024), (4 * 32) ** 2
    share = 1 - (probability / tries) ** (1 / dimensions)  # The tail of Beta(1, dimensions).
    along = array_error * rows_left
    # The glrt at which (glrt - 64) / (along glrt / (glrt - 64)) is share / (1 - share).
    middle = SNAPSHOTS + along * share / (1 - share) / 2
    glrt = middle + (middle**2 - SNAPSHOTS**2) ** 0.5
    strong = PathFit((0.0, 0.0), [1, 0, 0, 1], 1e6, along, 1e6, 1.0)
    weak = PathFit((0.3, 0.3), [1, 0, 0, 1], glrt, along, glrt, 1.0)
    fit = Fit([strong, weak], rows_left * SNAPSHOTS, 1e6, None, None)
    return weak in insignificant(fit, SearchSpace.of(Panel(32, 32)), RANK, SNAPSHOTS, FALSE_REPORT)


@pytest.mark.parametrize(("probability", "dropped"), [(1e-3, True), (1e-6, True), (1e-9, False)])
def test_beside_an_array_error_a_path_must_beat_the_squared_probability(probability, dropped):
    assert weak_path_is_dropped(10, probability) == dropped


def test_without_one_the_plain_probability_is_enough():
    assert not weak_path_is_dropped(1.4, 1e-6)

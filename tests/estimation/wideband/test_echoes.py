"""Neighbours in direction, where a spatial frequency wraps."""

import pytest

from hdsrt import Panel
from hdsrt.estimation.engine import PathFit
from hdsrt.estimation.wideband.echoes import is_taper


@pytest.mark.parametrize(("cycles_x", "is_beside"), [(0.26, True), (-0.74, True), (-0.25, False)])
def test_a_whole_cycle_away_is_the_same_direction(cycles_x, is_beside):
    strong = PathFit((0.25, 0.1, 3.0), [0.0] * 9, 1e6, 1.0, 1e6, 1.0)
    assert is_taper((cycles_x, 0.1, 3.0), 10.0, [strong], Panel(32, 32).parameters, 64) == is_beside

"""Slots of small arrays on which the greedy search alone comes to a wrong model."""

import numpy as np
import pytest

from hdsrt import Estimator, Panel, generate_codebook
from hdsrt.model.band import even_subcarriers_hz
from hdsrt.model.codebook import Codebook
from tests.estimation.wideband.scenes import layout_of
from tests.support.truth import observe_band

SMALL = generate_codebook(Panel(8, 4), chains=4, pilots=6)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def assert_at(estimate, true_deg):
    assert (estimate.status, len(estimate.paths)) == ("ok", len(true_deg))
    for found, az_deg in zip(estimate.paths, true_deg, strict=True):
        assert abs(found.az_deg - az_deg) < 5 * found.az_std_deg


@pytest.mark.parametrize("track", [False, True])
def test_two_streams_half_a_beam_apart_are_not_merged(track, rng):
    layout = layout_of(even_subcarriers_hz(15e9, 16), SMALL)
    estimator = Estimator(layout, track=track)
    for _ in range(10):
        first, second = np.exp(2j * np.pi * rng.random((2, 16)))
        paths = [(20.0, 10.0, 24.0, 0.0, first), (27.0, 14.0, 18.0, 0.0, second)]
        assert_at(estimator.estimate(observe_band(layout, paths, rng)), [20, 27])


def test_two_delays_of_one_direction_stay_two_paths(rng):
    layout = layout_of(even_subcarriers_hz(15e9, 8), SMALL)
    paths = [(20.0, 10.0, 20.0, 0.1e-9), (20.0, 10.0, 14.0, 0.1e-9 + 2 / 15e9)]
    assert_at(Estimator(layout).estimate(observe_band(layout, paths, rng)), [20, 20])


def test_a_path_that_the_rows_have_no_room_for_raises_doubt(rng):
    line = Codebook(Panel(4, 1), np.eye(4, dtype=complex)[None])
    estimator = Estimator(layout := layout_of(even_subcarriers_hz(15e9, 64), line))
    paths = [(53.0, 0.0, 24.0, 1e-9), (18.0, 0.0, 14.0, 2e-9), (28.0, 0.0, 14.0, 3e-9)]
    hints = [estimator.estimate(observe_band(layout, paths, rng)).hint for _ in range(20)]
    assert hints.count("too_few_rows") >= 15
    assert_at(estimator.estimate(observe_band(layout, paths[:2], rng)), [53, 18])

"""Degenerate slots, masks and arrays give a well-formed estimate, never a crash or a NaN."""

import math
from dataclasses import astuple

import numpy as np
import pytest

from hdsrt import Estimator, Layout, Panel, generate_codebook
from tests.support import truth

ARRAYS = [
    (Panel(8, 8), 4, 6),
    (Panel(2, 2), 2, 2),
    (Panel(5, 1, 0.3), 2, 3),
    (Panel(1, 6), 3, 2),
    (Panel(3, 4, 2.0), 2, 20),
]


def odd_slots(book, symbols, rng):
    shape = (book.pilots, book.chains, symbols)
    for paths in (1, 3, 9):
        directions = [(*rng.uniform(-90, 90, 2), rng.uniform(0, 60)) for _ in range(paths)]
        yield truth.observe(book, directions, rng, symbols, noise=rng.integers(2))
    yield np.ones(shape)
    yield np.ones(shape) * np.arange(symbols)
    yield truth.gaussian(rng, *shape)
    yield truth.gaussian(rng, *shape) * (rng.random(shape) < 0.1)
    yield truth.gaussian(rng, *shape) * 10.0 ** rng.uniform(-35, 35, (*shape[:2], 1))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unknown_phase", [None, "pilot", "chain", "both"])
@pytest.mark.parametrize(("panel", "chains", "pilots"), ARRAYS)
def test_a_tracked_stream_of_odd_slots(panel, chains, pilots, unknown_phase):
    rng, book = np.random.default_rng(0), generate_codebook(panel, chains=chains, pilots=pilots)
    for symbols, paths in ((1, None), (2, 3), (33, None)):
        layout = Layout(book, symbols)
        estimator = Estimator(layout, paths=paths, unknown_phase=unknown_phase, track=True)
        for samples in odd_slots(book, symbols, rng):
            for share in (1, 0.7, 1, 0.15):
                estimate = estimator.estimate(samples, present=rng.random((pilots, chains)) < share)
                assert 0 <= estimate.misfit <= 1
                assert (estimate.hint is not None) == (estimate.status == "poor_fit")
                for found in (*estimate.paths, *estimate.tracks):
                    assert all(value is None or math.isfinite(value) for value in astuple(found))
                for path in estimate.paths:
                    assert max(abs(path.az_deg or 0), abs(path.el_deg or 0)) <= 90
                    assert abs(path.az_el_correlation) <= 1

"""Sources that hide each other, on samples made from the contract's formulas alone."""

from collections import Counter

import numpy as np
import pytest

from hdsrt import Codebook, Estimator, Layout, Panel, generate_codebook
from hdsrt.estimation.detection import SearchSpace, false_fit
from hdsrt.estimation.scoring import angles_of, match
from tests.support import truth

FIVE = [(-45, 0), (-20, 0), (0, 0), (25, 0), (50, 0)]
SIX = [(-50, -35), (0, -40), (45, -30), (-40, 10), (5, 0), (30, 45)]


def line(elements):
    return Codebook(Panel(elements, 1), np.eye(elements)[None])


def slot(book, directions, snr_db, symbols, rng, coherent=False):
    if not coherent:
        return truth.observe(book, [(*each, snr_db) for each in directions], rng, symbols)
    echoes = truth.observe(book, [(*each, snr_db) for each in directions], rng, 1, noise=0)
    return echoes * np.exp(2j * np.pi * rng.random(symbols)) + truth.observe(book, [], rng, symbols)


def finds_all(estimate, directions):
    found = len(match(np.array(directions, float), angles_of(estimate.paths))[0])
    return estimate.status == "ok" and found == len(estimate.paths) == len(directions)


@pytest.mark.parametrize(
    ("book", "directions", "snr_db", "symbols", "coherent"),
    [
        (line(8), [(-20, 0), (25, 0)], 30, 1, False),
        (line(8), [(-20, 0), (25, 0)], 60, 1, False),
        (line(16), FIVE[1:], 25, 1, False),
        (line(16), FIVE, 20, 64, False),
        (line(16), FIVE, 20, 64, True),
        (line(16), FIVE, 20, 4, False),
        (generate_codebook(Panel(8, 8), chains=4, pilots=6), SIX, 30, 1, False),
        (generate_codebook(Panel(8, 8), chains=4, pilots=6), SIX, 20, 32, True),
    ],
)
def test_equal_sources_are_all_found(book, directions, snr_db, symbols, coherent):
    rng, estimator = np.random.default_rng(0), Estimator(Layout(book, symbols))
    slots = [slot(book, directions, snr_db, symbols, rng, coherent) for _ in range(40)]
    assert sum(finds_all(estimator.estimate(each), directions) for each in slots) >= 39


def test_the_numpy_engine_finds_a_crowd_too():
    samples = slot(line(16), FIVE, 20, 64, np.random.default_rng(1), coherent=True)
    assert finds_all(Estimator(Layout(line(16)), compiled=False).estimate(samples), FIVE)


def test_a_stream_finds_a_crowd_as_it_appears_and_then_follows_it():
    rng, estimator = np.random.default_rng(2), Estimator(Layout(line(16), 1), track=True)
    for _ in range(10):
        estimator.estimate(truth.observe(line(16), [], rng, 1))
    estimates = [estimator.estimate(slot(line(16), FIVE[1:], 30, 1, rng)) for _ in range(20)]
    assert all(finds_all(estimate, FIVE[1:]) for estimate in estimates)
    assert sum(estimate.route == "seeded" for estimate in estimates) > len(estimates) / 2


@pytest.mark.parametrize("symbols", [1, 64])
def test_a_crowd_too_large_for_the_model_says_so_and_fits_a_larger_one(symbols):
    directions = [(np.degrees(np.arcsin(v)), 0) for v in np.linspace(-0.8, 0.8, 10)]
    samples = slot(line(40), directions, 25, symbols, np.random.default_rng(3))
    estimate = Estimator(Layout(line(40), symbols)).estimate(samples)
    assert (estimate.status, estimate.hint) == ("poor_fit", "too_many_paths")
    assert finds_all(
        Estimator(Layout(line(40), symbols), max_paths=12).estimate(samples), directions
    )


def test_one_snapshot_of_a_rough_line_is_not_empty():
    rng, estimator, statuses = np.random.default_rng(4), Estimator(Layout(line(8), 1)), Counter()
    for _ in range(100):
        errors = np.exp(0.2 * rng.standard_normal((8, 1)) + 0.4j * rng.standard_normal((8, 1)))
        estimate = estimator.estimate(slot(line(8), [(20, 0)], 30, 1, rng) * errors)
        statuses[estimate.status] += 1
        if estimate.status == "ok":
            assert abs(estimate.paths[0].az_deg - 20) < 5 * estimate.paths[0].az_std_deg
    assert statuses["no_signal"] <= 5


def test_the_search_for_crowds_makes_none_of_noise():
    rng, estimator = np.random.default_rng(5), Estimator(Layout(line(8), 1))
    slots = truth.gaussian(rng, 600, 1, 8, 1)
    statuses = Counter(estimator.estimate(each).status for each in slots)
    assert statuses["ok"] == 0
    assert statuses["no_signal"] >= 0.97 * len(slots)


def test_the_tube_formula_bounds_the_rate_at_which_noise_fits_one_path():
    noise = truth.gaussian(np.random.default_rng(6), 20_000, 8)
    best = (np.abs(np.fft.fft(noise, 128)) ** 2).max(axis=1) / 8
    shares = best / np.sum(np.abs(noise) ** 2, axis=1)
    space = SearchSpace.of(Panel(8, 1))
    for share in (0.6, 0.7):
        predicted = false_fit(space, 8, 1, 0, 1, 1 - share, share)
        assert 0.6 * predicted < np.mean(shares > share) < predicted


def test_wrong_paths_that_add_up_to_echoes_on_two_subarrays_are_no_crowd():
    book = generate_codebook(Panel(16, 16), chains=2, pilots=16, architecture="subarray")
    directions = [(31, 36), (-9, -44), (6, 3), (-41, -30), (-41, 54)]
    rng, estimator = np.random.default_rng(7), Estimator(Layout(book, 16))
    for _ in range(40):
        estimate = estimator.estimate(slot(book, directions, 25, 16, rng, coherent=True))
        assert estimate.status == "poor_fit" or finds_all(estimate, directions)

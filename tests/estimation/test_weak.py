"""Paths at and below the noise, in one slot and over a stream."""

import numpy as np
import pytest

from hdsrt import Estimator, Layout, Panel, Receiver, Scene, generate_codebook
from hdsrt.bench.cases import Case, run_case, score_trials
from hdsrt.bench.suites.weak import follow
from hdsrt.estimation.scoring import angles_of
from hdsrt.simulation.channel import complex_noise
from tests.support import truth

BOOK = generate_codebook(Panel(16, 16))


def stream(estimator, paths, slots, book=BOOK, seed=0):
    """The estimates of still paths of (az_deg, el_deg, snr_db), with a new signal in every slot."""
    rng, receiver, paths = np.random.default_rng(seed), Receiver(book), np.reshape(paths, (-1, 3))
    for _ in range(slots):
        signal = 10 ** (paths[:, 2:] / 20) * complex_noise((len(paths), 64), rng)
        yield estimator.estimate(receiver.observe(Scene(paths[:, :2], signal), rng))


@pytest.mark.parametrize(("case", "most"), [(Case(-17, 1), 0.1), (Case(-10), 0.15)])
def test_single_slots_find_paths_below_the_eigenvalue_test(case, most):
    assert score_trials(run_case(case, 100)).missed <= most


def test_a_stream_tracks_a_path_that_none_of_its_slots_shows():
    estimator, rng = Estimator(Layout(BOOK), track=True), np.random.default_rng(0)
    estimates = [estimator.estimate(truth.observe(BOOK, [(25, -12, -25)], rng)) for _ in range(100)]
    assert {estimate.status for estimate in estimates} == {"no_signal"}
    assert {track.id for estimate in estimates for track in estimate.tracks} == {1}
    [track] = estimates[-1].tracks
    assert track.az_deg == pytest.approx(25, abs=3 * track.az_std_deg)
    assert track.el_deg == pytest.approx(-12, abs=3 * track.el_std_deg)
    assert track.az_std_deg < 1
    assert track.snr_db == pytest.approx(-25, abs=1.5)


def test_faint_tracks_come_in_time_and_know_their_error():
    scores = follow(-24, 50, 10)
    assert (scores["tracked_percent"], scores["ids_per_stream"]) == (100, 1)
    assert 0.6 < scores["error_over_reported"] < 1.4


def test_faint_paths_are_found_beside_a_weak_one_and_each_other():
    paths = [(-30, 10, -8), (5, 40, -22), (40, -25, -25)]
    *_, last = stream(Estimator(Layout(BOOK), track=True), paths, 150)
    np.testing.assert_allclose(angles_of(last.tracks), np.array(paths)[:, :2], atol=1.5)


def test_a_track_keeps_its_id_through_a_fade_and_ends_with_its_path():
    estimator = Estimator(Layout(BOOK), track=True)
    for seed, (snr_db, slots) in enumerate([(0, 20), (-18, 50), (-25, 300), (0, 20)]):
        for estimate in stream(estimator, [(10, 20, snr_db)], slots, seed=seed):
            assert [track.id for track in estimate.tracks] == [1]
    *_, last = stream(estimator, [], 250)
    assert last.tracks == ()


@pytest.mark.parametrize("book", [BOOK, generate_codebook(Panel(8, 1), chains=4, pilots=2)])
def test_noise_makes_no_track_even_where_chains_differ_in_it(book):
    heard = book.with_gains(chain=np.linspace(0.93, 1.07, book.chains))
    estimates = stream(Estimator(Layout(book), track=True), [], 600, heard)
    assert not any(estimate.tracks for estimate in estimates)


def test_an_array_error_beside_a_weak_path_makes_no_track():
    errors = np.exp(0.25j * np.random.default_rng(0).standard_normal(256))
    estimates = stream(
        Estimator(Layout(BOOK), track=True), [(10, 20, -4)], 400, BOOK.with_gains(element=errors)
    )
    assert {track.id for estimate in estimates for track in estimate.tracks} == {1}

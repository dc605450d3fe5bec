"""The estimator against the Cramer-Rao bound, on fewer scenes than ``hdsrt bench accuracy``."""

from dataclasses import replace

import numpy as np
import pytest

from hdsrt.bench.cases import Case, error_over_reported, percent, run_case, score_trials
from hdsrt.bench.suites.accuracy import CASES
from hdsrt.estimation.scoring import angles_of, errors_deg

# (missed, ratio to the bound); the hard cases share the default.
TARGETS = {"40_db": (0.002, 1.1), "10_db": (0.002, 1.1), "0_db": (0.002, 1.15)}
TARGETS["minus_5_db"] = (0.01, 1.25)


@pytest.mark.parametrize("name", sorted(CASES.keys() - {"30_db", "20_db", "full_field"}))
def test_paths_are_found_at_the_bound_with_true_deviations(name):
    trials = run_case(CASES[name], 200, paths=3)
    score, (missed, ratio) = score_trials(trials), TARGETS.get(name, (0.01, 1.15))
    assert score.missed <= missed
    assert 0.9 <= score.ratio_to_bound <= ratio
    assert error_over_reported(trials) == pytest.approx(1, abs=0.1)


def test_the_full_field_loses_only_paths_near_the_panel_s_plane():
    trials = run_case(CASES["full_field"], 100)
    true_deg = np.concatenate([trial.scene.angles_deg for trial in trials])
    errors = np.concatenate([errors_deg(t.scene.angles_deg, t.trusted_paths) for t in trials])
    missed, furthest_deg = np.isnan(errors).all(axis=1), np.abs(true_deg).max(axis=1)
    assert furthest_deg.max() > 89
    assert not missed[furthest_deg < 60].any()


def test_a_poor_fit_misses_even_the_paths_that_it_has_right():
    sound, other = run_case(Case(), 2)
    poor = replace(other, estimate=replace(other.estimate, status="poor_fit"))
    assert score_trials([sound, other]).missed == 0
    assert score_trials([sound, poor]).missed == 0.5


def test_search_alone_reaches_the_bound():
    trials = run_case(Case(), 200, paths=3, method="ml")
    score = score_trials(trials)
    assert {trial.estimate.route for trial in trials} == {"search"}
    assert score.missed <= 0.002
    assert score.ratio_to_bound <= 1.1


@pytest.mark.parametrize("paths", [1, 2, 3, 4, 5])
def test_paths_are_counted(paths):
    trials = run_case(Case(5, paths), 100)
    assert percent(trials, lambda trial: len(trial.estimate.paths) == paths) >= 99


@pytest.mark.parametrize(("symbols", "paths"), [(64, None), (1, None), (64, 3)])
def test_noise_gives_no_path(symbols, paths):
    trials = run_case(Case(paths=0, symbols=symbols), 1000, paths=paths)
    assert percent(trials, lambda trial: trial.estimate.status != "no_signal") <= 0.1


def test_two_starts_that_settle_on_one_path_are_reported_once():
    assert not any(trial.ghosts for trial in run_case(Case(20, symbols=4), 300))


def test_the_reported_correlation_is_that_of_the_errors():
    oblique = Case(paths=1, angles=lambda *_: np.array([[55.0, 50.0]]))
    paths = [trial.estimate.paths[0] for trial in run_case(oblique, 200)]
    reported = np.mean([path.az_el_correlation for path in paths])
    assert reported > 0.6
    assert np.corrcoef(angles_of(paths).T)[0, 1] == pytest.approx(reported, abs=0.1)


def test_a_close_pair_is_never_split_into_three():
    trials = run_case(CASES["close_pair"], 300)
    assert {len(trial.estimate.paths) for trial in trials} == {3}

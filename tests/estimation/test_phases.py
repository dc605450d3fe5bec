import numpy as np
import pytest

from hdsrt import Estimator, InputError, Layout, generate_codebook
from hdsrt.bench.cases import Case, error_over_reported, percent, run_case, score_trials
from hdsrt.bench.suites.phases import (
    ORDINARY,
    RANDOM_PHASES,
    is_wrong_and_ok,
    stream_with_a_jump,
)
from hdsrt.estimation.scoring import angles_of
from hdsrt.simulation.impairments import Impairments
from tests.support import truth


@pytest.mark.parametrize("unknown", RANDOM_PHASES)
def test_declared_phases_cost_little(unknown):
    trials = run_case(Case(impairments=RANDOM_PHASES[unknown]), 100, unknown_phase=unknown)
    score = score_trials(trials)
    assert score.missed <= 0.01
    assert score.ratio_to_bound <= 1.25
    assert error_over_reported(trials) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("shape", "unknown", "hint"),
    [((12, 1, 1), "pilot", "pilot_phase"), ((1, 8, 1), "chain", "chain_phase")],
)
def test_phases_put_on_the_contracts_samples_are_named_and_then_removed(shape, unknown, hint):
    rng, book = np.random.default_rng(0), generate_codebook()
    samples = truth.observe(book, [(31, -17, 15), (-8, 44, 9)], rng)
    samples *= np.exp(2j * np.pi * rng.random(shape))
    undeclared = Estimator(Layout(book)).estimate(samples)
    assert (undeclared.status, undeclared.hint) == ("poor_fit", hint)
    declared = Estimator(Layout(book), unknown_phase=unknown).estimate(samples)
    assert declared.status == "ok"
    np.testing.assert_allclose(angles_of(declared.paths), [(31, -17), (-8, 44)], atol=0.05)


def test_a_second_undeclared_fault_is_named():
    trials = run_case(Case(impairments=RANDOM_PHASES["both"]), 10, unknown_phase="pilot")
    assert {trial.estimate.hint for trial in trials} == {"pilot_and_chain_phase"}


def test_deviations_show_what_chain_phases_take_from_separate_subarrays():
    case = Case(codebook={"architecture": "subarray"}, impairments=RANDOM_PHASES["chain"])
    trials = run_case(case, 100, unknown_phase="chain")
    assert score_trials(trials).ratio_to_bound > 2
    assert error_over_reported(trials) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("declared", RANDOM_PHASES)
def test_a_stream_learns_its_chains_and_heals_a_jump(declared):
    trials, _ = stream_with_a_jump(declared, 120, seed=3)
    score = score_trials(trials)
    assert {trial.estimate.status for trial in trials} == {"ok"}
    assert score.missed == 0
    assert score.ratio_to_bound <= 1.25
    assert percent(trials, lambda trial: trial.estimate.route == "seeded") > 95


@pytest.mark.parametrize("declared", RANDOM_PHASES)
def test_a_stream_locks_with_dead_chains_and_a_lost_pilot(declared):
    rng, book = np.random.default_rng(1), generate_codebook()
    estimator = Estimator(Layout(book), unknown_phase=declared, track=True)
    chains = np.exp(2j * np.pi * rng.random((8, 1))) * [[0], [1], [1], [0], [1], [1], [0], [1]]
    for _ in range(12):
        samples = truth.observe(book, [(31, -17, 15), (-8, 44, 9)], rng) * chains
        samples *= np.exp(2j * np.pi * rng.random((12, 1, 1)) * (declared != "chain"))
        samples[0] = 0
        estimate = estimator.estimate(samples)
        assert estimate.status == "partial"
        np.testing.assert_allclose(angles_of(estimate.paths), [(31, -17), (-8, 44)], atol=0.1)
    assert estimate.route == "seeded"


@pytest.mark.parametrize("drift_deg", [20, 40, 90, 180])
def test_undeclared_drift_is_not_ok_with_wrong_angles(drift_deg):
    trials = run_case(Case(impairments=Impairments(pilot_phase_deg=drift_deg)), 50)
    assert percent(trials, is_wrong_and_ok) <= 2


@pytest.mark.parametrize("snr_db", [5, 10, 40])
def test_ordinary_imperfection_stays_ok_without_ghosts(snr_db):
    trials = run_case(Case(snr_db, impairments=ORDINARY), 200)
    assert {(each.estimate.status, len(each.estimate.paths), each.ghosts) for each in trials} == {
        ("ok", 3, 0)
    }
    snrs_db = [trial.estimate.paths[0].snr_db for trial in trials]
    assert np.median(snrs_db) == pytest.approx(snr_db, abs=0.5)


@pytest.mark.parametrize("unknown", RANDOM_PHASES)
def test_free_phases_make_no_path_of_noise(unknown):
    trials = run_case(Case(paths=0), 300, unknown_phase=unknown, paths=3)
    assert {trial.estimate.status for trial in trials} == {"no_signal"}


def test_a_phase_per_row_is_refused():
    with pytest.raises(InputError, match="two pilots"):
        Estimator(Layout(generate_codebook(pilots=1)), unknown_phase="chain")

import pytest

from hdsrt.bench.suites import tracking
from hdsrt.estimation.estimator import Estimator
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.layout import Layout


@pytest.fixture(scope="module")
def estimator():
    return Estimator(Layout(generate_codebook()), track=True)


def test_tracks_halve_the_error_of_a_swing_and_know_their_deviation(estimator):
    figures = tracking.swing(estimator, 4000)
    assert figures["swing_untracked_share"] == 0
    assert figures["swing_worst_rmse_ratio"] <= 0.5
    assert figures["swing_least_reported_over_measured"] >= 0.7
    assert figures["swing_most_reported_over_measured"] <= 1.3


@pytest.mark.parametrize("seed", range(4))
def test_ids_outlast_blockage_passing_and_turning_and_new_paths_are_prompt(estimator, seed):
    assert tracking.survives_blockage(estimator, seed)
    assert tracking.survives_pass(estimator, 1.8, seed)
    assert tracking.survives_pass(estimator, 0.0, seed)
    assert tracking.unlocked_slots(estimator, seed) <= 20
    assert tracking.birth_delay_slots(estimator, seed) <= 5


def test_tracks_own_up_to_the_bias_of_paths_too_weak_to_be_seen():
    assert tracking.small_array_off_share(8) <= 0.02

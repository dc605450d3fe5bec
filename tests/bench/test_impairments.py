import numpy as np
import pytest

from hdsrt.bench.suites import impairments
from hdsrt.estimation.estimator import Estimator
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.layout import Layout

LAYOUT = Layout(generate_codebook())


def loss(case):
    trial, rng = impairments.CASES[case][0], np.random.default_rng(0)
    return impairments.loss(Estimator(LAYOUT), [trial(LAYOUT, rng) for _ in range(30)])


def test_perfect_hardware_costs_nothing():
    assert loss("none") == {"missed": 0, "ratio_to_bound": pytest.approx(1, abs=0.2), "poor_fit": 0}


@pytest.mark.parametrize("case", ["pilot_phase_180_deg", "offset_100_khz"])
def test_a_gross_fault_shows_as_a_poor_fit(case):
    assert loss(case)["poor_fit"] > 0.9


def test_the_right_paths_of_a_poor_fit_count_as_missed():
    figures = loss("shifters_2_bit")
    assert figures["missed"] == pytest.approx(figures["poor_fit"], abs=0.02)
    assert figures["missed"] > 0.8

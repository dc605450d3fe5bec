"""Short runs of the iq suite, from IQ through real processes to a subscriber."""

import itertools

import numpy as np
import pytest

from hdsrt.bench.iq_cases import CASES
from hdsrt.bench.suites.iq import measure
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.scoring import errors_deg
from hdsrt.frontend.bursts import find_burst, join_bursts


@pytest.mark.parametrize("name", ["bursts", "ofdm_stream"])
def test_calibrated_angles_are_near_the_bound(name):
    figures = measure(name, slots=15, calibration_slots=30)
    assert (figures["missed"], figures["ghost_share"]) == (0, 0)
    assert figures["ratio_to_bound"] <= 1.25


def test_one_chain_in_bursts_reaches_its_accuracy():
    case, errors = CASES["one_chain"], []
    estimator, captures = Estimator(case.frame.layout, unknown_phase="pilot"), case.iq(False)
    for scene in itertools.islice(case.scenes(), 10):
        bursts = [find_burst(case.frame, next(captures)) for _ in range(48)]
        estimate = estimator.estimate(join_bursts(case.frame, bursts)[0])
        errors.append(errors_deg(scene.angles_deg, estimate.paths))
    assert np.sqrt(np.mean(np.square(errors))) <= 0.12

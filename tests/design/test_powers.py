import json

import numpy as np
import pytest

from hdsrt.design.assessment import Task
from hdsrt.design.powers import assess
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.scoring import angles_of
from hdsrt.model.codebook import Codebook
from hdsrt.model.layout import Layout
from tests.support.captures import hdsrt
from tests.support.powers import PANEL, RANDOM, read_db, received

ONE_CHAIN = ["--nx", 8, "--nz", 1, "--chains", 1, "--pilots", 24, "--json"]


def estimates(snr_db, count):
    rng, estimator = np.random.default_rng(0), Estimator(Layout(RANDOM))
    slots = (received(RANDOM, [(30, -20, snr_db)], rng) for _ in range(count))
    return [estimator.estimate(power_db=read_db(samples)) for samples in slots]


def test_the_estimator_does_as_predicted():
    assessment = assess(RANDOM, Task(powers=True))
    predicted_deg = assessment.predict(np.array([30.0]), np.array([-20.0])).std_deg[0, 0]
    found_deg = np.concatenate([angles_of(each.paths) for each in estimates(10, 80)])
    np.testing.assert_allclose(found_deg.std(axis=0), predicted_deg, rtol=0.2)

    assert not assessment.warnings()
    assert {each.status for each in estimates(assessment.threshold_snr_db, 15)} == {"ok"}
    assert "no_signal" in {each.status for each in estimates(assessment.threshold_snr_db - 5, 15)}


def test_real_weights_are_ambiguous_in_power():
    assessment = assess(Codebook(PANEL, np.sign(RANDOM.weights.real)), Task(powers=True))
    assert assessment.sidelobe_db == pytest.approx(0, abs=0.01)


def test_the_flag_or_a_phase_per_beam_selects_powers(tmp_path):
    (tmp_path / "a.toml").write_text('[array]\nchains = 1\n[estimator]\nunknown_phase = "pilot"\n')
    coherent, flagged, configured = (
        json.loads(hdsrt("design", *ONE_CHAIN, *more).out)
        for more in ([], ["--powers"], [tmp_path / "a.toml"])
    )
    assert flagged == configured
    assert flagged["median_std_deg"][0] > 1.2 * coherent["median_std_deg"][0]

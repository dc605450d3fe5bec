import numpy as np
import pytest

from hdsrt.model.geometry import Panel
from hdsrt.paper.locators import DIGITAL, Setting
from hdsrt.paper.summary import summarise
from hdsrt.paper.trials import Batch, Outcome, Sweep, draw_angles, run_batch


def test_the_sphere_is_folded_onto_directions_that_the_panel_hears_alike():
    folded = draw_angles("sphere", np.random.default_rng(1))
    rng = np.random.default_rng(1)
    az_deg, el_deg = rng.uniform(-180, 180, 3), rng.uniform(-90, 90, 3)
    assert np.abs(az_deg).max() > 90 >= np.abs(folded).max()
    panel = Panel(4, 4)
    np.testing.assert_allclose(panel.steering(*folded.T), panel.steering(az_deg, el_deg))


def test_errors_follow_their_own_bounds_at_each_snr():
    sweep = Sweep(Setting(), ("2d-music", DIGITAL), (0.0, 20.0), "sector")
    rows = summarise(sweep, [run_batch(Batch(sweep, 0, range(40)))])
    assert [row["ratio_to_bound"] for row in rows] == pytest.approx([1.05] * 4, abs=0.15)
    hybrid, stronger, digital, _ = (row["bound_deg"] for row in rows)
    assert hybrid / stronger == pytest.approx(10)
    assert hybrid / digital == pytest.approx(np.sqrt(1024 / 96), rel=0.1)


def test_a_method_that_cannot_serve_has_a_reason_and_a_bound_but_no_score():
    sweep = Sweep(Setting(chains=4, pilots=8), ("imrd-paper", "imrd-music"), (10.0,), "sector")
    refused, served = summarise(sweep, [run_batch(Batch(sweep, 0, range(2)))])
    assert "Q(u) is singular" in refused["cannot_serve"]
    assert np.isnan([refused["missed"], refused["rmse_deg"]]).all()
    assert refused["bound_deg"] == served["bound_deg"]
    assert (served["missed"], served["cannot_serve"]) == (0, "")


def test_a_summary_keeps_misses_and_the_rim_apart():
    nearest = np.array([[0.3, 0.4], [0.0, 0.0], [30.0, 40.0]]).reshape(1, 1, 1, 3, 2)
    bounds = np.array([[0.1, 0.1], [0.1, 0.1], [9.0, 0.1]]).reshape(nearest.shape)
    outcome = Outcome(np.where(nearest < 1, nearest, np.nan), nearest, bounds, ("",))
    (row,) = summarise(Sweep(Setting(), ("ml",), (0.0,), "sphere"), [outcome])
    expected = {
        "missed": 1 / 3,
        "rmse_deg": 0.25,
        "ratio_to_bound": 2.5,
        "rmse_with_misses_deg": np.sqrt(2500.25 / 6),
        "median_error_deg": 0.5,
        "bound_deg": 0.1,
        "bound_above_1_deg": 1 / 3,
    }
    assert {key: row[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize("share", [1 / 16, 0.25, 1.0])
def test_a_setting_closes_its_share_of_switches(share):
    weights = Setting(chains=16, switch_share=share, shift_pair=False).codebook(0).weights
    assert np.mean(weights != 0) == pytest.approx(share, rel=0.1)

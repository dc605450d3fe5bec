from hdsrt.bench.cases import Case, run_case
from hdsrt.bench.suites import arrays
from tests.support.needs import outside_data


def test_the_suite_runs(monkeypatch):
    monkeypatch.delenv("HDSRT_TEST_DATA", raising=False)
    figures = arrays.run(quick=True)
    assert {figures[f"{name}_missed_percent"] for name in ("tiles", "circle", "3d")} == {0}
    assert figures["chain_noise_ratio_to_bound"] < 1.4
    assert figures["measured_tracking_over_eigh"] > 0


def test_measured_patterns_at_60_ghz():
    figures = arrays.ace(outside_data("ace_60ghz_patterns.npz"), every=5)
    assert figures["ace_median_deg"] <= 0.8
    assert figures["ace_p90_deg"] <= 2
    assert figures["ace_ok_beyond_10_deg_percent"] <= 0.5
    assert 1 / 1.5 <= figures["ace_error_over_reported"] <= 1.5


def test_the_brightest_sources_of_a_radio_sky():
    assert max(arrays.lofar(outside_data("lofar_irregular.npz")).values()) <= 1


def test_a_poor_fit_is_a_miss_under_chain_noise_too(monkeypatch):
    trials = run_case(Case(), 2)
    trials[0].estimate.status = "poor_fit"
    monkeypatch.setattr(arrays, "run_case", lambda case, scenes: trials)
    assert arrays._chain_noise(2)["chain_noise_missed_percent"] == 50

from hdsrt.bench.suites import elements, powers


def test_the_powers_suite_runs():
    figures = powers.run(quick=True)
    assert figures["random_missed_percent"] == figures["narrow_wrong_and_ok_percent"] == 0
    assert figures["random_noise_no_signal_percent"] == 100


def test_the_elements_suite_runs():
    figures = elements.run(quick=True)
    assert figures["phase_rmse_deg"] < 1
    assert figures["missed_percent"] == 0

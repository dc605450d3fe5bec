import pytest

from hdsrt.bench.band_cases import BandCase, run_band_case
from hdsrt.bench.replay import run_replay
from hdsrt.bench.suites import wideband
from hdsrt.simulation.motion import MovingPaths
from hdsrt.simulation.stream import Simulation


@pytest.mark.parametrize("name", ["band_20_percent_0_db", "one_direction_two_delays"])
def test_errors_are_at_the_bound_and_as_large_as_reported(name):
    figures = run_band_case(wideband.CASES[name], 40)
    assert figures["missed"] == figures["strays"] == figures["poor_fit"] == 0
    for ratio in (value for key, value in figures.items() if "_over_" in key):
        assert ratio == pytest.approx(1, abs=0.2)


def test_reflections_below_the_noise_of_each_subcarrier_are_found():
    figures = run_band_case(wideband.CASES["band_20_percent_-10_db"], 40)
    assert figures["missed"] < 0.035
    assert figures["ghosts"] == 0


def test_a_recorded_band_plays_through_the_service():
    run = run_replay(Simulation(BandCase().layout(), MovingPaths()), 0.02)
    assert run.sent == 20
    assert run.outcomes["ok"] > 0
    assert run.outcomes["poor_fit"] == 0

import numpy as np
import pytest

from hdsrt import Estimator, Layout, Panel, Positions, generate_codebook
from hdsrt.estimation.scoring import errors_deg
from hdsrt.simulation.impairments import Impairments
from hdsrt.simulation.motion import MovingPath, MovingPaths
from hdsrt.simulation.stream import Simulation


def test_one_track_follows_a_source_round_the_back_of_a_3d_array():
    array = Positions(np.random.default_rng(0).uniform(-1.5, 1.5, (40, 3)))
    layout = Layout(generate_codebook(array, chains=4, pilots=6), 32)
    simulation = Simulation(layout, MovingPaths([MovingPath(178, 20, az_rate_dps=50)], 20))
    estimator, tracks = Estimator(layout, track=True), []
    for number in range(80):
        tracks += estimator.estimate(simulation.observe(number)).tracks
        assert np.abs(errors_deg(simulation.scene(number).angles_deg, tracks[-1:])).max() < 0.5
    assert {track.id for track in tracks} == {1}
    assert tracks[-1].az_deg == pytest.approx(-178.05, abs=0.2)


def test_chains_add_their_own_noise_to_that_of_the_antennas():
    layout = Layout(generate_codebook(Panel(4, 4), chains=2, architecture="full"), 256)
    simulation = Simulation(layout, MovingPaths([]), Impairments(chain_noise_db=(0, 10)))
    powers = np.mean(np.abs(simulation.observe(0)) ** 2, axis=(0, 2))
    assert powers == pytest.approx([2, 11], rel=0.06)

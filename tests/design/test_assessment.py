import numpy as np
import pytest

from hdsrt.design.assessment import Assessment, Task
from hdsrt.design.choice import best_codebook, fewest_pilots
from hdsrt.estimation.estimator import Estimator
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.bounds import hybrid_bound_deg
from hdsrt.model.codebook import Codebook
from hdsrt.model.directions import FieldOfView
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.model.positions import Positions
from hdsrt.simulation.channel import Receiver
from hdsrt.simulation.scenes import random_scene, scene_at
from tests.support.arrays import circle_positions, grid_positions, tile_positions

SMALL = Panel(12, 8)
CLOUD = np.random.default_rng(0).uniform(-1, 1, (12, 3))


def small(pilots=12, seed=0):
    return generate_codebook(SMALL, chains=4, pilots=pilots, seed=seed)


@pytest.mark.parametrize(
    "panel",
    [
        *(SMALL, Panel(6, 8, 0.9), Panel(24, 1), Panel(1, 24)),
        *map(Positions, (circle_positions(12, 1), grid_positions(8, 1), CLOUD)),
    ],
)
def test_the_map_is_the_bound_in_each_direction(panel):
    codebook, rng = generate_codebook(panel, chains=4, pilots=5), np.random.default_rng(0)
    prediction = Assessment(codebook, Task(7.0, 16)).prediction
    for _ in range(5):
        el, az = rng.integers(prediction.gain.shape)
        angles = np.array([[prediction.az_deg[az], prediction.el_deg[el]]])
        expected = hybrid_bound_deg(codebook, scene_at(angles, 7.0, rng, streams=16))[0]
        np.testing.assert_allclose(prediction.std_deg[el, az], expected, rtol=1e-6)


@pytest.mark.parametrize("streams", [1, 64])
def test_the_estimator_reaches_the_prediction_from_the_threshold_up(streams):
    codebook, rng = generate_codebook(), np.random.default_rng(0)
    snr_db = Assessment(codebook, Task(streams=streams)).threshold_snr_db
    estimator, receiver = Estimator(Layout(codebook, streams), paths=1), Receiver(codebook)
    ratios = []
    for _ in range(100):
        scene = random_scene(snr_db, rng, paths=1, streams=streams)
        found = estimator.estimate(receiver.observe(scene, rng)).paths
        error_deg = [found[0].az_deg, found[0].el_deg] - scene.angles_deg if found else np.inf
        ratios.append(np.max(np.abs(error_deg / hybrid_bound_deg(codebook, scene))))
    assert np.mean(np.array(ratios) < 4) >= 0.95


def test_the_sidelobe_of_a_digital_array_is_that_of_a_uniform_aperture():
    codebook = Codebook(Panel(16, 16), np.eye(256)[None])
    assert Assessment(codebook, Task()).sidelobe_db == pytest.approx(-13.2, abs=0.6)


def test_the_sidelobe_of_tiles_is_the_fringe_between_them():
    codebook = Codebook(Positions(tile_positions(3, 4)), np.eye(36)[None])
    cosines = np.linspace(1 / 8, 1, 1000)
    along = np.exp(2j * np.pi * np.outer(cosines, [0, 0.5, 1, 4, 4.5, 5])).mean(axis=1)
    task = Task(field=FieldOfView((-30, 30), (-30, 30)))
    wanted_db = 20 * np.log10(abs(along).max())
    assert Assessment(codebook, task).sidelobe_db == pytest.approx(wanted_db, abs=0.2)


@pytest.mark.parametrize(
    ("codebook", "task", "expected"),
    [
        (small(), Task(), []),
        (generate_codebook(Panel(8, 8, 0.57)), Task(), []),
        (generate_codebook(Panel(8, 8, 0.58)), Task(), ["grating lobes"]),
        (generate_codebook(Panel(8, 8, 0.9)), Task(field=FieldOfView((-30, 30), (0, 60))), []),
        (small(pilots=2), Task(), ["ambiguous codebook"]),
        (small(), Task(snr_db=-20), ["low SNR"]),
        (small(), Task(field=FieldOfView((0, 90), (0, 10))), ["no finite bound"]),
    ],
)
def test_warnings(codebook, task, expected):
    assert [text.partition(":")[0] for text in Assessment(codebook, task).warnings()] == expected


def test_the_fewest_pilots_meet_the_accuracy_and_one_fewer_do_not():
    pilots = fewest_pilots(small, Task(), 0.2, most=64)
    worst_deg = [Assessment(small(n), Task()).prediction.worst_deg for n in (pilots, pilots - 1)]
    assert worst_deg[0] <= 0.2 < worst_deg[1]
    assert fewest_pilots(small, Task(), 0.2, most=3) is None


def test_a_loose_accuracy_still_needs_enough_pilots_to_be_unambiguous():
    pilots = fewest_pilots(small, Task(), 30.0, most=64)
    assert Assessment(small(pilots), Task()).warnings() == []
    assert Assessment(small(pilots - 1), Task()).warnings() != []


def test_the_best_codebook_has_the_least_bound_times_sidelobe():
    assessed = {seed: Assessment(small(seed=seed), Task()) for seed in range(3, 9)}
    product = {
        seed: each.prediction.worst_deg * 10 ** (each.sidelobe_db / 20)
        for seed, each in assessed.items()
    }
    choice = best_codebook(small, Task(), range(3, 9), workers=1)
    assert product[choice.seed] == min(product.values())
    assert choice.median_sidelobe_db == np.median([each.sidelobe_db for each in assessed.values()])

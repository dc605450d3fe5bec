import numpy as np
import pytest

from hdsrt.errors import InputError
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.music.planar import digital_music
from hdsrt.estimation.scoring import angles_of, errors_deg, score
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.bounds import hybrid_bound_deg
from hdsrt.model.codebook import Codebook
from hdsrt.model.directions import angles_deg
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.simulation.channel import Receiver, complex_noise
from hdsrt.simulation.scenes import random_scene, scene_at

METHODS = ["rd-music", "imrd-paper", "2d-music"]
REFERENCE = generate_codebook()
# Elevations in three different aliases of the shift pair, and a phase step near half a turn.
ANGLES_DEG = np.array([[70.0, 3.0], [-20.0, 48.0], [10.0, -25.0]])


def measure(method, snr_db, scenes, **options):
    rng, receiver = np.random.default_rng(0), Receiver(REFERENCE)
    estimator = Estimator(Layout(REFERENCE), paths=3, method=method, **options)
    errors, bounds = [], []
    for _ in range(scenes):
        scene = random_scene(snr_db, rng)
        found = estimator.estimate(receiver.observe(scene, rng)).paths
        errors.append(errors_deg(scene.angles_deg, found))
        bounds.append(hybrid_bound_deg(REFERENCE, scene))
    return score(np.array(errors), np.array(bounds))


def observe(codebook, angles=ANGLES_DEG, snr_db=20.0, streams=64):
    rng = np.random.default_rng(1)
    return Receiver(codebook).observe(scene_at(angles, snr_db, rng, streams=streams), rng)


@pytest.mark.parametrize(
    ("method", "missed", "ratio"),
    [("2d-music", 0.02, 1.3), ("rd-music", 0.1, 2), ("imrd-paper", 0.1, 2)],
)
def test_accuracy_in_the_reference_setting(method, missed, ratio):
    scored = measure(method, 10.0, scenes=100)
    assert scored.missed <= missed
    assert scored.ratio_to_bound <= ratio


def test_the_search_is_fine_enough_for_40_db():
    assert measure("2d-music", 40.0, scenes=60).ratio_to_bound <= 1.15


def test_the_bias_correction_finds_more_weak_paths():
    corrected = measure("rd-music", -5.0, scenes=60)
    assert corrected.missed < 0.6 * measure("rd-music", -5.0, 60, bias_correction=False).missed


@pytest.mark.parametrize("method", METHODS)
def test_noiseless_paths_are_located_exactly(method):
    scene = scene_at(ANGLES_DEG, 10.0, np.random.default_rng(0))
    samples = Receiver(REFERENCE).signal(scene)
    found = Estimator(Layout(REFERENCE), paths=3, method=method).estimate(samples).paths
    assert np.abs(errors_deg(ANGLES_DEG, found)).max() < 2e-3


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "codebook",
    [
        generate_codebook(Panel(12, 24), chains=6, phase_bits=4),
        REFERENCE.with_gains(chain=np.exp(1j * np.arange(8)) * np.linspace(0.7, 1.4, 8)),
    ],
    ids=["oblong", "chain gains"],
)
def test_counts_and_locates_behind_other_codebooks(method, codebook):
    estimate = Estimator(Layout(codebook), method=method).estimate(observe(codebook))
    assert (estimate.status, len(estimate.paths)) == ("ok", 3)
    assert np.abs(errors_deg(ANGLES_DEG, estimate.paths)).max() < 0.3


@pytest.mark.parametrize("method", METHODS)
def test_missing_rows_are_left_out(method):
    estimator, samples = Estimator(Layout(REFERENCE), paths=3, method=method), observe(REFERENCE)
    whole = estimator.estimate(samples)
    present = np.ones((12, 8), dtype=bool)
    present[:, 5] = present[3, 0] = False
    estimate = estimator.estimate(np.where(present[..., None], samples, np.nan), present=present)
    assert estimate.status == "partial"
    assert np.abs(errors_deg(ANGLES_DEG, estimate.paths)).max() < 0.2
    assert estimator.estimate(samples) == whole


@pytest.mark.parametrize("method", ["rd-music", "imrd-paper"])
def test_a_slot_with_too_few_rows_for_q_is_a_poor_fit(method):
    present = np.zeros((12, 8), dtype=bool)
    present[:4] = True
    estimator = Estimator(Layout(REFERENCE), paths=3, method=method)
    estimate = estimator.estimate(observe(REFERENCE), present=present)
    assert (estimate.status, estimate.paths) == ("poor_fit", ())


@pytest.mark.parametrize("method", METHODS)
def test_noise_gives_no_path(method):
    noise = Receiver(REFERENCE).noise(64, np.random.default_rng(0))
    assert Estimator(Layout(REFERENCE), paths=3, method=method).estimate(noise).paths == ()


@pytest.mark.parametrize(
    ("method", "status"), [("2d-music", "ok"), ("rd-music", "poor_fit"), ("imrd-paper", "poor_fit")]
)
def test_paths_at_one_elevation_defeat_the_reduced_search_and_it_says_so(method, status):
    level = np.array([[30.0, 5.0], [-10.0, 5.0], [-45.0, 5.0]])
    estimator = Estimator(Layout(REFERENCE), paths=3, method=method)
    assert estimator.estimate(observe(REFERENCE, level)).status == status


def test_2d_music_serves_a_line():
    codebook = generate_codebook(Panel(64, 1), chains=4, pilots=6)
    level = np.array([[30.0, 0.0], [-10.0, 0.0]])
    found = Estimator(Layout(codebook), method="2d-music").estimate(observe(codebook, level)).paths
    assert angles_of(found)[:, 0] == pytest.approx(level[:, 0], abs=0.05)


def test_digital_music_is_2d_music_with_a_chain_behind_every_element():
    panel, rng = Panel(8, 6), np.random.default_rng(2)
    scene = scene_at(ANGLES_DEG, 20.0, rng, streams=16)
    snapshots = panel.steering(*ANGLES_DEG.T) @ scene.signal + complex_noise((48, 16), rng)
    direct = [angles_deg(*panel.unfold(*each)) for each in digital_music(panel, snapshots, 3)]
    layout = Layout(Codebook(panel, np.eye(48)[None]), 16)
    found = Estimator(layout, paths=3, method="2d-music").estimate(snapshots[None]).paths
    assert np.abs(errors_deg(np.array(direct), found)).max() < 1e-4
    assert np.abs(errors_deg(ANGLES_DEG, found)).max() < 0.5


@pytest.mark.parametrize(
    ("method", "design", "symbols", "reason"),
    [
        ("rd-music", {"chains": 4, "pilots": 8}, 64, "32 - 3 < 32"),
        ("imrd-paper", {"chains": 4, "pilots": 8}, 64, "singular"),
        ("rd-music", {"dead_elements": range(5, 1024, 32)}, 64, "column of elements is dead"),
        ("rd-music", {"panel": Panel(32, 1)}, 64, "a line"),
        ("imrd-paper", {"shift_pair": False}, 64, "no shift pair"),
        ("imrd-paper", {"chains": 16, "pilots": 3}, 64, "more pilots than the 3 paths"),
        ("2d-music", {}, 2, "3 paths need as many de-spread symbols"),
    ],
)
def test_a_method_says_at_start_up_why_it_cannot_serve(method, design, symbols, reason):
    with pytest.raises(InputError, match=f"{method} cannot serve.*{reason}"):
        Estimator(Layout(generate_codebook(**design), symbols), paths=3, method=method)

"""The default method on samples made from the contract's formulas alone."""

import numpy as np
import pytest

import hdsrt
from hdsrt import Codebook, Estimator, FieldOfView, InputError, Layout, Panel, generate_codebook
from hdsrt.estimation.diagnosis.review import Reviewer
from hdsrt.estimation.reference import ReferenceEngine
from hdsrt.estimation.scoring import angles_of
from hdsrt.model.pilots import orthogonal_pilots
from tests.support import truth
from tests.support.needs import outside_data

BOOK = generate_codebook()
PATHS = [(25.0, -41.0, 20.0), (-48.0, 9.0, 14.0), (7.0, 55.0, 11.0)]


@pytest.fixture(scope="module", params=[True, False], ids=["compiled", "reference"])
def estimator(request):
    return Estimator(Layout(BOOK), compiled=request.param)


@pytest.fixture(scope="module")
def slot():
    return truth.observe(BOOK, PATHS, np.random.default_rng(0))


def assert_finds(estimate, paths=PATHS, within_deg=0.05):
    np.testing.assert_allclose(angles_of(estimate.paths), np.array(paths)[:, :2], atol=within_deg)


def test_angles_and_snr_come_strongest_first_by_the_closed_form(estimator, slot):
    estimate = estimator.estimate(slot)
    assert (estimate.status, estimate.route, estimate.tracks) == ("ok", "closed_form", None)
    assert_finds(estimate)
    assert [path.snr_db for path in estimate.paths] == pytest.approx([20, 14, 11], abs=0.3)


def test_without_noise_the_angles_are_exact(estimator):
    estimate = estimator.estimate(truth.observe(BOOK, PATHS, np.random.default_rng(1), noise=0))
    assert estimate.status == "ok"
    assert_finds(estimate, within_deg=1e-4)


@pytest.mark.parametrize("scale", [1e-30, 1e-9, 1e9, 1e30])
def test_the_samples_unit_does_not_matter(estimator, slot, scale):
    estimate = estimator.estimate(slot * scale)
    assert_finds(estimate)
    assert estimate.paths[0].snr_db == pytest.approx(20, abs=0.3)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_weights_unit_does_not_matter(slot, scale):
    assert_finds(Estimator(Layout(Codebook(BOOK.panel, BOOK.weights * scale))).estimate(slot))


@pytest.mark.parametrize("chain", [0, 5])
def test_missing_rows_are_left_out_whatever_they_hold(estimator, slot, chain):
    present, damaged = np.ones((12, 8), bool), slot.copy()
    present[:, chain] = present[3] = False
    damaged[~present] = np.nan
    estimate = estimator.estimate(damaged, present=present)
    assert estimate.status == "partial"
    assert_finds(estimate)
    assert estimator.estimate(np.nan_to_num(damaged)).status == "partial"
    assert estimator.estimate(slot).status == "ok"


@pytest.mark.parametrize("chains", [[2, 4, 5], [0, 1], [3, 6], [7]])
def test_the_rows_of_a_few_chains_are_enough(estimator, slot, chains):
    estimate = estimator.estimate(slot, present=np.isin(np.arange(96).reshape(12, 8) % 8, chains))
    assert estimate.status == "partial"
    assert_finds(estimate, within_deg=0.15)


def test_any_few_rows_give_no_wrong_angle_with_a_small_deviation(estimator, slot):
    rng = np.random.default_rng(2)
    for rows in (0, 1, 2, 3, 4, 6, 8, 12, 16, 24) * 8:
        present = (rng.permutation(96) < rows).reshape(12, 8)
        estimate = estimator.estimate(slot, present=present)
        assert estimate.status != "ok"
        for found in angles_of(estimate.paths if estimate.status == "partial" else ()):
            assert np.abs(found - np.array(PATHS)[:, :2]).max(axis=1).min() < 1


def test_noise_and_silence_are_no_signal(estimator):
    for samples in (truth.observe(BOOK, [], np.random.default_rng(3)), np.zeros((12, 8, 64))):
        estimate = estimator.estimate(samples)
        assert (estimate.status, estimate.paths, estimate.route) == ("no_signal", (), "none")


def test_a_path_count_limits_the_report_and_invents_nothing(slot):
    assert_finds(Estimator(Layout(BOOK), paths=1).estimate(slot), PATHS[:1])
    assert_finds(Estimator(Layout(BOOK), paths=5).estimate(slot))


def test_more_paths_than_the_model_may_hold_are_a_poor_fit(slot):
    estimate = Estimator(Layout(BOOK), max_paths=1).estimate(slot)
    assert (estimate.status, estimate.hint) == ("poor_fit", "too_many_paths")
    assert estimate.misfit == pytest.approx(0.2, abs=0.05)
    assert Estimator(Layout(BOOK), max_paths=1, max_misfit=0.4).estimate(slot).status == "ok"


def test_interference_from_no_direction_is_a_poor_fit(estimator):
    rng = np.random.default_rng(4)
    samples = truth.observe(BOOK, [], rng) + truth.gaussian(rng, 12, 8, 1) * np.ones(64)
    estimate = estimator.estimate(samples)
    assert (estimate.status, estimate.paths, estimate.hint) == ("poor_fit", (), "unknown")


def test_samples_are_despread_with_the_pilot():
    pilot = orthogonal_pilots(16, 40)
    samples = truth.observe(BOOK, PATHS, np.random.default_rng(5), symbols=40, pilot=pilot)
    estimate = Estimator(Layout(BOOK, 40, pilot)).estimate(samples)
    assert_finds(estimate, within_deg=0.08)
    assert estimate.paths[0].snr_db == pytest.approx(20, abs=0.5)


@pytest.mark.parametrize("direction", [(85, 0), (-84, 30), (0, 86), (60, -80), (0, 0)])
def test_the_edge_of_the_field_of_view(estimator, direction):
    samples = truth.observe(BOOK, [(*direction, 30)], np.random.default_rng(6))
    [path] = estimator.estimate(samples).paths
    assert abs(path.az_deg - direction[0]) < 4 * path.az_std_deg < 0.2
    assert abs(path.el_deg - direction[1]) < 4 * path.el_std_deg < 0.2


def test_endfire_admits_that_its_side_is_unknown(estimator):
    [path] = estimator.estimate(truth.observe(BOOK, [(90, 0, 10)], np.random.default_rng(7))).paths
    assert abs(path.az_deg) > 88
    assert path.az_std_deg == 90


@pytest.mark.parametrize("compiled", [True, False])
def test_a_line_array_reports_the_one_angle_that_it_sees(compiled):
    def locate(panel, direction):
        book = generate_codebook(panel, chains=4, pilots=6)
        samples = truth.observe(book, [(*direction, 20)], np.random.default_rng(8))
        [path] = Estimator(Layout(book), compiled=compiled).estimate(samples).paths
        return path

    across, upright = locate(Panel(32, 1), (-33, 0)), locate(Panel(1, 32), (20, 41))
    assert (across.az_deg, upright.el_deg) == pytest.approx((-33, 41), abs=0.03)
    assert across.el_deg is across.el_std_deg is upright.az_deg is upright.az_std_deg is None


@pytest.mark.parametrize(
    ("spacing", "view", "az_deg"),
    [(0.25, None, 50), (1.0, None, -13.53), (1.0, FieldOfView((10, 80), (-20, 20)), 50)],
)
def test_other_spacings(spacing, view, az_deg):
    book = generate_codebook(Panel(13, 10, spacing), chains=5, pilots=9)
    samples = truth.observe(book, [(50, 0, 20)], np.random.default_rng(9))
    assert_finds(Estimator(Layout(book), field_of_view=view).estimate(samples), [(az_deg, 0)], 0.1)


def test_a_repeated_chain_adds_nothing_and_breaks_nothing():
    weights = BOOK.weights.copy()
    weights[:, :, 7] = weights[:, :, 6]
    book = Codebook(BOOK.panel, weights)
    estimate = Estimator(Layout(book)).estimate(
        truth.observe(book, PATHS, np.random.default_rng(10))
    )
    assert estimate.status == "ok"
    assert_finds(estimate)


def test_seeds_follow_old_paths_and_a_new_one_is_found_at_once(slot):
    tracking, rng = Estimator(Layout(BOOK), track=True), np.random.default_rng(11)
    routes = [tracking.estimate(truth.observe(BOOK, PATHS[1:], rng)).route for _ in range(2)]
    assert routes == ["closed_form", "seeded"]
    assert_finds(tracking.estimate(slot))
    elsewhere = [(-5.0, -5.0, 10.0)]
    assert_finds(tracking.estimate(truth.observe(BOOK, elsewhere, rng)), elsewhere)


def test_a_new_path_displaces_a_weaker_one_from_a_full_model():
    tracking, rng = Estimator(Layout(BOOK), track=True, max_paths=2), np.random.default_rng(12)
    strong, faint, new = (25, -41, 30), (-48, 9, 5), (7, 55, 15)
    assert_finds(tracking.estimate(truth.observe(BOOK, [strong, faint], rng)), [strong, faint], 0.1)
    assert_finds(tracking.estimate(truth.observe(BOOK, [strong, faint, new], rng)), [strong, new])


def test_bad_samples_are_refused_by_cause(estimator, slot):
    with pytest.raises(InputError, match=r"\(8, 12, 64\).*\(12, 8, 64\)"):
        estimator.estimate(slot.swapaxes(0, 1))
    for poison in (np.nan, np.inf):
        damaged = slot.copy()
        damaged[4, 2, 9] = poison
        with pytest.raises(InputError, match="pilot 4, chain 2"):
            estimator.estimate(damaged)
    assert_finds(estimator.estimate(slot))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"paths": 0}, "paths"),
        ({"method": "esprit"}, "imrd-music"),
        ({"unknown_phase": "all"}, "pilot, chain or both"),
        ({"max_misfit": 1.5}, "max_misfit"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Estimator(Layout(BOOK), **options)


def test_measured_60_ghz_positions():
    capture = hdsrt.open_capture(outside_data("multiloc_60ghz.npz"))
    estimator = Estimator(capture.layout)
    errors_deg = [
        np.linalg.norm(angles_of(estimator.estimate(slot.samples).paths)[0] - slot.true_deg[0])
        for slot in capture.slots()
    ]
    assert np.median(errors_deg) <= 2
    assert max(errors_deg) <= 8


def test_stale_seeds_lose_no_slot_that_a_fresh_start_explains():
    book, rng = generate_codebook(Panel(8, 8), chains=4, pilots=4), np.random.default_rng(0)
    stream, alone = (Estimator(Layout(book), method="ml", track=track) for track in (True, False))
    statuses = []
    for _ in range(100):
        samples = hdsrt.Receiver(book).observe(hdsrt.random_scene(20, rng, paths=2), rng)
        statuses.append((alone.estimate(samples).status, stream.estimate(samples).status))
    assert statuses.count(("ok", "ok")) > 95
    assert ("ok", "poor_fit") not in statuses


def test_seeds_rest_while_the_scene_changes_and_return_when_it_stays():
    estimator, rng = Estimator(Layout(BOOK), track=True), np.random.default_rng(0)
    other = [(-az_deg, -el_deg, snr_db) for az_deg, el_deg, snr_db in PATHS]
    scenes = [PATHS, PATHS, other, PATHS, other, other, other]
    routes = [estimator.estimate(truth.observe(BOOK, paths, rng)).route for paths in scenes]
    assert routes == ["closed_form", "seeded", "search", *["closed_form"] * 3, "seeded"]


def test_after_a_jump_stale_seeds_are_dropped_together_and_not_one_by_one(monkeypatch):
    estimator, rng = Estimator(Layout(BOOK), track=True, compiled=False), np.random.default_rng(0)
    refine, sizes = ReferenceEngine.refine, []

    def counted(engine, observation, start, *rest):
        sizes.append(len(start))
        return refine(engine, observation, start, *rest)

    monkeypatch.setattr(ReferenceEngine, "refine", counted)
    other = [(-az_deg, -el_deg, snr_db) for az_deg, el_deg, snr_db in PATHS]
    for paths in (PATHS, PATHS, other):
        sizes.clear()
        estimate = estimator.estimate(truth.observe(BOOK, paths, rng))
    assert_finds(estimate, other)
    assert [size for size in sizes if size > 1] == [3, 3]  # From the seeds, then from ESPRIT.


def test_a_steady_stream_with_more_paths_than_room_is_seldom_reviewed(monkeypatch):
    review, reviews = Reviewer._review, []
    monkeypatch.setattr(Reviewer, "_review", lambda *each: reviews.append(1) or review(*each))
    estimator, rng = Estimator(Layout(BOOK), track=True, max_paths=3), np.random.default_rng(0)
    paths = [(25, -41, 20), (-48, 9, 19), (7, 55, 18), (-10, -20, 15), (40, 30, 14), (-30, -50, 14)]
    for _ in range(60):
        estimator.estimate(truth.observe(BOOK, paths, rng))
    assert 1 <= len(reviews) <= 5

"""Hardware faults, put by hand on samples that are made from the contract's formulas alone."""

from collections import Counter
from typing import get_args

import numpy as np
import pytest

from hdsrt import Codebook, Estimator, InputError, Layout, Panel, generate_codebook
from hdsrt.estimation.diagnosis.review import Reviewer
from hdsrt.estimation.diagnosis.verdicts import Pace, Verdict
from hdsrt.estimation.remedies import REMEDIES, advise
from hdsrt.estimation.results import Hint
from hdsrt.estimation.scoring import angles_of, match
from hdsrt.model.pilots import orthogonal_pilots
from hdsrt.model.positions import Positions
from tests.support import truth

SOURCE = (20, -5, 20)
LINE = Codebook(Panel(16, 1), np.eye(16)[None])
SUBARRAYS = generate_codebook(Panel(16, 16), chains=4, pilots=12, architecture="subarray")
SMALL = generate_codebook(Panel(8, 8), chains=4, pilots=8)
ONE_ROW_EACH = generate_codebook(Panel(8, 8), chains=8, pilots=4, architecture="subarray")


def is_wrong_and_ok(estimate, paths=(SOURCE,)):
    found = len(match(np.array(paths, float)[:, :2], angles_of(estimate.paths))[0])
    return estimate.status == "ok" and found < len(estimate.paths)


def assert_right(estimate, direction=SOURCE[:2], within_deg=0.5):
    assert estimate.status == "ok"
    np.testing.assert_allclose(angles_of(estimate.paths), [direction], atol=within_deg)


@pytest.mark.parametrize("architecture", ["dynamic", "subarray", "full", "overlapping"])
@pytest.mark.parametrize(("chains", "pilots", "symbols"), [(2, 12, 32), (4, 8, 32), (8, 4, 32)])
def test_no_size_of_phase_error_is_wrong_and_ok(architecture, chains, pilots, symbols):
    book = generate_codebook(Panel(8, 8), chains=chains, pilots=pilots, architecture=architecture)
    rng, estimator, wrong = np.random.default_rng(0), Estimator(Layout(book, symbols)), 0
    for limit_rad in np.linspace(0.1, np.pi, 20):
        samples = truth.observe(book, [SOURCE], rng, symbols)
        for shape in ((pilots, 1, 1), (chains, 1)):
            turns = np.exp(1j * limit_rad * rng.uniform(-1, 1, shape))
            wrong += is_wrong_and_ok(estimator.estimate(samples * turns))
    assert wrong == 0


@pytest.mark.parametrize("symbols", [1, 64])
@pytest.mark.parametrize(
    ("gains", "hint", "chains"),
    [
        ([1, 1j, -1, 1j], "chain_phase", ()),
        ([1, 0.2, 1, 0.2], "chain_gain", ()),
        ([1, 0, 1, 1], "chain_gain", (1,)),
    ],
)
def test_a_fault_of_subarrays_is_named_and_not_taken_for_more_paths(gains, hint, chains, symbols):
    rng = np.random.default_rng(1)
    heard = truth.observe(SUBARRAYS, [SOURCE], rng, symbols, noise=0) * np.array(gains)[:, None]
    samples = heard + truth.observe(SUBARRAYS, [], rng, symbols)
    estimate = Estimator(Layout(SUBARRAYS, symbols)).estimate(samples)
    assert (estimate.status, estimate.hint, estimate.hint_chains) == ("poor_fit", hint, chains)


def test_faults_are_named_on_any_manifold():
    rng, panel = np.random.default_rng(2), SUBARRAYS.panel
    book = Codebook(Positions(panel.positions), SUBARRAYS.weights)
    samples = truth.observe(SUBARRAYS, [SOURCE], rng, 16)
    estimator = Estimator(Layout(book, 16), compiled=False)
    assert_right(estimator.estimate(samples))
    assert estimator.estimate(samples * np.array([1, 1j, -1, 1j])[:, None]).hint == "chain_phase"
    assert estimator.estimate(samples.conj()).hint == "mirrored"


@pytest.mark.parametrize("symbols", [1, 32])
def test_real_echoes_above_each_other_stay_ok_on_subarrays(symbols):
    rng, estimator = np.random.default_rng(3), Estimator(Layout(SUBARRAYS, symbols))
    paths = [(0, el_deg, 20) for el_deg in (-35, 0, 30)]
    for _ in range(20):
        echoes = truth.observe(SUBARRAYS, paths, rng, 1, noise=0)
        estimate = estimator.estimate(echoes + truth.observe(SUBARRAYS, [], rng, symbols))
        assert (estimate.status, len(estimate.paths)) == ("ok", 3)


@pytest.mark.parametrize("book", [SUBARRAYS, ONE_ROW_EACH])
def test_a_real_fault_that_is_too_small_to_do_harm_stays_ok_without_its_ghosts(book):
    rng = np.random.default_rng(4)
    turns = np.exp(1j * np.radians(rng.uniform(-2, 2, (book.chains, 1))))
    samples = truth.observe(book, [(20, -5, 40)], rng) * turns
    for track in (False, True):
        estimator = Estimator(Layout(book), track=track)
        for _ in range(2):
            estimate = estimator.estimate(samples)
            assert estimate.misfit > 0
            assert_right(estimate)


@pytest.mark.parametrize("unknown_phase", [None, "chain"])
@pytest.mark.parametrize("jump_deg", [30, 90, 180])
def test_no_slot_of_a_stream_is_wrong_and_ok_after_a_jump(unknown_phase, jump_deg):
    rng = np.random.default_rng(5)
    estimator = Estimator(Layout(SUBARRAYS, 16), unknown_phase=unknown_phase, track=True)
    statuses = []
    for number in range(24):
        samples = truth.observe(SUBARRAYS, [SOURCE], rng, 16)
        samples[:, 0] *= np.exp(1j * np.radians(jump_deg) * (13 <= number < 19))
        estimate = estimator.estimate(samples)
        assert not is_wrong_and_ok(estimate)
        statuses.append(estimate.status)
    assert set(statuses if unknown_phase else statuses[:13] + statuses[19:]) == {"ok"}


def test_chain_phases_that_are_an_elevation_cannot_be_declared_away():
    rng = np.random.default_rng(6)
    samples = truth.observe(ONE_ROW_EACH, [SOURCE], rng) * np.exp(2j * np.pi * rng.random((8, 1)))
    for unknown_phase in (None, "chain"):
        estimate = Estimator(Layout(ONE_ROW_EACH), unknown_phase=unknown_phase).estimate(samples)
        assert (estimate.status, estimate.hint) == ("poor_fit", "chain_phase")


@pytest.mark.parametrize("symbols", [1, 64])
def test_an_uncalibrated_line_is_neither_empty_nor_ok(symbols):
    rng, estimator = np.random.default_rng(7), Estimator(Layout(LINE, symbols))
    for _ in range(10):
        turns = np.exp(2j * np.pi * rng.random((16, 1)))
        estimate = estimator.estimate(truth.observe(LINE, [(20, 0, 30)], rng, symbols) * turns)
        assert (estimate.status, estimate.hint) == ("poor_fit", "chain_phase")


def test_two_chains_with_a_phase_per_pilot_find_the_one_path():
    rng, book = np.random.default_rng(8), generate_codebook(Panel(8, 8), chains=2, pilots=8)
    estimator, statuses = Estimator(Layout(book, 1), unknown_phase="pilot"), Counter()
    for _ in range(150):
        turns = np.exp(2j * np.pi * rng.random((8, 1, 1)))
        estimate = estimator.estimate(truth.observe(book, [(20, -10, 30)], rng, 1) * turns)
        assert not is_wrong_and_ok(estimate, [(20, -10)])
        statuses[estimate.status] += 1
    assert statuses["ok"] >= 147


@pytest.mark.parametrize(
    ("chains", "symbols", "pilot"),
    [((), 32, None), ((), 1, None), ((), 32, orthogonal_pilots(8, 32)), ((1, 2), 32, None)],
)
def test_conjugated_chains_are_named_and_the_setting_undoes_them(chains, symbols, pilot):
    samples = truth.observe(SMALL, [(20, -5, 25)], np.random.default_rng(9), symbols, pilot)
    which = list(chains or range(4))
    samples[:, which] = samples[:, which].conj()
    before, layout = samples.astype(np.complex64), Layout(SMALL, symbols, pilot)
    estimate = Estimator(layout).estimate(samples)
    assert (estimate.status, estimate.hint, estimate.hint_chains) == (
        "poor_fit",
        "mirrored",
        chains,
    )
    given = before.copy()
    assert_right(Estimator(layout, mirrored=chains or True).estimate(given))
    np.testing.assert_array_equal(given, before)


def test_one_mirrored_chain_of_a_line_is_not_taken_for_a_chain_without_noise():
    rng, estimator, paths = (
        np.random.default_rng(12),
        Estimator(Layout(LINE)),
        [(-45, 0, 25), (33, 0, 25)],
    )
    for chain in range(16):
        samples = truth.observe(LINE, paths, rng)
        samples[:, chain] = samples[:, chain].conj()
        assert not is_wrong_and_ok(estimator.estimate(samples), paths)


def test_conjugated_samples_turn_an_all_digital_line_about_without_a_trace():
    samples = truth.observe(LINE, [(20, 0, 20)], np.random.default_rng(10)).conj()
    assert Estimator(Layout(LINE)).estimate(samples).paths[0].az_deg == pytest.approx(-20, abs=0.1)


def test_what_no_fit_can_tell_reads_as_the_manual_says():
    def azimuths(samples):
        book = Codebook(Panel(samples.shape[1], 1), np.eye(samples.shape[1])[None])
        estimate = Estimator(Layout(book)).estimate(samples)
        assert estimate.status == "ok"
        return [round(path.az_deg) for path in estimate.paths]

    samples = truth.observe(LINE, [(42, 0, 40)], np.random.default_rng(13))
    quieter = truth.observe(LINE, [(42, 0, 20)], np.random.default_rng(14))
    assert azimuths(quieter[:, [0, 2, 1, 3]]) == [-42]
    assert azimuths(samples + 10) == [42, 0]
    assert azimuths(samples + 0.05 * samples.conj()) == [42, -42]


@pytest.mark.parametrize("mirrored", [[4], [-1], [0.5], "all", 1, [[0]]])
def test_a_bad_list_of_mirrored_chains_is_refused(mirrored):
    with pytest.raises(InputError, match="mirrored"):
        Estimator(Layout(SMALL), mirrored=mirrored)


def test_sound_slots_of_the_reference_setting_are_asked_nothing(monkeypatch):
    monkeypatch.setattr(Reviewer, "_review", None)
    rng, book = np.random.default_rng(11), generate_codebook()
    estimator = Estimator(Layout(book))
    for paths in ([], [SOURCE], [(25, -41, 10), (-48, 9, 4), (7, 9, 1)]):
        samples = truth.observe(book, paths, rng)
        assert len(estimator.estimate(samples).paths) == len(paths)


def test_a_stream_is_reviewed_ever_less_often_until_it_changes():
    pace, reviewed = Pace(), []
    for number in range(1300):
        left = 1.0 if number < 1200 else 3.0
        if pace.is_due(left, 1):
            pace.note(Verdict("chain_phase"), left, 1)
            reviewed.append(number)
    assert reviewed == [0, 32, 160, 660, 1160, 1200]


def test_every_hint_has_a_remedy():
    assert set(REMEDIES) == set(get_args(Hint))
    assert all("{" not in advise(hint, as_flag=flag) for hint in REMEDIES for flag in (False, True))
    assert "mirrored = [1, 2]" in advise("mirrored", (1, 2))


@pytest.mark.parametrize(
    ("book", "can_declare"),
    [(SUBARRAYS, True), (SMALL, True), (LINE, False), (ONE_ROW_EACH, False)],
)
def test_unknown_chain_phases_are_advised_only_where_they_work(book, can_declare):
    advice = advise("chain_phase", codebook=book, as_flag=True)
    assert "hdsrt calibrate" in advice
    assert ("--unknown-phase chain" in advice) == can_declare

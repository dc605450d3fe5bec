import numpy as np
import pytest

from hdsrt.errors import InputError
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.scoring import angles_of
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.codebook import Codebook
from hdsrt.model.directions import FieldOfView
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.model.measured.array import beam_codebook
from hdsrt.model.measured.pattern import Pattern
from hdsrt.model.positions import Positions
from tests.support.powers import NARROW, PANEL, RANDOM, narrow_beams, read_db, received
from tests.support.truth import gaussian, steering


def trials(book, count, *, detector=None, snr_db=10.0, symbols=64, echo_db=None, **channel):
    """The true direction of the strongest path, and the estimate, of each of ``count`` slots."""
    rng, estimator = np.random.default_rng(0), Estimator(Layout(book))
    for _ in range(count):
        az_deg, el_deg = rng.uniform(-55, 55, 2) * [1, book.panel.nz > 1]
        paths = [(az_deg, el_deg, snr_db)]
        if echo_db is not None:
            paths.append((az_deg - np.copysign(45, az_deg), -el_deg / 2, snr_db - echo_db))
        power_db = read_db(received(book, paths, rng, symbols, **channel)) + rng.uniform(-90, 30)
        power_db = power_db if detector is None else detector(power_db, rng)
        yield np.array(paths)[:, :2], estimator.estimate(power_db=power_db)


def errors(results):
    """Of the strongest path, in degrees and in its reported deviations; every slot must be ok."""
    results = list(results)
    assert {estimate.status for _, estimate in results} == {"ok"}
    error_deg = np.array([angles_of(found.paths)[0] - true[0] for true, found in results])
    std_deg = [(found.paths[0].az_std_deg, found.paths[0].el_std_deg) for _, found in results]
    return error_deg, error_deg / np.array(std_deg, dtype=float)


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


DETECTORS = {
    "exact": (None, 0.12),
    "steps of 3 dB": (lambda db, rng: 3 * np.round(db / 3), 0.45),
    "floor": (lambda db, rng: np.maximum(db, db.max() - 8), 0.2),
    "weak beams unheard": (lambda db, rng: np.where(db < db.max() - 8, np.nan, db), 0.2),
    "a code for unheard": (lambda db, rng: np.where(db < db.max() - 8, -999, db), 0.2),
    "beams lost": (lambda db, rng: np.where(rng.random(db.shape) < 0.3, np.nan, db), 0.16),
    "fading": (lambda db, rng: db + rng.normal(0, 1, db.shape), 0.45),
}


@pytest.mark.parametrize("name", DETECTORS)
def test_random_beams_give_the_angle_and_a_true_deviation(name):
    detector, most_deg = DETECTORS[name]
    error_deg, over_reported = errors(trials(RANDOM, 40, detector=detector))
    assert rms(error_deg) < most_deg
    assert 0.75 < rms(over_reported) < 1.25


@pytest.mark.parametrize("book", [NARROW, narrow_beams(Panel(16, 1))])
def test_narrow_beams_give_a_small_part_of_their_width(book):
    error_deg, over_reported = errors(trials(book, 25))
    assert np.nanmedian(np.abs(error_deg)) < 0.02 * np.degrees(2 / book.panel.nx)
    assert rms(over_reported) < 1.3


def test_a_sweep_that_hears_few_beams_is_never_wrong_and_ok():
    results = list(
        trials(NARROW, 30, detector=lambda db, _: np.where(db < db.max() - 15, np.nan, db))
    )
    trusted = [each for each in results if each[1].status == "ok"]
    assert len(trusted) > 20
    assert np.abs(errors(trusted)[1]).max() < 4
    assert "no_signal" not in {estimate.status for _, estimate in results}


@pytest.mark.parametrize("book", [RANDOM, NARROW, generate_codebook(PANEL, chains=4, pilots=12)])
@pytest.mark.parametrize("symbols", [1, 64])
def test_noise_alone_is_no_signal(book, symbols):
    results = trials(book, 15, snr_db=-100, symbols=symbols)
    assert {estimate.status for _, estimate in results} == {"no_signal"}


@pytest.mark.parametrize("value", [-70.0, np.nan, -np.inf])
def test_equal_or_absent_readings_are_no_signal(value):
    estimate = Estimator(Layout(RANDOM)).estimate(power_db=np.full((48, 1), value))
    assert estimate.status == "no_signal"


@pytest.mark.parametrize("coherent", [False, True])
def test_an_echo_is_found_whether_it_interferes_or_not(coherent):
    for true_deg, estimate in trials(RANDOM, 10, echo_db=6, coherent=coherent):
        np.testing.assert_allclose(angles_of(estimate.paths), true_deg, atol=1.5)
        assert [path.snr_db for path in estimate.paths] == pytest.approx([10, 4], abs=2.5)


def test_rough_elements_give_no_ghosts():
    gains = 1 + 0.25 * gaussian(np.random.default_rng(1), 64)
    for book in (RANDOM, NARROW):
        assert {len(found.paths) for _, found in trials(book, 10, snr_db=30, gains=gains)} == {1}


def test_beams_in_the_wrong_order_are_never_ok():
    results = trials(RANDOM, 20, detector=lambda db, rng: rng.permutation(db))
    assert "ok" not in {estimate.status for _, estimate in results}


def test_too_few_beams_are_said_to_be():
    results = trials(Codebook(PANEL, RANDOM.weights[:5]), 10)
    assert {(found.status, found.hint) for _, found in results} == {("poor_fit", "too_few_rows")}


def test_real_weights_cannot_tell_a_direction_from_its_opposite_without_a_field_of_view():
    layout = Layout(Codebook(PANEL, np.sign(RANDOM.weights.real)))
    power_db = read_db(received(layout.codebook, [(-25, 15, 10)], np.random.default_rng(0)))
    assert Estimator(layout).estimate(power_db=power_db).status == "poor_fit"
    for view, expected in (((-90, 0), (-25, 15)), ((0, 90), (25, -15))):
        estimate = Estimator(layout, field_of_view=FieldOfView(view)).estimate(power_db=power_db)
        assert estimate.status == "ok"
        np.testing.assert_allclose(angles_of(estimate.paths), [expected], atol=0.4)


def test_rows_that_did_not_come_make_a_slot_partial():
    power_db = read_db(received(RANDOM, [(20, -10, 10)], np.random.default_rng(0)))
    present = np.arange(48)[:, None] < 36
    power_db[~present] = np.inf
    estimate = Estimator(Layout(RANDOM)).estimate(power_db=power_db, present=present)
    assert estimate.status == "partial"
    np.testing.assert_allclose(angles_of(estimate.paths), [(20, -10)], atol=0.4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"power_db": np.zeros(47)}, r"shape \(47,\), expected \(pilots, chains\) = \(48, 1\)"),
        ({"power_db": np.ones((48, 1), complex)}, "real numbers"),
        ({"power_db": np.full((48, 1), np.inf)}, "infinity"),
        ({}, "samples or power_db"),
    ],
)
def test_bad_readings_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Estimator(Layout(RANDOM)).estimate(**arguments)


@pytest.mark.parametrize(
    ("snr_db", "new_waveforms", "most_deg"), [(-6, False, 0.8), (10, True, 0.15)]
)
def test_one_chain_with_a_new_phase_at_every_beam(snr_db, new_waveforms, most_deg):
    rng, estimator = np.random.default_rng(0), Estimator(Layout(RANDOM), unknown_phase="pilot")
    results = []
    for _ in range(15):
        true_deg = rng.uniform(-50, 50, (1, 2))
        samples = received(RANDOM, [(*true_deg[0], snr_db)], rng)
        samples *= np.exp(2j * np.pi * rng.random((48, 1, 64 if new_waveforms else 1)))
        results.append((true_deg, estimator.estimate(samples)))
    assert rms(errors(results)[0]) < most_deg
    assert np.mean([found.paths[0].snr_db for _, found in results]) == pytest.approx(snr_db, abs=1)
    assert estimator.estimate(received(RANDOM, [], rng)).status == "no_signal"


def test_samples_that_no_direction_explains_are_a_poor_fit():
    rng = np.random.default_rng(0)
    samples = rng.permutation(received(RANDOM, [(20, -10, 10)], rng))
    assert Estimator(Layout(RANDOM), unknown_phase="pilot").estimate(samples).status == "poor_fit"


def test_a_moving_source_is_one_track():
    rng, estimator = np.random.default_rng(0), Estimator(Layout(RANDOM, slot_s=0.01), track=True)
    for slot in range(60):
        power_db = read_db(received(RANDOM, [(10 + 0.1 * slot, 5, 10)], rng))
        (track,) = estimator.estimate(power_db=power_db).tracks
    assert (track.id, track.az_deg) == (1, pytest.approx(15.9, abs=0.15))
    assert track.az_rate_dps == pytest.approx(10, abs=3)


def test_an_array_in_three_dimensions_hears_behind_itself():
    rng = np.random.default_rng(0)
    positions = rng.uniform(-1, 1, (32, 3))
    weights = np.exp(2j * np.pi * rng.random((48, 32, 1)))
    az, el = np.radians([140, -20])
    direction = [np.sin(az) * np.cos(el), np.cos(az) * np.cos(el), np.sin(el)]
    field = 3 * np.exp(2j * np.pi * positions @ direction)[:, None] + gaussian(rng, 48, 32, 64)
    power_db = read_db(weights.conj().swapaxes(1, 2) @ field)
    estimate = Estimator(
        Layout(Codebook(Positions(positions), weights)), unknown_phase="pilot"
    ).estimate(power_db=power_db)
    np.testing.assert_allclose(angles_of(estimate.paths), [(140, -20)], atol=0.5)


@pytest.fixture(scope="module")
def turntable():
    """A line of rough elements behind 21 beams, known only by their powers from -60 to 60."""
    rng, book = np.random.default_rng(0), narrow_beams(Panel(8, 1), 21)
    gains = 1 + 0.5 * gaussian(rng, 8)
    az_deg = np.arange(-60.0, 61, 2)
    table = [book.combiner @ (gains * steering(8, 1, 0.5, az, 0)) for az in az_deg]
    power_db = 20 * np.log10(np.abs(table))[..., None]
    pattern = Pattern(np.stack([az_deg, 0 * az_deg], axis=1), power_db)
    return book, gains, Estimator(Layout(beam_codebook(pattern)))


def test_a_table_of_powers_stands_in_for_weights_and_geometry(turntable):
    book, gains, estimator = turntable
    rng = np.random.default_rng(1)
    for az_deg in rng.uniform(-55, 55, 10):
        samples = received(book, [(az_deg, 0, 15)], rng, gains=gains)
        for estimate in (
            estimator.estimate(power_db=read_db(samples)),
            estimator.estimate(samples),
        ):
            (path,) = estimate.paths
            assert (estimate.status, path.el_deg) == ("ok", None)
            assert path.az_deg == pytest.approx(az_deg, abs=0.3)


def test_a_source_beyond_the_table_is_not_ok(turntable):
    book, gains, estimator = turntable
    samples = received(book, [(65, 0, 15)], np.random.default_rng(0), gains=gains)
    estimate = estimator.estimate(power_db=read_db(samples))
    assert (estimate.status, estimate.hint) == ("poor_fit", "out_of_view")
    assert all(abs(path.az_deg) <= 60.01 for path in estimate.paths)


def test_chains_that_each_hear_one_line_of_the_panel_cannot_give_elevation():
    book = generate_codebook(Panel(8, 4), chains=4, pilots=12, architecture="subarray")
    for true_deg, estimate in trials(book, 5):
        assert estimate.status == "poor_fit"
        assert abs(estimate.paths[0].el_deg - true_deg[0, 1]) < 4 * estimate.paths[0].el_std_deg

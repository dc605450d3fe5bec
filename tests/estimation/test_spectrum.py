import numpy as np
import pytest

from hdsrt import (
    Codebook,
    Estimator,
    FieldOfView,
    InputError,
    Layout,
    MeasuredArray,
    Panel,
    Pattern,
    Positions,
    generate_codebook,
)
from hdsrt.model.near_field import SPEED_OF_LIGHT_M_S

SOURCE_DEG = 24.0, -15.0
PANEL = Panel(12, 8)
BOOK = generate_codebook(PANEL, chains=4, pilots=16)
TURNS = np.linspace(0, 2 * np.pi, 16, endpoint=False)
DRUM = np.stack([np.cos(TURNS), np.sin(TURNS), np.arange(16) % 3 / 2], axis=1)


def wave(positions, az_deg, el_deg, ratio=1.0, distance=1e9):
    """A point source ``distance`` wavelengths away, as the conventions define it."""
    az, el = np.radians([az_deg, el_deg])
    source = distance * np.array([np.sin(az) * np.cos(el), np.cos(az) * np.cos(el), np.sin(el)])
    nearer = distance - np.linalg.norm(source - positions, axis=1)
    return np.exp(2j * np.pi * np.multiply.outer(nearer, np.atleast_1d(ratio)))


def heard(book, waves, symbols=8):
    rng, shape = np.random.default_rng(0), (book.pilots, book.chains, symbols)
    return book.weights.conj().swapaxes(1, 2) @ waves + 0.01 * rng.normal(size=shape)


def spectrum_of(layout, samples=None, power_db=None, present=None, **options):
    estimator = Estimator(layout, compiled=False, **options)
    return estimator.spectrum(samples, power_db=power_db, present=present)


def assert_peak(spectrum, expected_deg=SOURCE_DEG):
    el, az = np.unravel_index(np.nanargmax(spectrum.power_db), spectrum.power_db.shape)
    assert (spectrum.az_deg[az], spectrum.el_deg[el]) == pytest.approx(expected_deg, abs=1.1)
    assert -1.5 < spectrum.power_db[el, az] < 1e-6
    assert np.nanmedian(spectrum.power_db) < -15


def test_it_is_capons_spectrum_with_a_quarter_of_the_largest_eigenvalue_as_loading():
    line = Panel(8, 1)
    waves = np.hstack([wave(line.positions, 20, 0), 0.4 * wave(line.positions, -35, 0)])
    spectrum = spectrum_of(Layout(Codebook(line, np.eye(8)[None]), 2), waves[None])
    covariance = waves @ waves.conj().T
    largest = np.linalg.eigvalsh(covariance)[-1]
    steering = np.hstack([wave(line.positions, az, 0) for az in spectrum.az_deg]) / np.sqrt(8)
    solved = np.linalg.solve(covariance + largest / 4 * np.eye(8), steering)
    capon = 1 / np.vecdot(steering, solved, axis=0).real - largest / 4
    assert spectrum.el_deg.tolist() == [0]
    np.testing.assert_allclose(10 ** (spectrum.power_db[0] / 10), capon / largest, atol=1e-4)


@pytest.mark.parametrize(
    ("unknown_phase", "shape"),
    [(None, (1, 1)), ("pilot", (16, 1)), ("chain", (1, 4)), ("both", (16, 4))],
)
def test_unknown_phases_and_missing_rows_leave_the_peak(unknown_phase, shape):
    phases = np.exp(2j * np.pi * np.random.default_rng(1).random(shape))
    samples = heard(BOOK, wave(PANEL.positions, *SOURCE_DEG)) * phases[..., None]
    assert_peak(spectrum_of(Layout(BOOK, 8), samples, unknown_phase=unknown_phase))
    present = np.ones((16, 4), bool)
    present[:, 2], samples[:, 2] = False, np.nan
    spectrum = spectrum_of(Layout(BOOK, 8), samples, present=present, unknown_phase=unknown_phase)
    assert_peak(spectrum)


def test_powers_with_an_offset_and_unheard_beams():
    power_db = 20 * np.log10(np.abs(heard(BOOK, wave(PANEL.positions, *SOURCE_DEG), 1)[..., 0]))
    power_db[power_db < np.quantile(power_db, 0.1)] = np.nan
    assert_peak(spectrum_of(Layout(BOOK), power_db=power_db - 500))


def test_an_array_with_depth_shows_its_back():
    book = Codebook(Positions(DRUM), np.eye(16)[None])
    assert_peak(spectrum_of(Layout(book, 8), heard(book, wave(DRUM, 141, 21))), (141, 21))


def test_squint_smears_nothing():
    line, offsets_hz = Panel(64, 1), np.linspace(-15e9, 15e9, 32)
    book = generate_codebook(line, chains=4, pilots=12)
    samples = heard(book, wave(line.positions, 55, 0, 1 + offsets_hz / 300e9), 32)
    wide = Layout(book, 32, carrier_hz=300e9, subcarrier_hz=offsets_hz)
    spectrum, narrow = spectrum_of(wide, samples), spectrum_of(Layout(book, 32), samples)
    assert spectrum.az_deg[spectrum.power_db.argmax()] == pytest.approx(55, abs=0.2)
    assert (spectrum.power_db > -6).sum() < (narrow.power_db > -6).sum() / 2


def test_the_near_field_is_brought_into_focus():
    line = Panel(64, 1)
    book = generate_codebook(line, chains=4, pilots=12)
    layout = Layout(book, 8, carrier_hz=SPEED_OF_LIGHT_M_S / 1e-3)
    samples = heard(book, wave(line.positions, 24, 0, distance=110))
    assert_peak(spectrum_of(layout, samples, near_field=True), (24, 0))
    assert spectrum_of(layout, samples).power_db.max() < -6


def test_a_measured_pattern_is_shown_only_where_it_was_measured():
    line, az_deg = Panel(8, 1), np.r_[-70:-49, 10:61.0]
    values = np.hstack([wave(line.positions, az, 0) for az in az_deg]).T
    pattern = Pattern(np.stack([az_deg, 0 * az_deg], axis=1), values)
    book = Codebook(MeasuredArray(pattern), np.eye(8)[None])
    spectrum = spectrum_of(Layout(book, 8), heard(book, wave(line.positions, 24, 0)))
    assert spectrum.az_deg[[0, -1]] == pytest.approx([-70, 60])
    assert spectrum.az_deg[np.nanargmax(spectrum.power_db)] == pytest.approx(24, abs=0.5)


def test_the_field_of_view_leaves_out_grating_lobes():
    panel = Panel(8, 8, 1.0)
    book = generate_codebook(panel, chains=4, pilots=16)
    samples, view = heard(book, wave(panel.positions, 50, 0)), FieldOfView((10, 70), (-20, 20))
    assert_peak(spectrum_of(Layout(book, 8), samples, field_of_view=view), (50, 0))


def test_zeros_give_nothing_and_nan_is_refused():
    samples = np.zeros((16, 4, 8), complex)
    assert np.isnan(spectrum_of(Layout(BOOK, 8), samples).power_db).all()
    with pytest.raises(InputError, match="NaN"):
        spectrum_of(Layout(BOOK, 8), samples * np.nan)

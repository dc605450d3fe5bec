"""Range, on samples made from exact distances alone."""

import json

import numpy as np
import pytest

from hdsrt import Estimator, FieldOfView, InputError, Layout, Panel, generate_codebook
from hdsrt.bench.suites import near_field
from hdsrt.estimation.scoring import angles_of
from hdsrt.model.architectures import REFERENCE_PANEL
from tests.support import truth
from tests.support.processes import run_hdsrt

CARRIER_HZ = (
    299_792_458e3  # A wavelength of 1 mm, at which the panel's Rayleigh distance is 0.96 m.
)
LAYOUT = Layout(generate_codebook(), carrier_hz=CARRIER_HZ)
# az_deg, el_deg, snr_db and range_m.
PATHS = [(25.0, -41.0, 15.0, 0.06), (-48.0, 9.0, 11.0, np.inf), (7.0, 35.0, 8.0, 0.4)]


def observe(book, paths, symbols=64, seed=0):
    rng = np.random.default_rng(seed)
    field = sum(
        truth.band_field(book.panel, [1], az_deg, el_deg, range_m * 1e3)
        * 10 ** (snr_db / 20)
        * np.exp(2j * np.pi * rng.random(symbols))
        for az_deg, el_deg, snr_db, range_m in paths
    )
    return np.array(
        [w.conj().T @ (field + truth.gaussian(rng, *field.shape)) for w in book.weights]
    )


def assert_finds(found, paths=PATHS, within_deg=0.06):
    np.testing.assert_allclose(angles_of(found), np.array(paths)[:, :2], atol=within_deg)
    for each, (*_, range_m) in zip(found, paths, strict=True):
        if range_m == np.inf:
            assert (each.range_m, each.range_std_m) == (None, None)
        else:
            assert each.range_m == pytest.approx(range_m, abs=4 * each.range_std_m)


@pytest.mark.parametrize("compiled", [True, False])
def test_near_and_far_paths_mix_in_one_slot_and_in_tracks(compiled):
    estimator = Estimator(LAYOUT, near_field=True, track=True, compiled=compiled)
    estimate = estimator.estimate(observe(LAYOUT.codebook, PATHS))
    assert estimate.status == "ok"
    assert_finds(estimate.paths)
    assert_finds(estimate.tracks)
    assert estimate.paths[0].range_std_m < 0.01 * 0.06


def test_errors_are_at_the_bound_and_as_reported():
    scores = near_field.score(near_field.run_case(REFERENCE_PANEL, near_field.MIXED, 60))
    assert (scores["missed_percent"], scores["ghost_percent"]) == (0, 0)
    for name in ("angle", "curvature"):
        assert scores[f"{name}_ratio_to_bound"] < 1.15
        assert scores[f"{name}_error_over_reported"] == pytest.approx(1, abs=0.15)


def test_with_one_snapshot_and_with_unknown_pilot_phases():
    loud = [(az, el, snr + 15, range_m) for az, el, snr, range_m in PATHS]
    single = Estimator(Layout(LAYOUT.codebook, 1, carrier_hz=CARRIER_HZ), near_field=True)
    assert_finds(single.estimate(observe(LAYOUT.codebook, loud, 1)).paths, within_deg=0.15)
    turns = np.exp(2j * np.pi * np.random.default_rng(1).random((12, 1, 1)))
    phased = Estimator(LAYOUT, near_field=True, unknown_phase="pilot")
    assert_finds(phased.estimate(observe(LAYOUT.codebook, PATHS) * turns).paths)


def test_a_line_and_a_wide_spacing_inside_a_field_of_view():
    line = generate_codebook(Panel(48, 1), chains=4, pilots=8)
    found = Estimator(Layout(line, carrier_hz=CARRIER_HZ), near_field=True)
    [path] = found.estimate(observe(line, [(30, 0, 15, 0.1)])).paths
    assert (path.az_deg, path.el_deg) == (pytest.approx(30, abs=0.05), None)
    assert path.range_m == pytest.approx(0.1, rel=0.02)

    wide, paths = generate_codebook(Panel(16, 16, 1.0)), [(45.0, 5.0, 15.0, 0.08)]
    view = FieldOfView((10, 70), (-25, 25))
    found = Estimator(Layout(wide, carrier_hz=CARRIER_HZ), near_field=True, field_of_view=view)
    assert_finds(found.estimate(observe(wide, paths)).paths, paths)


@pytest.mark.parametrize("range_m", [0.06, 0.2])
def test_an_undeclared_near_source_is_named(range_m):
    paths = [(25.0, -21.0, 15.0, range_m), *PATHS[1:2]]
    estimate = Estimator(LAYOUT).estimate(observe(LAYOUT.codebook, paths))
    assert (estimate.status, estimate.hint) == ("poor_fit", "near_field")


def test_undeclared_sources_at_the_rayleigh_distance_leave_no_ghost_in_an_ok_slot():
    trials = near_field.run_case(REFERENCE_PANEL, (1, 2), 30, near_field=False)
    assert not any(trial.ghosts for trial in trials if trial.estimate.status == "ok")


def test_two_close_coherent_plane_waves_are_not_taken_for_one_near_source():
    paths = [(10.0, 5.0, 30.0, np.inf), (14.0, 5.0, 27.0, np.inf)]
    estimator = Estimator(Layout(LAYOUT.codebook, 1))
    for seed in range(5):
        estimate = estimator.estimate(observe(LAYOUT.codebook, paths, 1, seed))
        assert (estimate.status, len(estimate.paths)) == ("ok", 2)


@pytest.mark.parametrize(
    ("layout", "options", "cause"),
    [(Layout(LAYOUT.codebook), {}, "carrier_hz"), (LAYOUT, {"method": "2d-music"}, "2d-music")],
)
def test_what_cannot_give_a_range_is_refused_by_name(layout, options, cause):
    with pytest.raises(InputError, match=cause):
        Estimator(layout, near_field=True, **options)


def test_the_command_gives_a_range_or_null(tmp_path):
    book, file = LAYOUT.codebook, tmp_path / "near.npz"
    samples = observe(book, PATHS)[None]
    np.savez(file, samples=samples, weights=book.weights, nx=32, nz=32, carrier_hz=CARRIER_HZ)
    paths = json.loads(run_hdsrt("estimate", file, "--near-field", "--json").stdout)["paths"]
    ranges_m = [path["range_m"] for path in paths]
    assert ranges_m == [pytest.approx(0.06, rel=0.01), None, pytest.approx(0.4, rel=0.1)]

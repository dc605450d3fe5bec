import numpy as np
import pytest

from hdsrt import (
    Estimator,
    FieldOfView,
    Layout,
    MeasuredArray,
    Panel,
    Pattern,
    Positions,
    generate_codebook,
)
from hdsrt.bench.cases import Case, run_case
from hdsrt.bench.suites.arrays import tiles
from tests.support.arrays import arrivals, grid_positions, slot_of, tile_positions, turntable_deg

SPARSE = grid_positions(6, 6, 0.9)
# At this spacing, azimuths of 45 and -23.8 degrees give the same phases.
ALIAS_DEG = np.degrees(np.arcsin(np.sin(np.pi / 4) - 1 / 0.9))
NEARLY_REGULAR = SPARSE + np.random.default_rng(0).normal(0, 0.004, SPARSE.shape) * (1, 0, 1)


def estimates(array, positions, angles_deg, snr_db, count=6, **options):
    rng, codebook = np.random.default_rng(0), generate_codebook(array, chains=4, pilots=6)
    estimator = Estimator(Layout(codebook, 32), **options)
    arriving = arrivals(positions, angles_deg)
    return [
        estimator.estimate(slot_of(codebook.weights, arriving, rng, snr_db)) for _ in range(count)
    ]


def azimuths_deg(found):
    assert {(each.status, len(each.paths)) for each in found} == {("ok", 1)}
    return [each.paths[0].az_deg for each in found]


def test_of_identical_lobes_the_one_nearest_boresight_or_in_view_is_reported():
    found = estimates(Positions(SPARSE), SPARSE, [(45, 0)], 10)
    assert azimuths_deg(found) == pytest.approx([ALIAS_DEG] * 6, abs=0.5)
    found = estimates(Positions(SPARSE), SPARSE, [(45, 0)], 10, field_of_view=FieldOfView((0, 60)))
    assert azimuths_deg(found) == pytest.approx([45] * 6, abs=0.5)


def test_a_lobe_that_fits_nearly_as_well_is_named_until_the_snr_or_the_view_settles_it():
    scene = Positions(NEARLY_REGULAR), NEARLY_REGULAR, [(45, 0)]
    assert {(e.status, e.hint) for e in estimates(*scene, -3)} == {("poor_fit", "grating_lobe")}
    assert azimuths_deg(estimates(*scene, 30)) == pytest.approx([45] * 6, abs=0.1)
    in_view = estimates(*scene, -3, field_of_view=FieldOfView((0, 60)))
    assert azimuths_deg(in_view) == pytest.approx([45] * 6, abs=1.5)


def test_distant_tiles_put_every_path_in_its_own_fringe():
    tiles, rng = tile_positions(4, 8), np.random.default_rng(1)
    codebook = generate_codebook(Positions(tiles), chains=4, pilots=12)
    estimator = Estimator(Layout(codebook, 32))
    for _ in range(15):
        angles_deg = np.array([(-30, -20), (25, 30)]) + rng.uniform(-10, 10, (2, 2))
        found = estimator.estimate(slot_of(codebook.weights, arrivals(tiles, angles_deg), rng))
        assert found.status == "ok"
        np.testing.assert_allclose(
            sorted((path.az_deg, path.el_deg) for path in found.paths), angles_deg, atol=0.2
        )


@pytest.fixture(scope="module")
def measured():
    stops_deg = turntable_deg(30, 20, 10)
    return MeasuredArray(Pattern(stops_deg, arrivals(grid_positions(6, 6), stops_deg)), Panel(6, 6))


@pytest.mark.parametrize(("az_deg", "hint"), [(30, None), (34, "out_of_view"), (60, "out_of_view")])
def test_no_direction_outside_a_pattern_is_reported(measured, az_deg, hint):
    for found in estimates(measured, grid_positions(6, 6), [(az_deg, 5)], 20):
        assert found.status == ("poor_fit" if hint else "ok")
        assert found.hint == hint or az_deg == 60
        assert all(abs(path.az_deg) < 30.001 and abs(path.el_deg) < 20.001 for path in found.paths)


def test_a_rough_pattern_widens_paths_and_tracks_and_makes_no_ghosts():
    rng, positions = np.random.default_rng(2), grid_positions(6, 6)
    stops_deg = turntable_deg(48, 48, 6)
    reached_deg = stops_deg + rng.normal(0, 1, stops_deg.shape)
    array = MeasuredArray(Pattern(stops_deg, arrivals(positions, reached_deg)), Panel(6, 6))
    found = estimates(array, positions, [(10, 5)], 30, count=20, track=True)[-1]
    (path,), (track,) = found.paths, found.tracks
    assert (path.az_std_deg, track.el_std_deg) == pytest.approx((1, 1), abs=0.4)


def test_few_rows_leave_no_pair_of_fringes_in_place_of_a_path():
    tiles, rng = tile_positions(8, 8), np.random.default_rng(3)
    codebook = generate_codebook(Positions(tiles), chains=4, pilots=6)
    estimator = Estimator(Layout(codebook, 32))
    for _ in range(60):
        angles_deg = np.array([(-40, 40), (0, -30), (45, -10)]) + rng.uniform(-15, 15, (3, 2))
        arriving = arrivals(tiles, angles_deg) * [[1], [0.5], [0.45]]
        found = estimator.estimate(slot_of(codebook.weights, arriving, rng))
        np.testing.assert_allclose(
            sorted((path.az_deg, path.el_deg) for path in found.paths), angles_deg, atol=0.3
        )


def test_a_source_at_the_zenith_has_no_rivals_among_its_own_azimuths():
    cloud = np.random.default_rng(0).uniform(-2, 2, (40, 3))
    found = estimates(Positions(cloud), cloud, [(70, 89.5)], 15, count=12)
    assert {each.status for each in found} == {"ok"}
    assert [each.paths[0].el_deg for each in found] == pytest.approx([89.5] * 12, abs=0.3)


def test_a_path_is_not_built_from_several_in_its_sidelobes():
    # A greedy search does that in a few of these slots, since the tiles' lobes are nearly alike.
    trials = run_case(Case(15, codebook={"panel": tiles(8, 12)}), 400)
    assert {(trial.estimate.status, trial.ghosts) for trial in trials} == {("ok", 0)}

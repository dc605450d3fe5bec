import numpy as np
import pytest

from hdsrt import Estimator, FieldOfView, InputError, Panel, generate_codebook
from hdsrt.model.band import even_subcarriers_hz
from hdsrt.model.codebook import Codebook
from hdsrt.model.pilots import orthogonal_pilots
from hdsrt.model.positions import Positions
from tests.estimation.wideband.scenes import CARRIER_HZ, CODEBOOK, PATHS, assert_finds, layout_of
from tests.support.truth import band_field, gaussian, observe_band

LAYOUT = layout_of()
PERIOD_S, CELL_S = 64 / 60e9, 1 / 60e9
ACROSS = np.linspace(-0.5, 0.5, 64)


@pytest.fixture(scope="module")
def estimator():
    return Estimator(LAYOUT)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    "steps",
    [[-30, 30], [4, -30, 29], [*range(-32, -20), *range(20, 32)], [*range(-20, 21)] * 2],
    ids=["two", "three", "a wide gap", "each twice"],
)
def test_any_subcarriers_in_any_order(steps, rng):
    layout = layout_of(rng.permutation(steps) * 0.9e9)
    paths = [(az, el, snr_db + 12, delay_s) for az, el, snr_db, delay_s in PATHS]
    estimate = Estimator(layout).estimate(observe_band(layout, paths, rng))
    assert_finds(estimate, paths, layout.band.period_s)
    assert [path.snr_db for path in estimate.paths] == pytest.approx([27, 21, 18], abs=1.5)


def test_a_delay_that_gaps_make_ambiguous_says_so(rng):
    layout = layout_of(np.array([-32, -31, 30, 31]) * 0.9e9)
    sparse, path = Estimator(layout), (20.0, 10.0, 5.0, 0.4e-9)
    found = [sparse.estimate(observe_band(layout, [path], rng)).paths[0] for _ in range(20)]
    errors_s = np.array([each.delay_s for each in found]) - path[3]
    assert np.abs(errors_s).max() > layout.band.cell_s / 2
    assert (np.abs(errors_s) < [3 * each.delay_std_s for each in found]).all()


def test_4096_subcarriers_add_up_to_paths_far_below_the_noise(rng):
    layout = layout_of(even_subcarriers_hz(30e9, 4096), generate_codebook(Panel(12, 8), pilots=4))
    paths = [(30.0, 10.0, -16.0, 77e-9), (-20.0, -25.0, -19.0, 3e-9)]
    estimate = Estimator(layout).estimate(observe_band(layout, paths, rng))
    assert_finds(estimate, paths, layout.band.period_s)


@pytest.mark.parametrize("options", [{}, {"unknown_phase": "pilot"}, {"near_field": True}], ids=str)
def test_the_two_engines_agree(options, rng):
    layout = layout_of(even_subcarriers_hz(45e9, 40))
    rough = (*PATHS[0], gaussian(rng, 40))
    samples = observe_band(layout, [rough, *PATHS[1:]], rng)
    present = np.arange(48).reshape(12, 4) % 7 > 0
    for rows in (None, present):
        quick, plain = (
            Estimator(layout, compiled=compiled, **options).estimate(samples, present=rows)
            for compiled in (True, False)
        )
        assert_finds(quick, PATHS, status="ok" if rows is None else "partial")
        for a, b in zip(quick.paths, plain.paths, strict=True):
            assert (a.az_deg, a.el_deg, a.snr_db) == pytest.approx(
                (b.az_deg, b.el_deg, b.snr_db), abs=2e-3
            )
            assert (a.az_std_deg, a.delay_s, a.delay_std_s) == pytest.approx(
                (b.az_std_deg, b.delay_s, b.delay_std_s), rel=2e-3, abs=0
            )


@pytest.mark.parametrize("others", [[], PATHS[2:]], ids=["alone", "with another"])
def test_delay_separates_two_paths_of_one_direction(estimator, others, rng):
    paths = [PATHS[0], (*PATHS[0][:2], 8.0, PATHS[0][3] + 2 * CELL_S), *others]
    assert_finds(estimator.estimate(observe_band(LAYOUT, paths, rng)), paths, PERIOD_S)


RIPPLES = {
    "gain": lambda rng: 1 + 0.33 * np.cos(2 * np.pi * 3 * ACROSS),
    "phase": lambda rng: np.exp(0.5j * np.sin(2 * np.pi * 5.5 * ACROSS)),
    "tilt": lambda rng: 10 ** (0.3 * ACROSS),
    "rough": lambda rng: np.exp([0.35, 0.52j] @ rng.uniform(-1, 1, (2, 64))),
    "one standing wave": lambda rng: 1 + 0.33 * np.exp(-2j * np.pi * 4 * ACROSS),
    "two streams": lambda rng: np.tile(gaussian(rng, 2), 32),
}


@pytest.mark.parametrize("kind", RIPPLES)
def test_a_transmitters_ripple_makes_no_ghost(estimator, kind, rng):
    # One path with one echo is truly two paths, so those two kinds need a second direction.
    for count in (2, 3) if kind in ("one standing wave", "two streams") else (1, 3):
        ripple = RIPPLES[kind](rng)
        paths = [(*path, ripple) for path in PATHS[:count]]
        estimate = estimator.estimate(observe_band(LAYOUT, paths, rng))
        assert_finds(estimate, paths, None if kind == "two streams" else PERIOD_S)


def test_a_delays_deviation_allows_for_ripple(estimator, rng):
    ratios = []
    for _ in range(150):
        gain, phase = np.sin(2 * np.pi * (rng.uniform(1, 8, (2, 1)) * ACROSS + rng.random((2, 1))))
        path = (*PATHS[0], np.exp(0.35 * gain + 0.52j * phase))
        found = estimator.estimate(observe_band(LAYOUT, [path], rng)).paths[0]
        ratios.append((found.delay_s - path[3]) / found.delay_std_s)
    assert np.sqrt(np.mean(np.square(ratios))) == pytest.approx(1, abs=0.15)


def test_a_stream_on_each_subcarrier_leaves_the_delay_unknown(estimator, rng):
    paths = [(*path, gaussian(rng, 64)) for path in PATHS]
    estimate = estimator.estimate(observe_band(LAYOUT, paths, rng))
    assert_finds(estimate, paths)
    assert all(path.delay_std_s > PERIOD_S / 4 for path in estimate.paths)


@pytest.mark.parametrize("streams", [1, 4])
def test_a_declared_pilot_is_allowed_for(streams, rng):
    pilot = orthogonal_pilots(streams, 64)
    paths = [(*path, 4 * np.exp(2j * np.pi * rng.random(streams)) @ pilot) for path in PATHS]
    layout = layout_of(pilot=pilot)
    estimate = Estimator(layout).estimate(observe_band(layout, paths, rng))
    assert_finds(estimate, paths, PERIOD_S if streams == 1 else None)
    assert estimate.paths[0].snr_db == pytest.approx(15 + 12, abs=0.5)


def test_each_pilot_may_have_its_own_phase_and_timing(estimator, rng):
    aligning, present = Estimator(LAYOUT, unknown_phase="pilot", track=True), np.ones((12, 4), bool)
    present[3] = False
    for rows, status in ((None, "ok"), (None, "ok"), (present, "partial")):
        late_s = rng.uniform(-2, 2, (12, 1, 1)) * CELL_S
        turns = np.exp(2j * np.pi * (rng.random((12, 1, 1)) - late_s * LAYOUT.subcarrier_hz))
        samples = observe_band(LAYOUT, PATHS, rng) * turns
        assert_finds(aligning.estimate(samples, present=rows), PATHS, PERIOD_S, status)
    undeclared = estimator.estimate(samples)
    assert (undeclared.status, undeclared.hint) == ("poor_fit", "pilot_phase")


def test_two_chains_find_their_lobe_and_allow_for_the_pilots_phases(rng):
    layout = layout_of(ACROSS[::4] * 15e9, generate_codebook(Panel(8, 4), chains=2, pilots=12))
    aligning, ratios = Estimator(layout, unknown_phase="pilot"), []
    for true_deg in rng.uniform(-50, 50, (60, 2)):
        samples = observe_band(layout, [(*true_deg, 20.0, 0.3e-9)], rng)
        estimate = aligning.estimate(samples * np.exp(2j * np.pi * rng.random((12, 1, 1))))
        assert_finds(estimate, [(*true_deg, 0, 0)])
        (path,) = estimate.paths
        ratios.append((true_deg - (path.az_deg, path.el_deg)) / (path.az_std_deg, path.el_std_deg))
    assert np.sqrt(np.mean(np.square(ratios))) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("unknown_phase", [None, "pilot"])
def test_noise_gives_no_path(unknown_phase, rng):
    quiet = Estimator(LAYOUT, unknown_phase=unknown_phase)
    assert {quiet.estimate(observe_band(LAYOUT, [], rng)).status for _ in range(20)} == {
        "no_signal"
    }


def test_any_scale_no_noise_and_broken_samples(estimator, rng):
    samples = observe_band(LAYOUT, PATHS, rng, noise=0)
    for scale in (1e-30, 1, 1e25):
        assert_finds(estimator.estimate(scale * samples), PATHS, PERIOD_S)
    assert estimator.estimate(0 * samples).status == "no_signal"
    samples[2, 1, 5] = np.nan
    with pytest.raises(InputError, match="pilot 2, chain 1"):
        estimator.estimate(samples)


def test_tracks_keep_their_ids_when_the_timing_jumps(rng):
    tracking = Estimator(LAYOUT, track=True)
    for slot in range(8):
        paths = [(*path[:3], path[3] + slot * 3.3 * CELL_S) for path in PATHS]
        estimate = tracking.estimate(observe_band(LAYOUT, paths, rng))
        assert_finds(estimate, paths, PERIOD_S)
        assert estimate.route == ("seeded" if slot else "search")
    assert len({track.id for track in estimate.tracks}) == len(estimate.tracks) == 3
    assert {track.delay_s for track in estimate.tracks} == {path.delay_s for path in estimate.paths}


def test_a_steady_stream_finds_a_faint_new_path_within_four_slots(rng):
    tracking, faint = Estimator(LAYOUT, track=True), (10.0, 45.0, -11.0, 0.55e-9)
    for slot in range(45):
        paths = [(PATHS[0][0] + 0.1 * slot, *PATHS[0][1:]), *[faint] * (slot > 40)]
        estimate = tracking.estimate(observe_band(LAYOUT, paths, rng))
    assert [p.az_deg for p in estimate.paths] == pytest.approx([46.4, 10], abs=2)


@pytest.mark.parametrize(
    ("share", "view", "az_deg"),
    [(0.1, None, 50.0), (1e-5, None, -28.93), (1e-5, FieldOfView((0, 90)), 50.0)],
)
def test_squint_tells_grating_lobes_apart_where_it_can(share, view, az_deg, rng):
    codebook = generate_codebook(Panel(16, 4, spacing=0.8), chains=4)
    layout = layout_of(even_subcarriers_hz(share * CARRIER_HZ, 16), codebook)
    samples = observe_band(layout, [(50.0, 0.0, 20.0, 0.0)], rng)
    assert_finds(Estimator(layout, field_of_view=view).estimate(samples), [(az_deg, 0, 0, 0)])


def test_a_line_and_an_array_of_positions(rng):
    line = layout_of(codebook=generate_codebook(Panel(24, 1), chains=4))
    (path,) = Estimator(line).estimate(observe_band(line, [(40.0, 0.0, 10, 0.5e-9)], rng)).paths
    assert (path.az_deg, path.el_deg) == (pytest.approx(40, abs=0.1), None)
    placed = layout_of(codebook=Codebook(Positions(CODEBOOK.panel.positions), CODEBOOK.weights))
    assert_finds(Estimator(placed).estimate(observe_band(LAYOUT, PATHS, rng)), PATHS, PERIOD_S)


def test_near_and_far_paths_over_a_band(rng):
    samples = observe_band(LAYOUT, PATHS[1:2], rng)
    wave = band_field(CODEBOOK.panel, LAYOUT.band.ratios, *PATHS[0][:2], distance=20)
    delayed = np.exp(-2j * np.pi * LAYOUT.subcarrier_hz * PATHS[0][3])
    samples += 6 * CODEBOOK.weights.conj().mT @ (wave * delayed)
    estimate = Estimator(LAYOUT.in_near_field()).estimate(samples)
    assert_finds(estimate, PATHS[:2], PERIOD_S)
    assert [path.range_m for path in estimate.paths] == [pytest.approx(0.02, rel=0.03), None]


@pytest.mark.parametrize(
    ("chains", "options", "names"),
    [
        (4, {"method": "rd-music"}, "rd-music cannot use subcarriers"),
        (4, {"unknown_phase": "chain"}, "chain cannot be combined with subcarriers"),
        (4, {"unknown_phase": "both"}, "both cannot be combined with subcarriers"),
        (1, {"unknown_phase": "pilot"}, "powers alone cannot be combined with subcarriers"),
    ],
)
def test_what_does_not_combine_is_refused_by_name(chains, options, names):
    with pytest.raises(InputError, match=names):
        Estimator(layout_of(codebook=generate_codebook(Panel(8, 8), chains=chains)), **options)

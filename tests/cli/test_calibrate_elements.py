import numpy as np
import pytest

from hdsrt.formats.element_gains import read_element_gains
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.geometry import Panel
from tests.support.captures import angles_in, estimated, hdsrt, save
from tests.support.truth import gaussian, steering

PANEL = Panel(8, 8)
BOOK = generate_codebook(PANEL, chains=4, pilots=6)
_RNG = np.random.default_rng(0)
GAINS = 10 ** (_RNG.normal(0, 2, 64) / 20) * np.exp(2j * np.pi * _RNG.random(64))


def sweep(stops=16, *, book=BOOK, gains=GAINS, scatter_deg=0.0, snr_db=20, seed=1):
    """A capture from the contract's formulas alone."""
    rng, panel = np.random.default_rng(seed), book.panel
    source_deg = rng.uniform(-50, 50, (stops, 2)) * [1, panel.nz > 1]
    samples = []
    for az_deg, el_deg in source_deg + scatter_deg * rng.standard_normal((stops, 2)):
        arrival = gains * steering(panel.nx, panel.nz, 0.5, az_deg, el_deg)
        field = 10 ** (snr_db / 20) * np.outer(arrival, np.exp(2j * np.pi * rng.random(16)))
        samples.append([w.conj().T @ (field + gaussian(rng, *field.shape)) for w in book.weights])
    arrays = {"samples": np.array(samples), "source_deg": source_deg}
    return arrays | {"weights": book.weights, "nx": panel.nx, "nz": panel.nz}


def calibrate(tmp_path, arrays, *flags):
    out = tmp_path / "gains.csv"
    return hdsrt("calibrate", save(tmp_path, arrays), "--elements", "--out", out, *flags), out


def gain_error(out, gains=GAINS, panel=PANEL):
    ratio = read_element_gains(out, panel) / gains
    return np.std(ratio / ratio.mean())


def stored_error_deg(out):
    return np.genfromtxt(out, delimiter=",", names=True)["angle_error_deg"][0]


def test_gains_of_any_phase_are_learnt_and_mend_another_capture(tmp_path):
    result, out = calibrate(tmp_path, sweep())
    assert (result.code, result.err) == (0, "")
    assert "On stops left out" in result.out
    assert gain_error(out) < 0.02
    assert stored_error_deg(out) < 0.04

    other = sweep(3, seed=2)
    updates = estimated(save(tmp_path, other), "--element-gains", out)
    assert {update["status"] for update in updates} == {"ok"}
    found_deg = np.concatenate([angles_in(update) for update in updates])
    np.testing.assert_allclose(found_deg, other["source_deg"], atol=0.2)


@pytest.mark.parametrize(
    ("panel", "stops", "options"),
    [
        (PANEL, 40, {"chains": 8, "pilots": 1}),
        (Panel(8, 1), 3, {"chains": 8, "pilots": 1, "architecture": "subarray"}),
        (PANEL, 10, {"chains": 1, "pilots": 24}),
    ],
)
def test_one_pilot_or_one_chain_will_do(tmp_path, panel, stops, options):
    gains = GAINS[: panel.elements]
    arrays = sweep(stops, book=generate_codebook(panel, **options), gains=gains)
    assert gain_error(calibrate(tmp_path, arrays)[1], gains, panel) < 0.03


@pytest.mark.parametrize(
    ("shape", "advice"), [((4, 1), "The chains differ"), ((16, 6, 1, 1), "--unknown-phase pilot")]
)
def test_phases_of_chains_or_pilots_do_not_enter_the_gains(tmp_path, shape, advice):
    arrays = sweep()
    arrays["samples"] *= np.exp(2j * np.pi * np.random.default_rng(3).random(shape))
    result, out = calibrate(tmp_path, arrays)
    assert advice in result.out
    assert gain_error(out) < 0.02


def test_the_stored_error_is_the_turntables_scatter(tmp_path):
    _, out = calibrate(tmp_path, sweep(60, scatter_deg=0.3))
    assert stored_error_deg(out) == pytest.approx(0.3, rel=0.2)


def test_a_dead_element_is_named_and_slots_between_stops_are_passed_over(tmp_path):
    arrays = sweep(gains=GAINS * (np.arange(64) != 9))
    arrays["source_deg"][5] = np.nan
    result, _ = calibrate(tmp_path, arrays)
    assert "from 15 stops" in result.out
    assert "likely dead: [9]" in result.out


def repeated(arrays, times):
    return arrays | {key: np.repeat(arrays[key], times, 0) for key in ("samples", "source_deg")}


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        (sweep(3), "too small: 64 elements need at least 4 stops"),
        (repeated(sweep(2), 10), "but it has 2"),
        (sweep(4, snr_db=0), "too small"),
        (sweep(snr_db=-60), "no element gains fit"),
        (sweep() | {"source_deg": sweep()["source_deg"] * [-1, 1]}, "with the signs"),
        (sweep() | {"source_deg": np.radians(sweep()["source_deg"])}, "is in degrees"),
        (
            sweep() | {"carrier_hz": 3e11, "subcarrier_hz": np.arange(-8, 8) * 5e9},
            "calibrating elements",
        ),
        (sweep() | {"source_deg": np.zeros((2, 16))}, "expected (16, 2)"),
        (sweep() | {"source_deg": np.full((16, 2), np.nan)}, "no slot has both"),
        (sweep() | {"source_deg": np.full((16, 2), 100)}, "elevations within 90"),
        ({k: v for k, v in sweep().items() if k != "source_deg"}, "needs the key 'source_deg'"),
    ],
)
def test_a_sweep_that_cannot_be_trusted_writes_nothing(tmp_path, arrays, message):
    result, out = calibrate(tmp_path, arrays)
    assert (result.code, out.exists()) == (2, False)
    assert message in result.err


def test_chains_are_calibrated_with_one_pilot(tmp_path):
    book = generate_codebook(Panel(8, 1), chains=8, pilots=1, architecture="subarray")
    arrays, out = repeated(sweep(1, book=book, gains=GAINS[:8]), 5), tmp_path / "chains.json"
    az_deg = arrays["source_deg"][0, 0]
    result = hdsrt("calibrate", save(tmp_path, arrays), "--az", az_deg, "--out", out)
    assert "could not be checked" in result.err

    other = sweep(1, book=book, gains=GAINS[:8], seed=5)
    (update,) = estimated(save(tmp_path, other), "--calibration", out)
    assert update["paths"][0]["az_deg"] == pytest.approx(other["source_deg"][0, 0], abs=0.5)

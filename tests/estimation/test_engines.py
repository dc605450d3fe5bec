"""The compiled engine against its NumPy reference, step by step and as a whole."""

import numpy as np
import pytest

from hdsrt import Estimator, Panel
from hdsrt.bench.cases import Case
from hdsrt.bench.suites.accuracy import CASES
from hdsrt.bench.suites.phases import RANDOM_PHASES
from hdsrt.estimation.fitting import Fitter
from hdsrt.estimation.methods import Options
from hdsrt.estimation.scoring import angles_of

# No size of the second is a whole number of vector lanes.
SHAPES = [Case(20), Case(20, symbols=37, codebook={"panel": Panel(19, 15), "chains": 5})]


@pytest.fixture(params=SHAPES, ids=["reference setting", "odd sizes and a missing row"])
def loaded(request):
    """The true cycles, and both engines holding the same slot."""
    layout = request.param.layout()
    [(scene, samples)] = request.param.slots(layout, 1, np.random.default_rng(0))
    present = np.ones(layout.shape[:2], bool)
    present[2, 3] = request.param is SHAPES[0]
    fitters = [Fitter(layout.codebook, layout.streams, Options(compiled=c)) for c in (True, False)]
    for fitter in fitters:
        assert fitter.load(samples, present)
    return layout.codebook.panel.cycles(*scene.angles_deg.T), *(f.engine for f in fitters)


def relative(fit):
    """A fit without its engine's scale."""
    powers = np.array([0, 0, 1, 1, 1, 0, 0, -1, -1, -1])
    return np.array(fit.paths) / fit.total**powers, fit.residual / fit.total


def assert_same_fit(compiled, reference):
    (paths, residual), (expected_paths, expected_residual) = relative(compiled), relative(reference)
    assert residual == pytest.approx(expected_residual, rel=1e-4)
    np.testing.assert_allclose(paths[:, :2], expected_paths[:, :2], atol=2e-7)
    np.testing.assert_allclose(paths[:, 2:], expected_paths[:, 2:], rtol=5e-3)


def test_closed_form(loaded):
    cycles, compiled, reference = loaded
    found, expected = (np.remainder(engine.closed_form(3), 1) for engine in (compiled, reference))
    assert len(expected) == len(cycles)
    np.testing.assert_allclose(sorted(found.tolist()), sorted(expected.tolist()), atol=3e-4)


@pytest.mark.parametrize("steps", [0, 1, 30])
def test_refinement(loaded, steps):
    cycles, *engines = loaded
    assert_same_fit(*(engine.refine((cycles + 0.003).tolist(), steps) for engine in engines))


def test_refinement_with_phases(loaded):
    cycles, *engines = loaded
    rows = len(engines[0].row_phases_rad())
    groups = np.array([np.arange(rows) % 4 == k for k in (1, 2)], float)
    for engine in engines:
        engine.rotate([0.2, -0.3] @ groups, groups)
    assert_same_fit(*(engine.refine(cycles.tolist(), 30) for engine in engines))
    for engine in engines:
        np.testing.assert_allclose(engine.row_phases_rad(), 0, atol=0.02)


def test_singular_vector_and_spectrum(loaded):
    cycles, *engines = loaded
    shares, spectra = [], []
    for engine in engines:
        total = engine.refine(cycles[:2].tolist(), 0).total
        shares.append(np.array(engine.principal(1)) / total)
        spectra.append(engine.spectrum())
    np.testing.assert_allclose(*shares, rtol=1e-3)
    np.testing.assert_allclose(*spectra, atol=5e-3)
    assert spectra[0].max() > 0.5


@pytest.mark.parametrize(
    ("case", "unknown"),
    [
        *((CASES[name], None) for name in ("40_db", "0_db", "one_elevation", "one_symbol_20_db")),
        *((Case(impairments=faults), unknown) for unknown, faults in RANDOM_PHASES.items()),
    ],
)
def test_whole_estimates_agree_within_a_fifth_of_their_deviation(case, unknown):
    layout = case.layout()
    estimators = [Estimator(layout, unknown_phase=unknown, compiled=c) for c in (True, False)]
    for _, samples in case.slots(layout, 10, np.random.default_rng(1)):
        compiled, reference = (estimator.estimate(samples) for estimator in estimators)
        assert compiled.status == reference.status == "ok"
        found, expected = (
            np.array([(p.az_std_deg, p.el_std_deg, p.snr_db) for p in each.paths])
            for each in (compiled, reference)
        )
        np.testing.assert_allclose(found, expected, rtol=0.01, atol=0.01 * found[:, :2].min())
        apart_deg = np.abs(angles_of(compiled.paths) - angles_of(reference.paths))
        assert (apart_deg < 0.2 * expected[:, :2]).all()

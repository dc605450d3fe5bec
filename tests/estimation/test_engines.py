"""The compiled engine against its NumPy reference, step by step and as a whole."""

from dataclasses import astuple
from functools import partial

import numpy as np
import pytest
from scipy.linalg import subspace_angles

from hdsrt import Estimator, Panel
from hdsrt.bench.cases import Case
from hdsrt.bench.suites.accuracy import CASES
from hdsrt.bench.suites.phases import RANDOM_PHASES
from hdsrt.estimation.engine import Phases
from hdsrt.estimation.fitting import Fitter
from hdsrt.estimation.kernels.angles import PanelAngles
from hdsrt.estimation.methods import Options
from hdsrt.estimation.scoring import angles_of

# No size of the second is a whole number of vector lanes.
SHAPES = [Case(20), Case(20, symbols=37, codebook={"panel": Panel(19, 15), "chains": 5})]


@pytest.fixture(params=SHAPES, ids=["reference setting", "odd sizes and a missing row"])
def loaded(request):
    """The true theta, a slot, and both engines."""
    layout = request.param.layout()
    [(scene, samples)] = request.param.slots(layout, 1, np.random.default_rng(0))
    present = np.ones(layout.shape[:2], bool)
    present[2, 3] = request.param is SHAPES[0]
    fitters = [Fitter(layout.codebook, layout.streams, Options(compiled=c)) for c in (True, False)]
    observation = fitters[0].observe(samples, present)
    return layout.codebook.panel.theta_of(scene), observation, *(f.engine for f in fitters)


def assert_same_fit(compiled, reference):
    """Energies are compared without each engine's own scale."""
    scale = compiled.total / reference.total
    assert compiled.residual == pytest.approx(scale * reference.residual, rel=1e-4)
    np.testing.assert_allclose(compiled.thetas, reference.thetas, atol=2e-7)
    for path, expected in zip(compiled.paths, reference.paths, strict=True):
        np.testing.assert_allclose(
            path.covariance, np.divide(expected.covariance, scale), rtol=5e-3
        )
        np.testing.assert_allclose(
            path[2:], np.multiply(expected[2:], [scale] * 3 + [1]), rtol=5e-3
        )


def phases_of(observation, free):
    rows = np.arange(observation.whitening.live.size)
    groups = np.array([rows % 4 == k for k in (1, 2)], float)
    return Phases([0.2, -0.3] @ groups, groups[:free])


def test_esprit(loaded):
    theta, observation, *engines = loaded
    found, expected = (np.remainder(engine.esprit(observation, 3), 1) for engine in engines)
    assert len(expected) == len(theta)
    np.testing.assert_allclose(sorted(found.tolist()), sorted(expected.tolist()), atol=3e-4)


@pytest.mark.parametrize("steps", [0, 1, 30])
def test_refinement(loaded, steps):
    theta, observation, *engines = loaded
    start = (theta + 0.003).tolist()
    assert_same_fit(*(engine.refine(observation, start, steps, None) for engine in engines))


def test_refinement_with_phases(loaded):
    theta, observation, *engines = loaded
    fits = [e.refine(observation, theta.tolist(), 30, phases_of(observation, 2)) for e in engines]
    assert_same_fit(*fits)
    for fit in fits:
        np.testing.assert_allclose(fit.phases.rows_rad, 0, atol=0.02)


@pytest.mark.parametrize("is_shared", [False, True], ids=["phases across pilots", "per pilot"])
def test_a_last_step_leaves_the_residual_of_a_fresh_fit_there(loaded, is_shared):
    theta, observation, *engines = loaded
    pilots, chains = observation.whitening.live.shape
    groups = np.repeat(np.eye(pilots), chains, 1)[1:] if is_shared else phases_of(observation, 2)[1]
    for engine in engines:
        best = engine.refine(observation, theta.tolist(), 30, Phases(0 * groups[0], groups))
        start, phases = (
            np.add(best.thetas, 3e-5),
            Phases(best.phases[0] + 0.003 * groups[0], groups),
        )
        before, stepped = (engine.refine(observation, start, n, phases) for n in (0, 1))
        fresh = engine.refine(observation, stepped.thetas, 0, stepped.phases)
        gained = before.residual - fresh.residual
        assert stepped.residual == pytest.approx(fresh.residual, abs=0.05 * gained)
        for path, expected in zip(stepped.paths, fresh.paths, strict=True):
            assert path.residual_along == pytest.approx(expected.residual_along, rel=0.02)


@pytest.mark.parametrize("spacing", [0.4, 0.5, 0.9])
def test_compiled_angles_are_the_panels_own_up_to_the_rim_and_beyond(spacing):
    panel, rng = Panel(8, 6, spacing), np.random.default_rng(0)
    compiled = PanelAngles.of(panel, None)
    for theta in rng.uniform(-1, 1, (300, 2)).tolist():
        root = rng.normal(0, 10 ** rng.uniform(-5, 0), (2, 2))
        covariance = (root @ root.T if rng.random() < 0.9 else 0 * root).ravel().tolist()
        found, expected = (each.to_path(theta, covariance, 3.0, None) for each in (compiled, panel))
        assert astuple(found)[:6] == pytest.approx(astuple(expected)[:6], rel=1e-9)


def test_singular_vector_and_spectrum(loaded):
    theta, observation, *engines = loaded
    shares, spectra = [], []
    for engine in engines:
        fit = engine.refine(observation, theta[:2].tolist(), 0, None)
        top, rest, vectors = engine.principal(fit, 1)
        shares.append(np.array([top, rest]) / fit.total)
        spectra.append(engine.spectrum(observation, vectors))
    np.testing.assert_allclose(*shares, rtol=1e-3)
    np.testing.assert_allclose(*spectra, atol=5e-3)
    assert spectra[0].max() > 0.5


def test_signal_subspace_and_the_spectrum_without_pilot_phases(loaded):
    theta, observation, *engines = loaded
    found, expected = (
        e.signal_subspace(observation, 8, phases_of(observation, 0)) for e in engines
    )
    assert len(found) == len(expected) == len(theta)
    assert subspace_angles(found.T, expected.T).max() < 0.01
    vector = observation.samples[:, :, 0]
    found, expected = (engine.spectrum_by_pilot(vector) for engine in engines)
    np.testing.assert_allclose(found, expected, atol=0.01 * expected.max())


def test_results_do_not_depend_on_the_order_of_calls(loaded):
    theta, first, engine, _ = loaded
    rng, start = np.random.default_rng(0), theta[:2].tolist()
    second = first._replace(samples=np.roll(first.samples, 1, axis=0))
    calls = []
    for observation in (first, second):
        calls.append(partial(engine.esprit, observation, 3))
        for phases in (None, phases_of(first, 0), phases_of(first, 2)):
            refine = partial(engine.refine, observation, start, 5, phases)
            fit = refine()
            calls.append(partial(engine.signal_subspace, observation, 3, phases))
            calls.append(lambda refine=refine: refine()[:4])
            calls.append(partial(engine.principal, fit, 2))
            calls.append(partial(engine.spectrum, observation, calls[-1]().vectors))
    expected = [call() for call in calls]
    for k in rng.integers(len(calls), size=400):
        np.testing.assert_equal(calls[k](), expected[k])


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
        for each in (compiled, reference):  # Paths of equal strength may come in either order.
            each.paths = sorted(each.paths, key=lambda path: path.az_deg)
        found, expected = (
            np.array([(p.az_std_deg, p.el_std_deg, 10 ** (p.snr_db / 20)) for p in each.paths])
            for each in (compiled, reference)
        )
        np.testing.assert_allclose(found, expected, rtol=0.01, atol=0.01 * found[:, :2].min())
        apart_deg = np.abs(angles_of(compiled.paths) - angles_of(reference.paths))
        assert (apart_deg < 0.2 * expected[:, :2]).all()

import numpy as np
import pytest
from scipy.linalg import block_diag

from hdsrt.model.architectures import generate_codebook
from hdsrt.model.bounds import digital_bound_deg, hybrid_bound_deg
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.scene import Scene
from hdsrt.simulation.scenes import random_scene

ANGLES_DEG = np.array([[25.0, -40.0], [-50.0, 15.0], [-42.0, 20.0]])


def correlated_scene(paths, streams=4):
    rng = np.random.default_rng(1)
    parts = rng.standard_normal((2, paths, streams))
    return Scene(ANGLES_DEG[:paths], parts[0] + 1j * parts[1] + 0.7j)


def numerical_bound_deg(panel, combiners, scene):
    """Invert the whole Fisher matrix, of the angles and of S, taken by finite differences.

    Pilot t gives ``W_t^H (A S + N_t)``, with W_t in ``combiners``. No product code is used.
    """
    paths, angles = len(scene.angles_deg), 2 if panel.nz > 1 else 1
    iz, ix = np.divmod(np.arange(panel.nx * panel.nz)[:, None], panel.nx)

    def mean(parameters):
        free = np.radians(parameters[: angles * paths]).reshape(angles, paths)
        az, el = free if angles == 2 else (free[0], 0.0)
        phase = 2 * np.pi * panel.spacing * (ix * np.sin(az) * np.cos(el) + iz * np.sin(el))
        real, imaginary = parameters[angles * paths :].reshape(2, paths, -1)
        field = np.exp(1j * phase) @ (real + 1j * imaginary)
        return np.vstack([weights.conj().T @ field for weights in combiners])

    truth = np.concatenate(
        [scene.angles_deg.T[:angles], scene.signal.real, scene.signal.imag], axis=None
    )
    slopes = [
        (mean(truth + step) - mean(truth - step)) / 2e-5 for step in 1e-5 * np.eye(len(truth))
    ]
    precision = np.linalg.pinv(block_diag(*(w.conj().T @ w for w in combiners)), rcond=1e-6)
    fisher = [[2 * np.vdot(a, precision @ b).real for b in slopes] for a in slopes]
    return np.sqrt(np.diag(np.linalg.inv(fisher))[: angles * paths]).reshape(angles, paths).T


@pytest.mark.parametrize("architecture", ["dynamic", "subarray", "full", "overlapping"])
@pytest.mark.parametrize("paths", [1, 3])
def test_hybrid_bound_is_the_inverse_of_a_numerical_fisher_matrix(architecture, paths):
    codebook = generate_codebook(Panel(6, 8, 0.58), chains=4, pilots=5, architecture=architecture)
    scene = correlated_scene(paths)
    expected = numerical_bound_deg(codebook.panel, codebook.weights.astype(complex), scene)
    np.testing.assert_allclose(hybrid_bound_deg(codebook, scene), expected, rtol=1e-6)


def test_a_chain_that_copies_another_adds_nothing():
    weights = generate_codebook(Panel(6, 8), chains=4, pilots=5).weights.astype(complex)
    weights[:, :, 3] = 2j * weights[:, :, 2]
    codebook, scene = Codebook(Panel(6, 8), weights), correlated_scene(2)
    expected = numerical_bound_deg(codebook.panel, weights, scene)
    np.testing.assert_allclose(hybrid_bound_deg(codebook, scene), expected, rtol=1e-6)


def test_a_line_has_a_bound_in_azimuth_only():
    codebook, scene = generate_codebook(Panel(16, 1), chains=4, pilots=3), correlated_scene(2)
    bound = hybrid_bound_deg(codebook, scene)
    expected = numerical_bound_deg(codebook.panel, codebook.weights.astype(complex), scene)
    np.testing.assert_allclose(bound[:, :1], expected, rtol=1e-6)
    assert np.isnan(bound[:, 1]).all()


@pytest.mark.parametrize("pilots", [1, 3])
def test_digital_bound_is_the_inverse_of_a_numerical_fisher_matrix(pilots):
    panel, scene = Panel(5, 6), correlated_scene(3)
    expected = numerical_bound_deg(panel, [np.eye(30)] * pilots, scene)
    np.testing.assert_allclose(digital_bound_deg(panel, scene, pilots), expected, rtol=1e-6)


def test_digital_bound_of_a_line_is_that_of_a_tone():
    elements, streams, snr, az_deg = 20, 8, 4.0, 30.0
    scene = Scene(np.array([[az_deg, 0.0]]), np.full((1, streams), np.sqrt(snr), dtype=complex))
    step_rad = np.sqrt(6 / (streams * snr * elements * (elements**2 - 1)))
    expected = np.degrees(step_rad / (np.pi * np.cos(np.radians(az_deg))))
    assert digital_bound_deg(Panel(elements, 1), scene)[0, 0] == pytest.approx(expected)


def hybrid_over_digital(codebook, digital_pilots=1):
    """The mean ratio of variances, per angle, over 100 lone paths."""
    rng = np.random.default_rng(2)
    scenes = [random_scene(10.0, rng, paths=1, streams=4) for _ in range(100)]
    ratios = [
        hybrid_bound_deg(codebook, scene) / digital_bound_deg(codebook.panel, scene, digital_pilots)
        for scene in scenes
    ]
    return np.mean(np.square(ratios), axis=(0, 1))


def test_theorem_2_the_four_connection_types_have_one_bound_within_5_percent():
    deviations = np.sqrt(
        [
            hybrid_over_digital(generate_codebook(architecture=architecture, shift_pair=False))
            for architecture in ("full", "subarray", "overlapping", "dynamic")
        ]
    )
    assert (deviations.max(axis=0) / deviations.min(axis=0) < 1.05).all()


@pytest.mark.parametrize(
    ("chains", "pilots", "digital_pilots"), [(8, 12, 1), (16, 8, 8), (4, 20, 3)]
)
def test_theorem_3_variances_are_in_the_ratio_of_samples_within_10_percent(
    chains, pilots, digital_pilots
):
    codebook = generate_codebook(chains=chains, pilots=pilots, shift_pair=False)
    expected = 1024 * digital_pilots / (chains * pilots)
    np.testing.assert_allclose(hybrid_over_digital(codebook, digital_pilots), expected, rtol=0.1)

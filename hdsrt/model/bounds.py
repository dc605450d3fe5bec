"""The deterministic Cramer-Rao bound: S is unknown, and the antennas have noise of unit power."""

import dataclasses

import numpy as np

from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.band import Band
from hdsrt.model.codebook import Codebook
from hdsrt.model.manifold import Manifold
from hdsrt.model.scene import Scene
from hdsrt.model.squint import squint_of
from hdsrt.model.whitening import Whitening

# A central difference over this step gives d theta / d angle to about nine digits.
_STEP_DEG = 1e-3


def hybrid_bound_deg(
    codebook: Codebook, scene: Scene, *, chain_noise: Reals | float = 0.0
) -> Reals:
    """The least deviation of each (az, el), shape (paths, 2), behind a codebook (eq. 42).

    The noise covariance is block diagonal, ``W_t^H W_t`` per pilot: the full ``Phi Phi^H`` of
    eq. 43 would have every pilot hear the same noise. An angle that the panel cannot see is NaN.
    ``chain_noise``, (chains,), is the noise power that each chain adds after combining.
    """
    return hybrid_bound(codebook, scene, chain_noise)[:, :2]


def hybrid_bound(codebook: Codebook, scene: Scene, chain_noise: Reals | float = 0.0) -> Reals:
    """The same, followed by any further parameters of the manifold: (paths, parameters)."""
    noise = codebook.noise_covariance + chain_noise * np.eye(codebook.chains)
    whitening = Whitening.of_covariance(noise, None)
    columns = whitening.apply(codebook.combiner @ _columns(codebook.panel, scene))
    return _bound(_seen(codebook.panel), columns, scene.signal)


def wideband_bound(codebook: Codebook, band: Band, scene: Scene) -> Reals:
    """The same with each path's delay last, in seconds: (paths, parameters + 1).

    The scene's signal is (paths, 1) or (paths, subcarriers), and known but for a factor per path.
    """
    manifold, paths = codebook.panel, len(scene.angles_deg)
    squint = squint_of(manifold, band)
    vectors = np.stack([_columns(manifold, scene, ratio) for ratio in squint.nodes], axis=-1)
    nodes = Whitening.of(codebook).apply(codebook.combiner @ vectors.reshape(len(vectors), -1))
    columns = nodes.reshape(codebook.rows, -1, paths, len(squint.nodes)) @ squint.basis
    columns *= band.spectra(scene.signal, scene.delay_s)
    by_delay = -2j * np.pi * band.turns_per_cell * columns[:, :1]
    stacked = np.moveaxis(np.hstack([columns, by_delay]), 3, 0).reshape(
        -1, columns.shape[1] + 1, paths
    )
    # One snapshot of a long steering vector that holds all subcarriers.
    seen = [*_seen(manifold), True]
    deviation = _bound(seen, stacked.reshape(len(stacked), -1), np.ones((paths, 1), complex))
    deviation[:, -1] *= band.cell_s
    return deviation


def digital_bound_deg(panel: Manifold, scene: Scene, pilots: int = 1) -> Reals:
    """The same with a chain behind every element, over ``pilots`` repeats of S (eq. 48)."""
    return _bound(_seen(panel), _columns(panel, scene), scene.signal * np.sqrt(pilots))[:, :2]


def theta_per_coordinate(manifold: Manifold, scene: Scene) -> Reals:
    """``d theta / d (az_deg, el_deg, further parameters)``, (paths, parameters, coordinates)."""
    jacobian = np.tile(np.eye(len(manifold.parameters)), (len(scene.angles_deg), 1, 1))
    for axis, step_deg in enumerate(_STEP_DEG * np.eye(2)):
        after, before = (
            manifold.theta_of(dataclasses.replace(scene, angles_deg=scene.angles_deg + step))
            for step in (step_deg, -step_deg)
        )
        jacobian[:, :, axis] = (after - before) / (2 * _STEP_DEG)
    return jacobian


def _seen(manifold: Manifold) -> list[bool]:
    return [parameter.is_seen for parameter in manifold.parameters]


def _columns(manifold: Manifold, scene: Scene, frequency_ratio: float = 1.0) -> Complexes:
    """``[A, dA/daz, dA/del, ...]``, (elements, (1 + parameters) paths) (eq. 44)."""
    columns = manifold.vectors_and_slopes(manifold.theta_of(scene), frequency_ratio)
    columns[1:] = np.einsum("lpc,pln->cln", theta_per_coordinate(manifold, scene), columns[1:])
    return columns.reshape(-1, manifold.elements).T


def _bound(is_seen: list[bool], columns: Complexes, signal: Complexes) -> Reals:
    """Root of the diagonal of ``(2 Re[(D^H P_perp D) * (S S^H)^T])^-1``, D being the slopes."""
    paths, size = len(signal), len(is_seen)
    steering, slopes = columns[:, :paths], columns[:, paths:]
    outside = slopes - steering @ np.linalg.lstsq(steering, slopes)[0]
    fisher = 2 * (outside.conj().T @ outside * np.tile(signal.conj() @ signal.T, (size, size))).real
    seen = np.repeat(is_seen, paths)
    variance = np.full(size * paths, np.nan)
    try:
        variance[seen] = np.diag(np.linalg.inv(fisher[np.ix_(seen, seen)]))
    except np.linalg.LinAlgError:
        variance[seen] = np.inf
    # Rounding can make the inverse of a singular matrix negative; no estimate exists there.
    variance[variance < 0] = np.inf
    deviation: Reals = np.sqrt(variance)
    return deviation.reshape(size, paths).T

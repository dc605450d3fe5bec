"""Cramer-Rao bounds on the angles, for unknown deterministic S and unit noise at the antennas."""

import numpy as np

from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.scene import Scene
from hdsrt.model.whitening import Whitening


def hybrid_bound_deg(codebook: Codebook, scene: Scene) -> Reals:
    """The least deviation of each (az, el), shape (paths, 2), behind a codebook (eq. 42).

    The noise covariance is block diagonal, ``W_t^H W_t`` per pilot: the full ``Phi Phi^H`` of
    eq. 43 would have every pilot hear the same noise. An angle that the panel cannot see is NaN.
    """
    whitening = Whitening.of(codebook)
    steering, slopes = _steering_and_slopes(codebook.panel, scene.angles_deg)
    return _bound_deg(
        codebook.panel,
        whitening.apply(codebook.combiner @ steering),
        whitening.apply(codebook.combiner @ slopes),
        scene.signal,
    )


def digital_bound_deg(panel: Panel, scene: Scene, pilots: int = 1) -> Reals:
    """The same with a chain behind every element, over ``pilots`` repeats of S (eq. 48)."""
    steering, slopes = _steering_and_slopes(panel, scene.angles_deg)
    return _bound_deg(panel, steering, slopes, scene.signal * np.sqrt(pilots))


def _steering_and_slopes(panel: Panel, angles_deg: Reals) -> tuple[Complexes, Complexes]:
    """A, (elements, paths), and B = [dA/daz, dA/del] per radian, (elements, 2 paths) (eq. 44)."""
    steering = panel.steering(angles_deg[:, 0], angles_deg[:, 1])
    az, el = np.radians(angles_deg).T
    if panel.nz == 1:
        el = np.zeros_like(el)
    x, z = 2 * np.pi * panel.spacing * panel.indices().T[:, :, None]
    by_az = x * np.cos(az) * np.cos(el)
    by_el = z * np.cos(el) - x * np.sin(az) * np.sin(el)
    return steering, 1j * np.hstack([by_az * steering, by_el * steering])


def _bound_deg(panel: Panel, steering: Complexes, slopes: Complexes, signal: Complexes) -> Reals:
    """Root of the diagonal of ``(2 Re[(B^H P_perp B) * (S S^H)^T])^-1``."""
    paths = len(signal)
    outside = slopes - steering @ np.linalg.lstsq(steering, slopes)[0]
    fisher = 2 * (outside.conj().T @ outside * np.tile(signal.conj() @ signal.T, (2, 2))).real
    seen = np.repeat([panel.nx > 1, panel.nz > 1], paths)
    variance = np.full(2 * paths, np.nan)
    try:
        variance[seen] = np.diag(np.linalg.inv(fisher[np.ix_(seen, seen)]))
    except np.linalg.LinAlgError:
        variance[seen] = np.inf
    # Rounding can make the inverse of a singular matrix negative; no estimate exists there.
    variance[variance < 0] = np.inf
    deviation_deg: Reals = np.degrees(np.sqrt(variance))
    return deviation_deg.reshape(2, paths).T

"""The Cramer-Rao bound on a lone path's angles, when only each row's power is kept."""

import numpy as np
from numpy.typing import ArrayLike

from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.bounds import theta_per_coordinate
from hdsrt.model.codebook import Codebook
from hdsrt.model.scene import Scene


def power_bound_deg(
    codebook: Codebook, angles_deg: ArrayLike, snr_db: float, symbols: int = 64
) -> Reals:
    """The least deviation of (az, el) for one path at each of these angles, (directions, 2).

    A row that hears the path at an SNR of s reads a power with the mean ``s + 1`` and the variance
    ``(2 s + 1) / symbols``. Readings are taken as Gaussian and independent, which holds from about
    ten symbols. The path's power and the noise floor are unknown. An unseen angle is NaN.
    """
    manifold, directions = codebook.panel, np.atleast_2d(np.asarray(angles_deg, dtype=float))
    scene = Scene(directions, np.ones((len(directions), 1), dtype=complex))
    both = manifold.vectors_and_slopes(manifold.theta_of(scene)) @ unit_rows(codebook).T
    slopes = np.einsum("dpc,pdr->cdr", theta_per_coordinate(manifold, scene), both[1:])
    is_seen = np.array([parameter.is_seen for parameter in manifold.parameters])

    snr = 10 ** (snr_db / 10)
    heard = snr * np.abs(both[0]) ** 2
    by_angles = 2 * snr * (both[0].conj() * slopes[is_seen]).real
    columns = np.stack([*by_angles, heard, np.ones_like(heard)], axis=1)
    fisher = symbols * (columns / (2 * heard + 1)[:, None]) @ columns.swapaxes(1, 2)
    # The small addition makes a singular matrix give a huge variance, and not a negative one.
    fisher += np.eye(fisher.shape[1]) * (1e-13 * np.einsum("dii->di", fisher)[:, None] + 1e-30)
    deviation = np.full((len(directions), len(is_seen)), np.nan)
    deviation[:, is_seen] = np.sqrt(np.abs(np.einsum("dii->di", np.linalg.inv(fisher))[:, :-2]))
    return deviation[:, :2]


def unit_rows(codebook: Codebook) -> Complexes:
    """The rows of ``W^H`` that have any weight, scaled to unit noise."""
    norms = np.linalg.norm(codebook.combiner, axis=1)
    rows: Complexes = codebook.combiner[norms > 0] / norms[norms > 0, None]
    return rows

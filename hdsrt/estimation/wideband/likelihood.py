"""The wideband likelihood in plain NumPy: the version to read, and to test the kernel against."""

from typing import NamedTuple

import numpy as np

from hdsrt.estimation.engine import RIDGE
from hdsrt.model.arrays import Complexes, Reals

# Beside a free path, this share of a response's energy is the least that counts as its own.
LEAST_OWN = 1e-3


class Linearised(NamedTuple):
    """The model at one point. Each path's parameters are the manifold's, then its delay.

    Attributes:
        statistics: (paths, 5): the last four fields of ``PathFit``, and the *unevenness*, by which
            ``|R|^2`` would fall if the path's spectrum were free.
        covariances: (paths, parameters, parameters), per unit of noise power.
        step: (paths, parameters), the Gauss-Newton step.
        promised: by how much that step would lower ``|R|^2``.
        heard: (paths, subcarriers), ``b^H y`` once all other paths are taken out of y.
        left: R, (rows, subcarriers).
        residual: ``|R|^2``.
    """

    statistics: Reals
    covariances: Reals
    step: Reals
    promised: float
    heard: Complexes
    left: Complexes
    residual: float


def linearise(data: Complexes, columns: Complexes, delays: Reals, turns: Reals) -> Linearised:
    """Fit the paths' spectra to a slot by least squares, and differentiate what is left.

    With J_p the change of the model per unit of parameter p, less what a change of the spectra
    could do as well, ``g_p = Re <J_p, R>`` and ``H_pq = Re <J_p, J_q>``. The step is ``H^-1 g``,
    and the covariance ``sigma^2 H^-1 / 2``.

    Args:
        data: Y, (rows, subcarriers), whitened.
        columns: (subcarriers, 1 + parameters, paths, rows): b, then its slope by each parameter.
        delays: (paths,), in cells; NaN for a free path.
        turns: (subcarriers,), ``Band.turns_per_cell``.
    """
    free, data = np.isnan(delays), data.T
    response = columns[:, 0]

    # Free spectra are eliminated subcarrier by subcarrier.
    free_response = response[:, free]
    free_inverse = _inverse(free_response.conj() @ free_response.mT)
    free_dual = free_inverse @ free_response.conj()

    def beside_free(vectors: Complexes) -> Complexes:
        return vectors - vectors @ free_dual.mT @ free_response

    # Each specular path has one amplitude for the whole band.
    phasors = np.exp(-2j * np.pi * np.outer(turns, delays[~free]))
    own = beside_free(response[:, ~free])
    atoms = _flat(own * phasors[:, :, None])
    atom_inverse = _inverse(atoms.conj() @ atoms.T)
    atom_dual = atom_inverse @ atoms.conj()

    spectra = np.empty(response.shape[:2], np.complex128)
    spectra[:, ~free] = phasors * (atom_dual @ data.ravel())
    beyond_specular = data - np.einsum("kl,klm->km", spectra[:, ~free], response[:, ~free])
    spectra[:, free] = np.einsum("klm,km->kl", free_dual, beyond_specular)
    left = data - np.einsum("kl,klm->km", spectra, response)

    by_delay = -2j * np.pi * turns[:, None, None] * ~free[:, None] * response
    slopes = np.concatenate([columns[:, 1:], by_delay[:, None]], axis=1)
    changes = (slopes * spectra[:, None, :, None]).swapaxes(1, 2)
    jacobian = _flat(beside_free(changes.reshape(len(data), -1, data.shape[1])))
    jacobian -= jacobian @ atom_dual.T @ atoms
    gradient = (jacobian.conj() @ left.ravel()).real
    covariance = _inverse((jacobian.conj() @ jacobian.T).real).real / 2
    step = 2 * covariance @ gradient

    # The energy of each response, whole and beside the free paths other than itself.
    whole = np.sum(np.abs(response) ** 2, axis=2)
    weight = np.empty_like(whole)
    weight[:, free] = 1 / np.einsum("kll->kl", free_inverse).real
    weight[:, ~free] = np.maximum(np.sum(np.abs(own) ** 2, axis=2), LEAST_OWN * whole[:, ~free])
    pull = np.einsum("klm,km->kl", response.conj(), left)
    energy = np.sum(np.abs(spectra) ** 2, axis=0)
    glrt, noise_gain = np.sum(weight * np.abs(spectra) ** 2, axis=0), np.mean(1 / weight, axis=0)
    noise_gain[~free] = len(data) * np.diag(atom_inverse).real
    glrt[~free] = (energy / noise_gain)[~free]
    statistics = (
        glrt,
        np.sum(np.abs(left.T @ spectra.conj()) ** 2, axis=0) / energy,
        energy,
        whole.mean(axis=0) * noise_gain,
        np.sum(np.abs(pull) ** 2 / weight, axis=0) * ~free,
    )
    shape = len(delays), columns.shape[1]
    return Linearised(
        np.transpose(statistics),
        np.einsum("lplq->lpq", covariance.reshape(*shape, *shape)),
        step.reshape(shape),
        float(gradient @ step),
        (pull + weight * spectra).T,
        left.T,
        float(np.vdot(left, left).real),
    )


def _flat(vectors: Complexes) -> Complexes:
    """(subcarriers, count, rows) to (count, subcarriers * rows)."""
    subcarriers, count, rows = vectors.shape
    return vectors.swapaxes(0, 1).reshape(count, subcarriers * rows)


def _inverse(matrices: Complexes | Reals) -> Complexes:
    """A diagonal entry of zero, for a parameter that the slot cannot show, becomes one."""
    diagonal = np.einsum("...ii->...i", matrices).real
    ridge = np.where(diagonal > 0, RIDGE * diagonal, 1.0)
    inverse: Complexes = np.linalg.inv(matrices + ridge[..., None] * np.eye(diagonal.shape[-1]))
    return inverse

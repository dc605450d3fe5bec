"""Theorem 1: how far sample eigenpairs stray when there are about as many rows as snapshots."""

from dataclasses import dataclass

import numpy as np

from hdsrt.estimation.music.subspace import Subspace
from hdsrt.model.arrays import Reals


@dataclass(frozen=True, eq=False)
class Unbiased:
    """What the true covariance is estimated to hold.

    Attributes:
        noise: the noise power (eq. 23).
        powers: each signal eigenvalue, without noise (eq. 24); 0 for one that is lost in the noise.
        alignment: ``|<sample eigenvector, true eigenvector>|^2`` (eq. 22); 0 for a lost one.
    """

    noise: float
    powers: Reals
    alignment: Reals

    @property
    def weights(self) -> Reals:
        """Each ``u u^H``'s factor in the projector (eq. 26). A lost one has no correction."""
        return 1 / np.where(self.alignment > 0, self.alignment, 1.0)


def remove_bias(subspace: Subspace) -> Unbiased:
    """Invert the theorem's limits, with ``c = rank / snapshots``.

    Inverting eq. 20 puts ``4 sigma^4 c`` under the root, where eq. 24 prints ``4 sigma^2 c``. The
    root is real only above the edge of the noise eigenvalues, ``sigma^2 (1 + sqrt c)^2``.
    """
    c, noise, paths = subspace.rank / subspace.snapshots, subspace.noise, len(subspace.values)
    seen = subspace.values > noise * (1 + np.sqrt(c)) ** 2
    excess = subspace.values[seen] - noise * (1 + c)
    powers = np.zeros(paths)
    powers[seen] = (excess + np.sqrt(np.maximum(excess**2 - 4 * noise**2 * c, 0))) / 2

    # b sqrt(2 c) of eq. 23: the noise that the signal eigenvectors took with them.
    taken = c * (paths + noise * float(np.sum(1 / powers[seen])))
    noise *= 1 + taken / max(subspace.rank - paths, 1)

    seen &= powers > noise * np.sqrt(c)
    alignment = np.zeros(paths)
    alignment[seen] = (1 - c * (noise / powers[seen]) ** 2) / (1 + c * noise / powers[seen])
    return Unbiased(noise, powers * seen, alignment)

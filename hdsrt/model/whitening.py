"""Makes the noise of a slot's rows white.

Chains share antennas, so during pilot t their noise has covariance ``sigma^2 W_t^H W_t``.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdsrt.model.arrays import Bools, Complexes
from hdsrt.model.codebook import Codebook

# A row that earlier rows predict to within this share of its power is dropped: what is left of it
# is the receiver's own noise and rounding, which whitening would amplify.
DEPENDENT = 1e-3


@dataclass(frozen=True, eq=False)
class Whitening:
    """Per pilot, the Cholesky factor ``colour`` of ``W_t^H W_t``, and its inverse ``whiten``.

    Both are lower triangular, (pilots, chains, chains). Rows that are absent, silent or a copy of
    others are not ``live``, and come out of ``whiten`` as zeros.
    """

    whiten: Complexes
    colour: Complexes
    live: Bools

    @classmethod
    def of(cls, codebook: Codebook, present: Bools | None = None) -> "Whitening":
        """The whitening of the rows in ``present`` (pilots, chains), by default all."""
        return cls.of_covariance(codebook.noise_covariance, present)

    @classmethod
    def of_covariance(cls, covariance: Complexes, present: Bools | None) -> "Whitening":
        """The same for noise of any covariance, (pilots, chains, chains)."""
        remainder = covariance.copy()
        if present is not None:
            remainder *= present[:, :, None] & present[:, None, :]
        floor = DEPENDENT * np.einsum("tqq->tq", remainder).real
        colour = np.zeros_like(remainder)
        live = np.zeros(floor.shape, dtype=bool)
        for q in range(live.shape[1]):
            pivot = remainder[:, q, q].real
            live[:, q] = pivot > floor[:, q]
            scale = live[:, q] / np.sqrt(np.where(live[:, q], pivot, 1.0))
            colour[:, q:, q] = remainder[:, q:, q] * scale[:, None]
            remainder -= colour[:, :, q, None] * colour[:, None, :, q].conj()
        both_live = live[:, :, None] & live[:, None, :]
        invertible = np.where(both_live, colour, np.eye(live.shape[1]))
        whiten: Complexes = np.where(np.tril(both_live), np.linalg.inv(invertible), 0)
        return cls(whiten, colour, live)

    @cached_property
    def rank(self) -> int:
        """How many rows carry independent noise."""
        return int(self.live.sum())

    def apply(self, rows: Complexes) -> Complexes:
        """Whiten a matrix of shape (rows, columns)."""
        return _per_pilot(self.whiten, rows)

    def undo(self, rows: Complexes) -> Complexes:
        """Take a whitened matrix of shape (rows, columns) back to what the chains delivered."""
        return _per_pilot(self.colour, rows)


def _per_pilot(blocks: Complexes, rows: Complexes) -> Complexes:
    pilots, chains, _ = blocks.shape
    product: Complexes = blocks @ rows.reshape(pilots, chains, rows.size // (pilots * chains))
    return product.reshape(rows.shape)

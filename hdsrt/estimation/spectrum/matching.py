"""How well one path from each cell would explain a slot, from 0 to ``1 / (1 + LOADING)``.

``responses`` are b, (rows, cells), of unit norm or zero; ``rows`` are Y, and ``R = Y Y^H``.
"""

import numpy as np

from hdsrt.model.arrays import Complexes, Reals

# As a share of R's largest eigenvalue. Less would sharpen peaks until a cell's width, or an error
# of the hardware, hid them; more would lift the sidelobes to those of a plain beam scan.
LOADING = 0.25
_MOST_EIGENVECTORS = 16


def coherent_match(responses: Complexes, rows: Complexes) -> Reals:
    """``c = b^H R (R + d I)^-1 b``, with the loading d.

    Capon's spectrum ``1 / (b^H (R + d I)^-1 b)``, less the loading, is ``d c / (1 - c)``.
    """
    vectors, roots, _ = np.linalg.svd(rows, full_matrices=False)
    gains = roots / np.hypot(roots, LOADING**0.5 * roots[0])
    along = (vectors * gains)[:, :_MOST_EIGENVECTORS].conj().T @ responses
    return squared_norms(along)


def blockwise_match(responses: Complexes, covariance: Complexes) -> Reals:
    """The squared correlation of R with ``b b^H``, over only those entries whose phase is known.

    Those are the diagonal blocks ``covariance``, (blocks, length, length), for ``responses`` of
    (blocks, length, cells). Blocks of length 1 are plain powers. White noise is taken out of both
    sides by removing the mean of their diagonals.
    """
    blocks, length, cells = responses.shape
    count = blocks * length
    covariance = covariance - np.einsum("bii->", covariance) / count * np.eye(length)
    inner, own = np.zeros(cells), np.zeros(cells)
    for block, response in zip(covariance.astype(np.complex64), responses, strict=True):
        inner += (response.conj() * (block @ response)).real.sum(axis=0)
        own += squared_norms(response) ** 2
    # Where all rows hear a direction alike, only rounding would be left to correlate.
    norms = np.maximum(own - 1 / count, 1e-4 / count) * np.sum(np.abs(covariance) ** 2)
    match: Reals = np.maximum(inner, 0) ** 2 / np.maximum(norms, 1e-30) / (1 + LOADING)
    return match


def level_db(match: Reals) -> Reals:
    """Capon's spectrum over R's largest eigenvalue: 0 dB for a lone path that fits exactly."""
    match = match.clip(1e-6, 1 / (1 + LOADING))
    levels: Reals = 10 * np.log10(LOADING * match / (1 - match))
    return levels


def squared_norms(columns: Complexes) -> Reals:
    real, imag = (np.einsum("rc,rc->c", part, part) for part in (columns.real, columns.imag))
    norms: Reals = real + imag
    return norms

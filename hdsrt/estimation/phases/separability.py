"""Whether a codebook lets a fit tell the chains' phases from a change of direction."""

import numpy as np

from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook

# Less than this share of a steering vector's slope is rounding.
_ROUNDING = 1e-6
# The answer is the same in every direction, so a few that are spread over the search will do.
_DIRECTIONS = 5


def can_learn_chain_phases(codebook: Codebook) -> bool:
    """False with one pilot, or where each chain hears one row of a panel and nothing else.

    In both cases, turning a path along one axis only multiplies each chain by a number.
    """
    manifold, points = codebook.panel, codebook.panel.search_points()
    chosen = points[np.linspace(0, len(points) - 1, _DIRECTIONS + 2).astype(int)[1:-1]]
    heard = manifold.vectors_and_slopes(chosen) @ codebook.combiner.T
    response, *slopes = heard.reshape(len(heard), -1, codebook.pilots, codebook.chains)
    return not any(
        parameter.is_seen
        and explained_by_gains(response, slope).sum() > (1 - _ROUNDING) * np.vdot(slope, slope).real
        for parameter, slope in zip(manifold.parameters[:2], slopes[:2], strict=True)
    )


def explained_by_gains(responses: Complexes, vectors: Complexes) -> Reals:
    """The energy of each vector that its response explains if every chain's gain is free.

    Both are (..., pilots, chains), and the result is (...).
    """
    energy = np.sum(np.abs(responses) ** 2, axis=-2)
    match = np.abs(np.sum(responses.conj() * vectors, axis=-2)) ** 2
    explained: Reals = np.sum(match / np.where(energy > 0, energy, 1), axis=-1)
    return explained

"""Whether a codebook lets a fit tell the chains' phases from a change of direction."""

import numpy as np

from hdsrt.model.codebook import Codebook

# Less than this share of a steering vector's slope is rounding.
_ROUNDING = 1e-6
_DIRECTIONS = 5


def can_learn_chain_phases(codebook: Codebook) -> bool:
    """False with one pilot, or where each chain hears one row of a panel and nothing else.

    In both cases, turning a path along one axis only multiplies each chain by a number.
    """
    manifold, points = codebook.panel, codebook.panel.search_points()
    chosen = points[np.linspace(0, len(points) - 1, _DIRECTIONS + 2).astype(int)[1:-1]]
    heard = manifold.vectors_and_slopes(chosen) @ codebook.combiner.T
    response, *slopes = heard.reshape(len(heard), -1, codebook.pilots, codebook.chains)
    energy = np.maximum(np.vecdot(response, response, axis=1).real, np.finfo(float).tiny)
    for parameter, slope in zip(manifold.parameters[:2], slopes[:2], strict=True):
        alike = np.sum(np.abs(np.vecdot(response, slope, axis=1)) ** 2 / energy)
        if parameter.is_seen and alike > (1 - _ROUNDING) * np.vdot(slope, slope).real:
            return False
    return True

"""The deep search: a beamformer on several of the residual's singular vectors."""

import math

import numpy as np

from hdsrt.estimation.detection import thresholds
from hdsrt.estimation.engine import Fit, Observation
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.fitting import DEEP_SEARCH, Fitter
from hdsrt.model.arrays import Complexes

# A path's eigenvalue leaves the noise's at an excess of ``sqrt(rows / snapshots)`` (Baik, Ben Arous
# and Peche), and the ordinary search finds it surely from this multiple of that.
_SURELY_FOUND = 2.5
# A slot is weak if a reflection this far below its strongest path would not be surely found.
_REFLECTION_DB = 12.0
# Noise wins a trial in about this share of searches. A path must still pass the usual tests.
_FALSE_PROPOSAL = 0.5
# From this many snapshots per row, eigenvalues lie too close for a few steps of power iteration.
_MANY_SNAPSHOTS = 4

_WEAK = _SURELY_FOUND * 10 ** (_REFLECTION_DB / 10)


def is_weak(observation: Observation, fit: Fit) -> bool:
    """Whether a slot may hold paths that the ordinary search has missed."""
    rank = observation.rank
    limit = (1 + _WEAK * math.sqrt(rank / observation.samples.shape[2])) * fit.residual / rank
    return fit.total - fit.residual < limit


def deepened(fitter: Fitter, observation: Observation, explanation: Explanation) -> Explanation:
    """The explanation, with as many more paths as pass the tests of significance."""
    while fitter.snapshots > 1 and len(explanation.fit.paths) < observation.most_paths:
        fit = explanation.fit
        rows = observation.rank - len(fit.paths)
        # Vectors that span most of the rows would match every direction.
        count = max(min(DEEP_SEARCH, fitter.snapshots, rows // 4), 1)
        theta, share = fitter.best_match(observation, _singular_vectors(fitter, fit, count))
        if share < thresholds(fitter.space, rows, count, _FALSE_PROPOSAL).of_residual:
            break
        deeper = fitter.explain(observation, [*fit.thetas, theta], fit.phases)
        if deeper.is_poor or len(deeper.fit.paths) <= len(fit.paths):
            break
        explanation = deeper._replace(searched=True)
    return explanation


def _singular_vectors(fitter: Fitter, fit: Fit, count: int) -> Complexes:
    """The residual's first ``count``, (count, rows), each times its singular value."""
    if fitter.snapshots < _MANY_SNAPSHOTS * fitter.codebook.rows:
        return fitter.engine.principal(fit, count).vectors
    residual = fitter.engine.residual(fit)
    powers, vectors = np.linalg.eigh(residual @ residual.conj().T)
    strongest: Complexes = (vectors * np.sqrt(powers.clip(0))).T[::-1][:count]
    return strongest

"""A sign of a source that needs no fit, and that no phase of a pilot or a chain can hide."""

import numpy as np

from hdsrt.estimation.engine import Observation
from hdsrt.estimation.fitting import Fitter

# The probability that noise alone gives the sign.
_FALSE_SIGN = 1e-3
# Chains whose noise has a higher squared correlation than this agree without any source.
_SHARED_NOISE = 0.02


def pair_agrees(fitter: Fitter, observation: Observation) -> bool:
    """Whether the two chains of a shift pair hear the same, but for one factor.

    For n samples of independent noise on each, their squared correlation is Beta(1, n - 1).
    """
    if (pair := fitter.pair) is None:
        return False
    pilots, both = pair.pilots(observation.whitening), [pair.first, pair.second]
    first, second = observation.samples[pilots][:, both].astype(complex).swapaxes(0, 1)
    if first.size < 2:
        return False
    noise = fitter.codebook.noise_covariance[pilots].sum(axis=0)[both][:, both]
    if abs(noise[0, 1]) ** 2 > _SHARED_NOISE * abs(noise[0, 0] * noise[1, 1]):
        return False
    least = 1 - _FALSE_SIGN ** (1 / (first.size - 1))
    most = np.vdot(first, first).real * np.vdot(second, second).real
    return bool(abs(np.vdot(first, second)) ** 2 > least * most)

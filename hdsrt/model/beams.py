"""Beams for data: from an angle to phase-shifter settings, and the gain that they give."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hdsrt.errors import InputError
from hdsrt.model.architectures import quantise_turns
from hdsrt.model.arrays import Complexes, Ints, Reals
from hdsrt.model.manifold import Manifold


def beam_codes(panel: Manifold, az_deg: float | None, el_deg: float | None, bits: int) -> Ints:
    """Each element's phase code for a beam at (az, el): shape (elements,), from 0 to 2**bits - 1.

    Code ``c`` stands for the weight ``exp(j 2 pi c / 2**bits)``, used as in a codebook: the chain
    outputs ``weights.conj() @ x``. Element ``n = iz * nx + ix``. An angle may be None, as a line
    array reports the one that it cannot see.
    """
    if not 1 <= bits <= 16:
        raise InputError(f"bits must be from 1 to 16, not {bits}")
    turns = quantise_turns(_turns(panel, az_deg, el_deg), bits)
    return np.rint(turns * (1 << bits)).astype(np.int64)


def beam_weights(
    panel: Manifold, az_deg: float | None, el_deg: float | None, bits: int | None = None
) -> Complexes:
    """The same beam as weights of unit norm, (elements,). Without ``bits``, phases are exact."""
    turns = (
        _turns(panel, az_deg, el_deg)
        if bits is None
        else beam_codes(panel, az_deg, el_deg, bits) / (1 << bits)
    )
    weights: Complexes = np.exp(2j * np.pi * turns) / math.sqrt(panel.elements)
    return weights


def array_gain_db(
    panel: Manifold, weights: Complexes, az_deg: ArrayLike, el_deg: ArrayLike
) -> Reals:
    """``|w^H a|^2 / |w|^2``, the gain in SNR over one antenna, in the shape of the angles."""
    response = np.tensordot(weights.conj(), panel.steering(az_deg, el_deg), axes=1)
    with np.errstate(divide="ignore"):
        gain_db: Reals = 20 * np.log10(np.abs(response) / np.linalg.norm(weights))
    return gain_db


def _turns(panel: Manifold, az_deg: float | None, el_deg: float | None) -> Reals:
    """The steering vector's phases, in turns."""
    az_deg, el_deg = az_deg or 0.0, el_deg or 0.0
    if not (abs(az_deg) <= panel.most_az_deg and abs(el_deg) <= 90):
        raise InputError(
            f"a beam's angles must be within +-{panel.most_az_deg:g} degrees in azimuth and +-90 "
            f"in elevation, not ({az_deg}, {el_deg})"
        )
    return panel.phase_turns(panel.theta(az_deg, el_deg))

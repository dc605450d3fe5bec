"""Chains whose samples arrive conjugated: behind an oscillator above the carrier, or with I and Q
swapped. Their spectrum is mirrored."""

from collections.abc import Sequence

import numpy as np

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes

# True for every chain, or the indices of some.
Mirrored = bool | Sequence[int]


def mirrored_chains(mirrored: Mirrored, chains: int) -> tuple[int, ...]:
    """The setting as rising indices, checked against the number of ``chains``."""
    if isinstance(mirrored, bool | np.bool_):
        return tuple(range(chains if mirrored else 0))
    given = np.asarray(mirrored)
    if given.ndim != 1 or (given.size and given.dtype.kind not in "iu"):
        raise InputError(f"mirrored must be true, false or a list of chains, not {mirrored!r}")
    for chain in given.tolist():
        if not 0 <= chain < chains:
            raise InputError(f"mirrored: chain {chain} is not in 0..{chains - 1}")
    return tuple(np.unique(given).tolist())


def unmirrored(samples: Complexes, chains: Sequence[int]) -> Complexes:
    """A copy of samples, (..., chains, symbols), with these chains conjugated."""
    if len(chains) == samples.shape[-2]:
        return samples.conj()
    undone = samples.copy()
    undone.imag[..., list(chains), :] *= -1
    return undone

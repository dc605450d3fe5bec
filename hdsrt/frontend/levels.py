"""How large a block's samples are: too large to compute with, or clipped by the converter."""

import numpy as np

from hdsrt.model.arrays import Bools, Complexes, Reals

# Sums of squares of larger samples overflow single precision.
LARGEST_SAMPLE = 1e12
# Converters stop a step short of full scale, and a radio's filters round off what they clipped.
_CLIP_LEVEL = 0.98


def peaks(iq: Complexes) -> Reals:
    """Each chain's largest magnitude of I or Q; NaN if it holds one."""
    parts = iq.view(np.float32)
    largest: Reals = np.maximum(parts.max(axis=1), -parts.min(axis=1))
    return largest


def clipped_chains(peak: Reals, full_scale: float) -> Bools | None:
    """Which chains reached full scale; None for none."""
    clipped = peak >= _CLIP_LEVEL * full_scale
    return clipped if clipped.any() else None

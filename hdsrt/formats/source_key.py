"""A capture's ``source``: which transmitter sent each slot."""

import itertools
from collections.abc import Iterator

import numpy as np

from hdsrt.errors import InputError, warn
from hdsrt.formats.containers import Container
from hdsrt.formats.containers.values import optional_in


def sources_in(container: Container, slots: int, start: int) -> Iterator[int | None]:
    """Each slot's source from ``start`` on. Older files may use the key for anything else."""
    try:
        stored = optional_in(container, "source")
        if stored is None:
            return itertools.repeat(None)
        if stored.size != slots or slots not in (stored.shape or (1,)):
            raise InputError(f"it has shape {stored.shape}, expected ({slots},)")
        values = np.concatenate(list(stored.blocks(0, (stored.shape or (1,))[0]))).ravel()
        with np.errstate(invalid="ignore"):
            numbers = values.real.astype(np.int64)
        if (numbers != values).any():
            raise InputError("it must hold whole numbers")
    except InputError as error:
        warn(f"the key 'source' is ignored, and all slots count as one transmitter's: {error}")
        return itertools.repeat(None)
    return map(int, numbers[start:])

"""An array of slots that holds only one may leave that axis out."""

from collections.abc import Iterator

import numpy as np

from hdsrt.formats.containers.base import Container, Numbers, StoredArray


def by_slot(container: Container, name: str, slot_shape: tuple[int | None, ...]) -> StoredArray:
    """The array with slots as its first axis. None in ``slot_shape`` stands for any length.

    Where MATLAB's dropped axes allow both readings, the first axis counts slots. An array that
    fits neither comes back as it is, for the caller to refuse.
    """
    array, axes = container.array(name), len(slot_shape)
    if _fits(container.shape_of(array, axes + 1)[1:], slot_shape):
        return array
    shape = container.shape_of(array, axes)
    return _OneSlot(array, shape) if _fits(shape, slot_shape) else array


def _fits(shape: tuple[int, ...], pattern: tuple[int | None, ...]) -> bool:
    return len(shape) == len(pattern) and all(
        wanted in (None, length) for length, wanted in zip(shape, pattern, strict=True)
    )


class _OneSlot(StoredArray):
    def __init__(self, array: StoredArray, shape: tuple[int, ...]) -> None:
        self._array, self.shape = array, (1, *shape)

    def blocks(self, start: int, stop: int) -> Iterator[Numbers]:
        if start < stop:
            yield np.concatenate(list(self._array.blocks(0, self.shape[1]))).reshape(self.shape)

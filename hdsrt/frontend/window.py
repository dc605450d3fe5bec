"""The stretch of a stream that the front end still needs."""

import numpy as np

from hdsrt.model.arrays import Complexes


class Window:
    """Holds samples ``start`` to ``end`` of a stream, without a gap, in memory of a fixed size."""

    def __init__(self, chains: int, capacity: int) -> None:
        self._memory = np.zeros((chains, capacity), dtype=np.complex64)
        self.start = self.end = 0

    @property
    def samples(self) -> Complexes:
        return self._memory[:, : self.end - self.start]

    def clear(self, start: int) -> None:
        self.start = self.end = start

    def drop_before(self, start: int) -> None:
        """Forget earlier samples, and ignore those of them that are still to come."""
        if start >= self.end:
            self.clear(start)
        elif start > self.start:
            self._memory[:, : self.end - start] = self.samples[:, start - self.start :]
            self.start = start

    def fill(self, block: Complexes, index: int, until: int) -> bool:
        """Copy what is lacking from a block that begins at ``index``. True once ``until`` is in."""
        stop = min(until, index + block.shape[1])
        if stop > self.end:
            into = slice(self.end - self.start, stop - self.start)
            self._memory[:, into] = block[:, self.end - index : stop - index]
            self.end = stop
        return self.end >= until

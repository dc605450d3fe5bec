"""Tells a real jump in a stream's timestamps from one block with a wrong stamp."""

from collections import Counter

from hdsrt.model.arrays import Complexes


class TimestampCheck:
    """Holds a block back whose stamp is not the expected one, until the next block settles it.

    A wrong stamp that was believed would have beams written for a time that may lie hours ahead,
    and every later command would wait behind them.

    Args:
        first: the index of the sample at which the stream was started.

    Attributes:
        doubts: how many blocks in a row have had a stamp that followed no other.
    """

    def __init__(self, first: int, events: Counter[str]) -> None:
        self.doubts = 0
        self._expected, self._events = first, events
        self._held: tuple[Complexes, int] | None = None

    def push(self, block: Complexes, index: int) -> list[tuple[Complexes, int]]:
        """The blocks, (chains, samples), whose place is now certain, each with its index."""
        certain = []
        if self._held is not None:
            (held, stamp), self._held = self._held, None
            if index == stamp + held.shape[1]:  # The stream goes on from the jump.
                certain.append((held, stamp))
                self._expected = index
            else:
                self._events["bad_timestamp"] += 1
                if index == self._expected + held.shape[1]:  # It goes on as if there were none.
                    certain.append((held, self._expected))
                self._expected += held.shape[1]
        if index == self._expected:
            self._expected, self.doubts = index + block.shape[1], 0
            return [*certain, (block, index)]
        self._held = block.copy(), index
        self.doubts += 1
        return certain

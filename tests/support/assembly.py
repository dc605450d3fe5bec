"""An assembler on a clock that the test moves, which checks every slot that comes out."""

import numpy as np

from hdsrt.service.assembler import Assembler
from hdsrt.service.ledger import Ledger
from hdsrt.transport.wire import ObservationDecoder
from tests.support.messages import TINY, message, numbered

DEADLINE_MS = 50
_decode = ObservationDecoder("rx0", TINY).decode


class Assembly:
    """``out`` holds (run, slot, rows present) for each slot that came out."""

    def __init__(self, capacity=64):
        self.now_ns = 0
        self.ledger = Ledger(TINY.codebook.chains, 0)
        self.assembler = Assembler(TINY, self.ledger, DEADLINE_MS * 10**6, capacity)
        self.out = []
        self.seen = set()
        self._taken = {}

    @property
    def slots(self):
        return [slot for _, slot, _ in self.out]

    @property
    def outcomes(self):
        return {outcome: count for outcome, count in self.ledger.slots.items() if count}

    def add(self, slot, run=1, pilots=(0, 1, 2), chains=(0, 1, 2, 3), **changes):
        frame = message(numbered(slot, run), slot, run, pilots, chains, **changes)
        reason = self.assembler.add(_decode(frame), self.now_ns)
        self.seen.add((run, slot))
        if reason is None:
            taken = self._taken.setdefault((run, slot), np.zeros(TINY.shape[:2], dtype=bool))
            taken[np.ix_(pilots, chains)] = True
        return reason

    def wait(self, ms=0):
        self.now_ns += ms * 10**6
        self.assembler.release(self.now_ns)
        while self.assembler.ready:
            slot = self.assembler.ready.popleft()
            present, _, _ = slot.screen()
            present = np.ones(TINY.shape[:2], dtype=bool) if present is None else present
            assert not (present & ~self._taken[slot.run, slot.number]).any()
            assert np.array_equal(
                slot.samples, numbered(slot.number, slot.run) * present[..., None]
            )
            self.out.append((slot.run, slot.number, int(present.sum())))
            self.assembler.finish(slot, "ok" if present.all() else "partial")

    def stream(self, slots, run=1, **rows):
        """One message a millisecond; returns why each was refused."""
        reasons = []
        for slot in slots:
            reasons.append(self.add(slot, run, **rows))
            self.wait(1)
        return reasons

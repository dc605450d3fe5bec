"""Gathers messages, in any split and order, into slots that come out in rising order."""

from bisect import bisect, insort
from collections import deque

from hdsrt.model.layout import Layout
from hdsrt.service.buffers import SlotBuffer
from hdsrt.service.ledger import Ledger, Outcome, Reason
from hdsrt.service.numbering import Numbering, TimeNumbering
from hdsrt.service.sequence import FAR, UNREAD, Sequence
from hdsrt.transport.wire import Observation
from hdsrt.transport.wire.observations import slot_bytes

MOST_SLOTS = 256
MOST_BYTES = 128 << 20
FEWEST_SLOTS = 4

# Once a later slot is whole, an earlier one has likely lost a message: divide its deadline by this.
OVERTAKEN_DIVISOR = 5
# Rows that were absent from this many slots in a row, or up to twice as many, are not waited for.
HABIT_SLOTS = 16


def capacity_for(layout: Layout) -> int:
    """How many slots may be open or waiting at once."""
    return max(FEWEST_SLOTS, min(MOST_SLOTS, MOST_BYTES // slot_bytes(layout)))


class Assembler:
    """Builds slots from messages. It has no clock and no socket: the caller passes the time.

    A slot is *open* while it takes messages, then waits in ``ready``, and ends in one outcome:
    either here, or through ``finish``. Slots are ordered by their ``position``.

    Args:
        deadline_ns: how long an incomplete slot waits after its latest message.
    """

    def __init__(self, layout: Layout, ledger: Ledger, deadline_ns: int, capacity: int) -> None:
        self.ready: deque[SlotBuffer] = deque()
        self.shed_slots = 0
        self._ledger = ledger
        self._deadline_ns = deadline_ns
        self._sequence = Sequence()
        self._slot_ns = layout.slot_s * 1e9
        self._numbering: Numbering | None = None
        self._by_time = TimeNumbering(self._slot_ns)
        self._closed: tuple[int, int] | None = None  # The position and time of the latest.
        self._shed: list[int] = []  # The positions beyond it that were dropped unread.
        self._free = [SlotBuffer(layout.shape) for _ in range(capacity)]
        self._open: dict[int, SlotBuffer] = {}
        self._order: list[int] = []
        self._rows_before = (1 << layout.codebook.rows) - 1
        self._rows_lately = self._closed_lately = 0

    @property
    def has_room(self) -> bool:
        """Whether a further slot can begin without dropping one."""
        return bool(self._free)

    def add(self, observation: Observation, now_ns: int) -> Reason | None:
        """Take a message, or say why not."""
        self._rows_lately |= observation.rows.mask
        position = self._position(observation)
        slot = self._open.get(position)
        if slot is None or slot.run != observation.run:
            verdict = self._sequence.admit(observation.run, position, observation.t_ns, now_ns)
            if verdict == "late" or verdict == "other_run":
                return self._refuse(observation, position, verdict)
            if verdict != "continue":
                self._change_run(observation, position, now_ns, takeover=verdict == "takeover")
            slot = self._begin(observation, position, now_ns)
        elif slot.number != observation.slot:
            return "late"  # It ends a lap, and the next lap has taken its position.
        elif slot.beams != observation.beams:
            return "beams"
        return None if slot.fill(observation, now_ns) else "duplicate"

    def shed(self, observation: Observation, now_ns: int) -> bool:
        """Drop a stale message's slot unread, and say so; otherwise the message is for ``add``."""
        position = self._position(observation)
        run = observation.run
        if position in self._open:
            return False
        if not self._sequence.skip(run, position, observation.t_ns, now_ns):
            return self._sequence.rows_of(run, position) == UNREAD
        self._ledger.slots["dropped"] += 1
        self.shed_slots += 1
        insort(self._shed, position)
        return True

    def release(self, now_ns: int, unread_ns: int = 0, *, hurry: bool = False) -> int | None:
        """Move the slots that are due to ``ready``, and return when the next one will be.

        Args:
            unread_ns: how long messages that are yet to be read may have been waiting.
            hurry: do not wait for a slot that a later one has overtaken.
        """
        while self._order:
            slot = self._open[self._order[0]]
            if wait_ns := self._wait_ns(slot, hurry):
                due_ns = slot.last_ns + wait_ns + unread_ns
                if now_ns < due_ns:
                    return due_ns
            self._close_oldest(now_ns)
        return None

    def finish(self, slot: SlotBuffer, outcome: Outcome) -> None:
        """End a slot that was taken from ``ready``. Its buffer is reused by the next ``add``."""
        self._ledger.slots[outcome] += 1
        self._ledger.open_slots -= 1
        self._free.append(slot)  # Last in, first out: the warmest buffer serves the next slot.

    def drop(self, count: int) -> None:
        """Drop the oldest slots in ``ready``."""
        for _ in range(count):
            self.finish(self.ready.popleft(), "dropped")

    def close_all(self, now_ns: int) -> None:
        while self._order:
            self._close_oldest(now_ns)

    def _position(self, observation: Observation) -> int:
        if observation.by_time:
            observation.run = TimeNumbering.RUN
            observation.slot = self._by_time.number(observation.t_ns)
            return observation.slot
        numbering = self._numbering
        if numbering is None or numbering.run != observation.run:
            return observation.slot
        laps, position = numbering.laps, numbering.position(observation)
        self._ledger.renumberings += numbering.laps - laps
        return position

    def _wait_ns(self, oldest: SlotBuffer, hurry: bool) -> int:
        far = self._sequence.is_far(oldest.position)
        if oldest.whole and not far:
            return 0
        if len(self._order) == 1:
            return self._deadline_ns
        usual = self._rows_before | self._rows_lately
        if oldest.rows == usual and not far:
            return 0
        if not any(slot.rows == usual for slot in self._open.values() if slot is not oldest):
            return self._deadline_ns
        return 0 if hurry else self._deadline_ns // OVERTAKEN_DIVISOR

    def _begin(self, observation: Observation, position: int, now_ns: int) -> SlotBuffer:
        while self._order and self._order[-1] - position > FAR:
            self._discard_newest()  # The stream went on where it was, so that number was corrupt.
        if not self._free:
            self._make_room(position, now_ns)
        slot = self._open[position] = self._free.pop()
        slot.begin(observation, position, now_ns)
        insort(self._order, position)
        self._ledger.open_slots += 1
        return slot

    def _make_room(self, position: int, now_ns: int) -> None:
        if self.ready:
            self.drop(1)
        elif position > self._order[0]:
            self._close_oldest(now_ns)
            self.drop(1)
        else:  # Closing a later slot would make the one that is about to begin late.
            self._discard_newest("dropped")

    def _close_oldest(self, now_ns: int) -> None:
        slot = self._open.pop(self._order.pop(0))
        if slot.whole:
            slot.closed_ns = slot.last_ns
        else:
            slot.closed_ns = now_ns
            self._ledger.deadline_misses["assembly"] += 1
        self._sequence.end(slot.run, slot.position, slot.t_ns, slot.rows)
        self._sequence.pass_slot(slot.position)
        self._count_missing(slot)
        self.ready.append(slot)
        self._closed_lately += 1
        self._rows_lately |= slot.rows
        if self._closed_lately == HABIT_SLOTS:
            self._rows_before, self._rows_lately, self._closed_lately = self._rows_lately, 0, 0

    def _count_missing(self, slot: SlotBuffer) -> None:
        """A gap in the numbers is slots that never came. A long one must show in the times too."""
        position, t_ns = self._closed or (slot.position, slot.t_ns)
        shed = bisect(self._shed, slot.position)
        del self._shed[:shed]
        self._closed, gap = (slot.position, slot.t_ns), slot.position - position - 1 - shed
        if 0 < gap <= FAR or 0 < gap * self._slot_ns < 2 * (slot.t_ns - t_ns):
            self._ledger.missing += gap

    def _discard_newest(self, outcome: Outcome = "rejected") -> None:
        slot = self._open.pop(self._order.pop())
        self._sequence.end(slot.run, slot.position, slot.t_ns, slot.rows)
        self.finish(slot, outcome)

    def _change_run(
        self, observation: Observation, position: int, now_ns: int, *, takeover: bool
    ) -> None:
        while takeover and self._order:
            self._discard_newest()
        self.close_all(now_ns)
        self._ledger.renumberings += observation.run == self._sequence.run
        self._sequence.start(observation.run, position, now_ns, takeover=takeover)
        self._numbering, self._closed = Numbering(observation, position), None
        self._shed.clear()
        self._ledger.runs += 1

    def _refuse(self, observation: Observation, position: int, reason: Reason) -> Reason | None:
        rows = self._sequence.rows_of(observation.run, position)
        if rows is None:
            self._sequence.end(observation.run, position, observation.t_ns, 0)
            self._ledger.slots["rejected"] += 1
        elif rows == UNREAD:
            return None
        elif not observation.rows.mask & ~rows:
            return "duplicate"
        return reason

"""Gives each message of a run the position of its slot, which rises even where numbers do not."""

import math

from hdsrt.transport.wire import Observation

# Messages that are out of order lie closer together than this, and frame counters are longer.
LEAST_LAP = 8
# A number below all that came is the start of a lap, not a late message, if it is this far back.
UNSEEN_LAP = 64


class Numbering:
    """Unwraps slot numbers that start again, as a frame counter's or a restarted driver's do.

    A *lap* begins when the lowest number returns at a later time. Once that has happened, a fall
    by half a lap is enough, since the first slots of a lap may be lost.

    Attributes:
        laps: how often the numbers have started again.
    """

    def __init__(self, first: Observation, position: int) -> None:
        self.run = first.run
        self.laps = 0
        self._offset = self._earlier_offset = position - first.slot
        self._lowest = self._highest = self._earlier_highest = first.slot
        self._lowest_ns = self._highest_ns = self._lap_ns = first.t_ns
        self._rows = self._lowest_rows = first.rows.mask
        self._lap_slots = math.inf

    def position(self, message: Observation) -> int:
        number = message.slot
        if number > self._highest:
            if self.laps and self._is_of_earlier_lap(number, message.t_ns):
                return number + self._earlier_offset
            self._highest, self._highest_ns = number, message.t_ns
        elif self._highest - number >= LEAST_LAP and self._starts_again(message):
            self._begin_lap(message)
        if number < self._lowest:
            self._lowest, self._lowest_ns, self._lowest_rows = number, message.t_ns, 0
        if number == self._lowest:
            self._lowest_rows |= message.rows.mask
        self._rows |= message.rows.mask
        return number + self._offset

    def _starts_again(self, message: Observation) -> bool:
        """A late or repeated message has an old time, or rows that its slot did not have yet."""
        number, rows, fall = message.slot, message.rows.mask, self._highest - message.slot
        if message.t_ns < self._highest_ns or message.t_ns == self._lowest_ns:
            return False
        if 2 * fall > self._lap_slots:
            return True
        if number < self._lowest:
            return fall >= UNSEEN_LAP and bool(rows & self._rows)
        return number == self._lowest and bool(rows & self._lowest_rows)

    def _begin_lap(self, message: Observation) -> None:
        slots = self._highest + 1 - min(self._lowest, message.slot)
        self.laps += 1
        self._lap_slots = min(self._lap_slots, slots)
        self._earlier_offset, self._earlier_highest = self._offset, self._highest
        self._offset += slots
        self._highest = message.slot
        self._highest_ns = self._lap_ns = message.t_ns

    def _is_of_earlier_lap(self, number: int, t_ns: int) -> bool:
        """Another host's chains may end a lap after this one's have begun the next."""
        is_nearer = abs(self._earlier_highest - number) < number - self._highest - 1
        return is_nearer and (t_ns <= self._lap_ns or self._highest - self._lowest < LEAST_LAP)


class TimeNumbering:
    """Numbers slots by their times, for hosts that share a clock but no counter.

    Times are rounded against the latest slot rather than a fixed grid. So two hosts agree wherever
    a slot falls between the grid's lines, and while the transmitter drifts against their clock.
    """

    RUN = 0

    def __init__(self, slot_ns: float) -> None:
        self._slot_ns = slot_ns
        self._latest = self._latest_ns = 0

    def number(self, t_ns: int) -> int:
        slots = round((t_ns - self._latest_ns) / self._slot_ns)
        number = self._latest + slots
        if slots > 0 or slots < -UNSEEN_LAP:
            self._latest, self._latest_ns = number, t_ns
        return number

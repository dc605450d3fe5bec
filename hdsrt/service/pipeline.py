"""The one loop that every slot goes through. It has no hand-over between threads to wait for."""

from collections import deque
from dataclasses import dataclass
from threading import Event
from time import monotonic_ns

from hdsrt.service.assembler import Assembler
from hdsrt.service.intake import Intake
from hdsrt.service.proposer import Proposer
from hdsrt.service.publisher import Publisher
from hdsrt.service.reporter import Reporter

# However fast messages come, reading them pauses after this long so that a slot is published.
LONGEST_DRAIN_NS = 5_000_000
# Slots that have been read are published back to back for this long, since each read costs time.
BURST_NS = 1_000_000
# Lasting overload alternates between these times: dropping what is stale, and publishing the rest.
SKIM_NS, BATCH_NS = 2_000_000, 4_000_000


class Backlog:
    """Tells a burst, which is worked through, from overload, where only the newest slots count.

    A message may have waited unseen in kernel buffers, and its ``t_ns`` is by a foreign clock. But
    it came after the last time that the socket was empty before it was read. That bounds the age of
    the oldest slot, and overload is when the bound passes the limit.
    """

    def __init__(self, limit_ns: int, now_ns: int) -> None:
        self._limit_ns = limit_ns
        self._empty_ns = deque([now_ns])  # From the last time before the oldest slot was read.
        self._overloaded_since_ns = self._overloaded_until_ns = now_ns
        self._dropped_over_published = 0

    def note_idle(self, until_ns: int) -> None:
        """Nothing was left to do, and nothing came until then."""
        self._empty_ns = deque([until_ns])

    def note_empty(self, now_ns: int) -> None:
        """All messages have been read. In overload that says little: a sender holds more."""
        if now_ns >= self._overloaded_until_ns:
            self._empty_ns.append(now_ns)

    def note_oldest(self, read_ns: int) -> None:
        """Every slot that was read before this time has been dealt with."""
        while len(self._empty_ns) > 1 and self._empty_ns[1] < read_ns:
            self._empty_ns.popleft()

    def batch(self, slot_ns: int, now_ns: int) -> int:
        """How many slots that take this long to publish between two reads; 0 without overload."""
        if now_ns >= self._overloaded_until_ns:
            return 0
        # At first the cause may be a stall, after which all but the newest slot are very old.
        is_lasting = now_ns - self._overloaded_since_ns > self._limit_ns
        return max(BATCH_NS // slot_ns, 1) if is_lasting else 1

    def surplus(self, waiting: int, now_ns: int, batch: int = 1) -> int:
        """How many of the slots that wait to drop, before the next ``batch`` is published."""
        # Overload lasts one more limit after its cause has gone, since old messages keep coming out
        # of a sender's buffers. It is renewed while more slots are dropped than published.
        all_but_newest, over_ns = max(waiting - batch, 0), now_ns - self._overloaded_until_ns
        goes_on = 0 <= over_ns < self._limit_ns and self._dropped_over_published > 0
        if goes_on or now_ns - self._empty_ns[0] > self._limit_ns:
            if over_ns >= 0 and not goes_on:
                self._overloaded_since_ns = now_ns
            self._overloaded_until_ns, self._dropped_over_published = now_ns + self._limit_ns, 0
        elif over_ns < 0:
            self._dropped_over_published += all_but_newest - min(waiting, batch)
        else:
            return 0
        return all_but_newest


@dataclass
class Pipeline:
    intake: Intake
    assembler: Assembler
    publisher: Publisher
    reporter: Reporter
    backlog_ns: int
    proposer: Proposer | None = None

    def run(self, stop: Event) -> None:
        """Read all that has come, publish some slots, and again, until ``stop`` is set."""
        intake, assembler, ready = self.intake, self.assembler, self.assembler.ready
        backlog = Backlog(self.backlog_ns, monotonic_ns())
        slot_ns, tick_ns = BATCH_NS, self.reporter.tick(monotonic_ns())
        while not stop.is_set():
            now_ns, shed = monotonic_ns(), assembler.shed_slots
            batch = backlog.batch(slot_ns, now_ns)
            # A slow method leaves more to read, and only reading it all keeps slots fresh.
            until_ns = now_ns + max(SKIM_NS if batch > 1 else LONGEST_DRAIN_NS, slot_ns)
            drained = intake.skim(until_ns, batch) if batch else intake.drain(until_ns)
            now_ns, shed = monotonic_ns(), assembler.shed_slots - shed
            due_ns = assembler.release(now_ns, 0 if drained else self.backlog_ns, hurry=batch > 0)
            backlog.note_oldest(ready[0].closed_ns if ready else now_ns)
            # Asked even if no slot waits: after a stall, the socket may look empty for a moment.
            surplus = backlog.surplus(len(ready) + shed, now_ns, batch or 1)
            assembler.drop(max(surplus - shed, 0))
            if drained and assembler.has_room:
                backlog.note_empty(now_ns)
            if ready:
                slot_ns = self._publish(batch or max(BURST_NS // slot_ns, 1), now_ns)
            elif drained:
                timeout_ms = max((min(tick_ns, due_ns or tick_ns) - now_ns) // 1_000_000 + 1, 0)
                intake.wait(timeout_ms)
                # A wait that overran was a stall of this process, with messages ageing meanwhile.
                backlog.note_idle(min(monotonic_ns(), now_ns + timeout_ms * 1_000_000))
            if now_ns >= tick_ns:
                tick_ns = self.reporter.tick(now_ns)
                if self.proposer is not None:
                    self.proposer.tick(now_ns)
        # Losses are logged once a second, which would leave out those of the last one.
        self.reporter.note_losses()
        assembler.close_all(monotonic_ns())
        assembler.drop(len(ready))
        self.reporter.sign_off(monotonic_ns())

    def _publish(self, most: int, start_ns: int) -> int:
        """Publish the slots that are ready, up to ``most``, and return the time that each took."""
        ready, count = self.assembler.ready, 0
        while True:
            self.publisher.publish(ready.popleft())
            count, took_ns = count + 1, monotonic_ns() - start_ns
            # Slots may turn slow within a batch, as poor fits do.
            if count == most or not ready or took_ns > 2 * BATCH_NS:
                return took_ns // count + 1

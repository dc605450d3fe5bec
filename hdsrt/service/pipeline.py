"""The one loop that every slot goes through. It has no hand-over between threads to wait for."""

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


class Backlog:
    """Tells a burst, which is worked through, from overload, where only the newest slot counts.

    A message may have waited unseen in kernel buffers, and its ``t_ns`` is by a foreign clock. But
    it cannot have waited longer than since the service last had nothing to do. So that time bounds
    the age of all that is waiting, and overload is when it passes the limit.
    """

    def __init__(self, limit_ns: int, now_ns: int) -> None:
        self.idle_ns = now_ns
        self._limit_ns = limit_ns
        self._overloaded_until_ns = now_ns
        self._dropped_over_published = 0

    def surplus(self, waiting: int, now_ns: int) -> int:
        """How many of the slots that wait to drop, before the next one is published."""
        # Overload lasts one more limit after its cause has gone, since old messages keep coming out
        # of a sender's buffers. It is renewed while more slots are dropped than published.
        all_but_newest, over_ns = waiting - 1, now_ns - self._overloaded_until_ns
        goes_on = 0 <= over_ns < self._limit_ns and self._dropped_over_published > 0
        if goes_on or now_ns - self.idle_ns > self._limit_ns:
            self._overloaded_until_ns, self._dropped_over_published = now_ns + self._limit_ns, 0
        elif over_ns < 0:
            self._dropped_over_published += all_but_newest - 1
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
        """Read all that has come, publish one slot, and again, until ``stop`` is set."""
        intake, assembler = self.intake, self.assembler
        backlog = Backlog(self.backlog_ns, monotonic_ns())
        drain_ns, tick_ns = LONGEST_DRAIN_NS, self.reporter.tick(monotonic_ns())
        while not stop.is_set():
            drained = intake.drain(monotonic_ns() + drain_ns)
            now_ns = monotonic_ns()
            due_ns = assembler.release(now_ns, 0 if drained else self.backlog_ns)
            if assembler.ready:
                assembler.drop(backlog.surplus(len(assembler.ready), now_ns))
                self.publisher.publish(assembler.ready.popleft())
                # A slow method leaves more to read, and only reading it all keeps slots fresh.
                drain_ns = max(LONGEST_DRAIN_NS, monotonic_ns() - now_ns)
            elif drained:
                timeout_ms = max((min(tick_ns, due_ns or tick_ns) - now_ns) // 1_000_000 + 1, 0)
                intake.wait(timeout_ms)
                # A wait that overran was a stall of this process, with messages ageing meanwhile.
                backlog.idle_ns = min(monotonic_ns(), now_ns + timeout_ms * 1_000_000)
            if now_ns >= tick_ns:
                tick_ns = self.reporter.tick(now_ns)
                if self.proposer is not None:
                    self.proposer.tick(now_ns)
        assembler.close_all(monotonic_ns())
        assembler.drop(len(assembler.ready))
        self.reporter.sign_off(monotonic_ns())

"""The one loop that every slot goes through. It has no hand-over between threads to wait for."""

from collections.abc import Callable
from threading import Event
from time import monotonic_ns

from hdsrt.service.assembler import Assembler
from hdsrt.service.buffers import SlotBuffer
from hdsrt.service.intake import Intake

# However fast messages come, reading them pauses after this long so that a slot is published.
LONGEST_DRAIN_NS = 5_000_000


class Backlog:
    """Tells a burst, which is worked through, from overload, where only the newest slot counts.

    A message may have waited unseen in kernel buffers, and its ``t_ns`` is by a foreign clock. But
    it cannot have waited longer than since the service last had nothing to do. So that time bounds
    the age of all that is waiting, and overload is when it passes the limit.
    """

    def __init__(self, limit_ns: int, now_ns: int) -> None:
        self.limit_ns = limit_ns
        self.idle_ns = now_ns
        self._overloaded_until_ns = now_ns

    def is_overload(self, now_ns: int) -> bool:
        if now_ns - self.idle_ns > self.limit_ns:
            # It lasts a while, since old messages keep coming from the buffers of a sender.
            self._overloaded_until_ns = now_ns + self.limit_ns
        return now_ns < self._overloaded_until_ns


def run_pipeline(
    intake: Intake,
    assembler: Assembler,
    backlog: Backlog,
    publish: Callable[[SlotBuffer], None],
    tick: Callable[[int], int],
    stop: Event,
) -> None:
    """Read all that has come, publish one slot, and again, until ``stop`` is set.

    Args:
        tick: called with the time between slots, no sooner than the time that it returned last.
    """
    ready, drain_ns, tick_ns = assembler.ready, LONGEST_DRAIN_NS, 0
    while not stop.is_set():
        drained = intake.drain(monotonic_ns() + drain_ns)
        now_ns = monotonic_ns()
        due_ns = assembler.release(now_ns, 0 if drained else backlog.limit_ns)
        overload = backlog.is_overload(now_ns)
        if ready:
            if overload:
                assembler.drop(keep=1)
            publish(ready.popleft())
            # A slow method leaves more to read, and reading must keep up for slots to be fresh.
            drain_ns = max(LONGEST_DRAIN_NS, monotonic_ns() - now_ns)
        elif drained and now_ns < tick_ns:
            timeout_ms = (min(tick_ns, due_ns or tick_ns) - now_ns) // 1_000_000 + 1
            intake.wait(timeout_ms)
            # A wait that overran was a stall of this process, with messages ageing meanwhile.
            backlog.idle_ns = min(monotonic_ns(), now_ns + timeout_ms * 1_000_000)
        if now_ns >= tick_ns:
            tick_ns = tick(now_ns)
    assembler.close_all(monotonic_ns())
    assembler.drop(keep=0)

"""Which run is current, and which of its slots may still begin."""

from collections import OrderedDict, deque
from typing import Literal

FAR = 1000  # A step of more slots than this may be a corrupt number, until the next one follows it.
REMEMBERED_SLOTS = 4096
REMEMBERED_RUNS = 64

# A stream that is being refused takes over once it has begun this many slots in a row, while the
# accepted one has been silent for this long. Stragglers are fewer, and jitter is shorter.
TAKEOVER_SLOTS = 4
TAKEOVER_NS = 250_000_000

Verdict = Literal["continue", "new_run", "takeover", "late", "other_run"]


class Sequence:
    """Follows one source through restarts, and keeps a second one from mixing into it.

    A run that was never seen replaces the current one at once, as after a restart. Whatever is
    refused (an earlier run, or slot numbers below a corrupt one) wins again by outlasting.
    """

    def __init__(self) -> None:
        self.run: int | None = None
        self._runs: deque[int] = deque(maxlen=REMEMBERED_RUNS)
        self._ended: OrderedDict[tuple[int, int], int] = OrderedDict()
        self._last: int | None = None  # The slot that closed last,
        self._settled: int | None = None  # and the last that did so without a far step.
        self._since_ns = self._heard_ns = 0
        self._rival = (0, 0)
        self._rival_slots = 0

    def admit(self, run: int, number: int, now_ns: int) -> Verdict:
        """Judge a message of a slot that is not open. Unless it is refused, the slot begins."""
        verdict: Verdict
        if run != self.run:
            verdict = "other_run" if run in self._runs else "new_run"
        elif (run, number) in self._ended:
            return "late"
        else:
            verdict = "late" if self._is_passed(number) else "continue"
        if verdict in ("late", "other_run"):
            if not self._outlasts(run, number, now_ns):
                return verdict
            verdict = "takeover"
        self._heard_ns, self._rival_slots = now_ns, 0
        return verdict

    def start(self, run: int, number: int, now_ns: int, *, takeover: bool) -> None:
        """Follow this run from here on. Call it once the old one's slots have ended."""
        if run not in self._runs:
            self._runs.append(run)
        self.run, self._since_ns = run, now_ns
        self._last = self._settled = None
        if takeover:
            self._last = self._settled = number - 1
            self._since_ns -= TAKEOVER_NS
            for key in [key for key in self._ended if key[0] == run and key[1] >= number]:
                del self._ended[key]

    def close(self, number: int, rows: int) -> None:
        """A slot of the current run takes no more messages, and neither do those before it."""
        assert self.run is not None
        self.end(self.run, number, rows)
        if self._last is not None and not self.is_far(number):
            self._settled = number
        self._last = number

    def end(self, run: int, number: int, rows: int) -> None:
        """Remember that a slot has its outcome, and the mask of the rows that it had."""
        self._ended[run, number] = rows
        if len(self._ended) > REMEMBERED_SLOTS:
            self._ended.popitem(last=False)

    def rows_of(self, run: int, number: int) -> int | None:
        """The rows of a slot that ended lately; None for any other slot."""
        return self._ended.get((run, number))

    def is_far(self, number: int) -> bool:
        return self._last is not None and number - self._last > FAR

    def _is_passed(self, number: int) -> bool:
        if self._settled is not None and number <= self._settled:
            return True
        return self._last is not None and self._last - FAR < number <= self._last

    def _outlasts(self, run: int, number: int, now_ns: int) -> bool:
        if (run, number) != self._rival:
            rises = run == self._rival[0] and number > self._rival[1]
            self._rival, self._rival_slots = (run, number), self._rival_slots * rises + 1
        # A run that was heard only briefly, such as one stray message, is given up as quickly.
        patience_ns = min(TAKEOVER_NS, self._heard_ns - self._since_ns)
        return self._rival_slots >= TAKEOVER_SLOTS and now_ns - self._heard_ns >= patience_ns

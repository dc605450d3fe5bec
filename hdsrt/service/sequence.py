"""Which run is current, and which of its slots may still begin."""

from collections import OrderedDict, deque
from typing import Literal, NamedTuple

FAR = 1000  # A step of more slots than this may be a corrupt number, until the next one follows it.
REMEMBERED_SLOTS = 4096
REMEMBERED_RUNS = 64

# A refused stream takes over once it has begun this many slots in a row while the followed one was
# silent for this long. Late messages come in smaller numbers, and network jitter is shorter.
TAKEOVER_SLOTS = 4
TAKEOVER_NS = 250_000_000
# In place of the rows of a slot that was dropped before they were read.
UNREAD = -1

Verdict = Literal["continue", "new_run", "takeover", "late", "other_run"]


class _Ended(NamedTuple):
    t_ns: int
    rows: int


class Sequence:
    """Follows one driver through restarts, and keeps a second one from mixing into it.

    A run that was never seen replaces the current one at once, as after a restart. An earlier run,
    or slot numbers that were passed, are refused until the followed stream has fallen silent.
    """

    def __init__(self) -> None:
        self.run: int | None = None
        self._runs: deque[int] = deque(maxlen=REMEMBERED_RUNS)
        self._ended: OrderedDict[tuple[int, int], _Ended] = OrderedDict()
        self._last: int | None = None  # The slot that closed last,
        self._settled: int | None = None  # and the last that did so without a far step.
        self._since_ns = self._heard_ns = 0
        self._rival = (0, 0)
        self._rival_slots = 0

    def admit(self, run: int, number: int, t_ns: int, now_ns: int) -> Verdict:
        """Judge a message of a slot that is not open. Unless it is refused, the slot begins."""
        refusal: Verdict = "late" if run == self.run else "other_run"
        ended = self._ended.get((run, number))
        # A slot that comes again at a later time, after another run, shows that the driver reuses
        # its run numbers. Within a run it is a duplicate, unless nothing else comes any more.
        reused = ended is not None and ended.rows != 0 and (run == self.run or t_ns > ended.t_ns)
        if ended is not None and not reused:
            return refusal
        verdict: Verdict = "continue" if run == self.run else "new_run"
        is_repeat = reused and run == self.run
        if is_repeat or self._is_passed(run, number):
            # A run that was heard only briefly, such as one stray message, is given up as quickly.
            heard_ns = TAKEOVER_NS if is_repeat else self._heard_ns - self._since_ns
            if not self._outlasts(run, number, now_ns, min(TAKEOVER_NS, heard_ns)):
                return refusal
            verdict = "takeover"
        if reused:
            self._ended = OrderedDict(item for item in self._ended.items() if item[0][0] != run)
        self._heard_ns, self._rival_slots = now_ns, 0
        return verdict

    def skip(self, run: int, number: int, t_ns: int, now_ns: int) -> bool:
        """End a slot unread and say so, if it is simply a further one of the current run."""
        if run != self.run or (run, number) in self._ended or self._is_passed(run, number):
            return False
        self._heard_ns, self._rival_slots = now_ns, 0
        self.end(run, number, t_ns, UNREAD)
        return True

    def start(self, run: int, number: int, now_ns: int, *, takeover: bool) -> None:
        """Follow this run from here on. Call it once the old one's slots have ended."""
        if run not in self._runs:
            self._runs.append(run)
        self.run = run
        self._last = self._settled = number - 1 if takeover else None
        self._since_ns = now_ns - TAKEOVER_NS if takeover else now_ns

    def pass_slot(self, number: int) -> None:
        """Let no slot up to this one begin any more."""
        if self._last is not None and abs(number - self._last) <= FAR:
            self._settled = number
        self._last = number

    def end(self, run: int, number: int, t_ns: int, rows: int) -> None:
        """Remember a slot that takes no more messages, so that it is never counted again."""
        self._ended[run, number] = _Ended(t_ns, rows)
        if len(self._ended) > REMEMBERED_SLOTS:
            self._ended.popitem(last=False)

    def rows_of(self, run: int, number: int) -> int | None:
        """The mask of the rows that a slot had, if it ended lately."""
        ended = self._ended.get((run, number))
        return None if ended is None else ended.rows

    def is_far(self, number: int) -> bool:
        return self._last is not None and number - self._last > FAR

    def _is_passed(self, run: int, number: int) -> bool:
        if run != self.run:
            return run in self._runs
        if self._settled is not None and number <= self._settled:
            return True
        return self._last is not None and self._last - FAR < number <= self._last

    def _outlasts(self, run: int, number: int, now_ns: int, patience_ns: int) -> bool:
        if (run, number) != self._rival:
            rises = run == self._rival[0] and number > self._rival[1]
            self._rival, self._rival_slots = (run, number), self._rival_slots * rises + 1
        return self._rival_slots >= TAKEOVER_SLOTS and now_ns - self._heard_ns >= patience_ns

"""Whatever comes, and whenever: slots hold only their own rows, and each has one outcome."""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from tests.support.assembly import DEADLINE_MS, Assembly

CAPACITY = 4
runs = st.integers(1, 3)
slots = st.integers(0, 12) | st.sampled_from([-5, 900, 2000, 2001, 2**63])


def subset(count):
    return st.just(list(range(count))) | st.lists(
        st.integers(0, count - 1), min_size=1, unique=True
    )


class AssemblerMachine(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.line = Assembly(CAPACITY)

    @rule(slot=slots, run=runs, pilots=subset(3), chains=subset(4))
    def one_message(self, slot, run, pilots, chains):
        self.line.add(slot, run, pilots, chains)

    @rule(first=slots, count=st.integers(2, 6), run=runs, chains=subset(4))
    def burst(self, first, count, run, chains):
        for slot in range(first, first + count):
            self.line.add(slot, run, chains=chains)

    @rule(ms=st.sampled_from([0, 1, DEADLINE_MS // 5, 1000]))
    def time_passes(self, ms):
        self.line.wait(ms)
        assert ms < DEADLINE_MS or self.line.ledger.open_slots == 0

    @invariant()
    def every_slot_seen_is_open_or_has_one_outcome(self):
        ledger = self.line.ledger
        surplus = sum(ledger.slots.values()) + ledger.open_slots - len(self.line.seen)
        # Once the numbers have started again, one number names several slots.
        assert surplus == 0 or ledger.renumberings
        assert 0 <= ledger.open_slots <= CAPACITY

    @invariant()
    def no_slot_comes_out_twice(self):
        distinct = {(run, slot) for run, slot, _ in self.line.out}
        assert len(distinct) == len(self.line.out) or self.line.ledger.renumberings

    def teardown(self):
        """However it was confused, it follows a steady source again."""
        self.line.wait(1000)
        assert self.line.stream(range(100, 110), run=1)[-5:] == [None] * 5
        assert self.line.out[-1] == (1, 109, 12)


TestAssembler = AssemblerMachine.TestCase
TestAssembler.settings = settings(
    derandomize=True, deadline=None, database=None, max_examples=80, stateful_step_count=30
)

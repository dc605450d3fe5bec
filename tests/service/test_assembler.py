import itertools

import numpy as np
import pytest

from hdsrt.service.buffers import SlotBuffer
from hdsrt.transport.wire import ObservationDecoder
from tests.support.assembly import DEADLINE_MS, Assembly
from tests.support.messages import TINY, message, numbered, per_chain


@pytest.fixture
def line():
    return Assembly()


@pytest.mark.parametrize("first", [0, -7, 2**62])
def test_single_rows_of_several_slots_in_any_order_make_whole_slots(line, first):
    pieces = list(itertools.product(range(first, first + 3), range(3), range(4)))
    for index in np.random.default_rng(0).permutation(len(pieces)):
        slot, pilot, chain = pieces[index]
        assert line.add(slot, pilots=[pilot], chains=[chain]) is None
        line.wait()
    assert line.out == [(1, first + k, 12) for k in range(3)]


def test_the_deadline_counts_from_the_latest_message(line):
    for chain in range(3):
        line.add(0, chains=[chain])
        line.wait(DEADLINE_MS - 1)
    assert line.out == []
    line.wait(1)
    assert line.out == [(1, 0, 9)]
    assert line.ledger.deadline_misses["assembly"] == 1
    assert (line.add(0, chains=[3]), line.add(0, chains=[2])) == ("late", "duplicate")
    assert line.outcomes == {"partial": 1}


def test_a_lost_message_holds_later_slots_for_a_fifth_of_the_deadline(line):
    line.add(0, chains=[0, 1, 2])
    line.stream(range(1, DEADLINE_MS // 5))
    assert line.out == []
    line.wait(1)
    assert line.slots == list(range(DEADLINE_MS // 5))


def test_a_dead_chain_is_soon_not_waited_for_and_counts_again_once_back(line):
    line.stream(range(100), chains=[0, 1, 2])
    assert line.slots == list(range(99))
    for chain in range(4):
        line.add(100, chains=[chain])
        line.wait()
    assert line.out[-2:] == [(1, 99, 9), (1, 100, 12)]


def test_a_chain_that_lags_by_slots_is_waited_for(line):
    for slot in range(100):
        line.add(slot + 3, chains=[0, 1, 2])
        line.stream([slot], chains=[3])
    assert [rows for _, slot, rows in line.out if slot >= 3] == [12] * 97


def test_a_slot_that_comes_after_a_later_one_left_is_counted_once(line):
    assert line.stream([4, 6, 5, 5, 6, 7]) == [None, None, "late", "late", "duplicate", None]
    assert line.outcomes == {"ok": 3, "rejected": 1}


@pytest.mark.parametrize("chains", [[0], [0, 1, 2, 3]])
def test_a_number_far_ahead_costs_the_stream_nothing(line, chains):
    line.stream(range(5))
    line.stream([10**15], chains=chains)
    line.stream(range(5, 10))
    assert line.slots == list(range(10))
    assert line.outcomes == {"ok": 10, "rejected": 1}


@pytest.mark.parametrize("before", [0, 5])
def test_neither_do_those_that_came_alone_and_were_published(line, before):
    line.stream(range(before))
    for wrong in (10**15, 10**9):
        line.stream([wrong])
        line.wait(1000)
    assert line.stream(range(5, 10)) == [None] * 5


def test_a_real_jump_is_followed(line):
    line.stream([0, *range(10**6, 10**6 + 20)])
    assert line.outcomes == {"ok": 21}
    assert line.add(1) == "late"


@pytest.mark.parametrize("wrong", [[1400], [10**9, 10**9 + 1]])
def test_the_stream_wins_back_from_wrong_numbers_that_looked_real(line, wrong):
    line.stream([*range(500), *wrong])
    line.wait(DEADLINE_MS)
    reasons = line.stream(range(500, 1000))
    assert set(reasons[250:]) == {None}
    assert sum(line.outcomes.values()) == len(line.seen)


def test_a_restart_loses_nothing_and_stragglers_do_not_undo_it(line):
    line.stream(range(100, 105), run=9)
    line.add(105, run=9, chains=[0])
    line.stream([0], run=2)
    line.wait(1000)
    assert line.stream([106, 107], run=9) == ["other_run"] * 2
    line.stream([1], run=2)
    assert line.out[-3:] == [(9, 105, 3), (2, 0, 12), (2, 1, 12)]


def test_a_run_number_may_be_used_again_but_a_replay_is_no_restart(line):
    line.stream(range(10), run=1)
    line.stream(range(10), run=2)
    assert line.stream(range(10), run=1) == ["duplicate"] * 10
    assert line.stream(range(20), run=1, t_ns=2**62)[-10:] == [None] * 10
    assert line.out[-11] == (1, 9, 12)


def stamp(count):
    return 1_700_000_000 * 10**9 + count * 10**6


@pytest.mark.parametrize(("lap", "first"), [(10, 0), (20, 0), (1024, 1000), (20480, 20400)])
def test_numbers_that_wrap_lose_no_slot_though_some_chains_lag(line, lap, first):
    counts = range(first, first + 150)
    for count in counts:
        assert line.add(count % lap, chains=[0, 1], t_ns=stamp(count)) is None
        if count >= first + 2:
            assert line.add((count - 2) % lap, chains=[2, 3], t_ns=stamp(count - 2)) is None
        line.wait(1)
    assert line.out == [(1, count % lap, 12) for count in counts[:-2]]
    assert (line.ledger.renumberings, line.ledger.missing) == (counts[-1] // lap, 0)


def test_a_lap_may_lose_its_first_slots_and_be_stamped_in_bunches(line):
    counts = [count for count in range(100) if count not in (40, 41)]
    for count in counts:
        line.stream([count % 20], t_ns=stamp(count // 8 * 8))
    assert (line.slots, line.ledger.missing) == ([count % 20 for count in counts], 2)


@pytest.mark.parametrize(("restart_count", "lost"), [(5000, 0), (0, 3)])
def test_a_restart_with_the_same_run_is_followed_even_if_its_clock_restarts(
    line, restart_count, lost
):
    line.stream(range(300))
    line.wait(1000)
    for slot in range(100):
        line.stream([slot], t_ns=stamp(restart_count + slot))
    assert line.slots[300:] == list(range(lost, 100))
    assert line.ledger.renumberings == 1


def test_late_messages_that_are_stamped_when_sent_are_no_restart(line):
    line.stream([slot for slot in range(100) if slot != 5], chains=[0, 1, 2])
    assert line.add(5, t_ns=stamp(200)) == line.add(0, chains=[3], t_ns=stamp(201)) == "late"
    assert line.ledger.renumberings == 0


def test_skipped_numbers_are_missing_slots_unless_the_times_deny_a_long_gap(line):
    line.stream([0, 3, 4, 10, 5010, 5011])
    line.stream([10**6, 10**6 + 1], t_ns=stamp(5012))
    line.stream([10**6 + 50], run=2)
    assert line.ledger.missing == 2 + 5 + 4999


@pytest.mark.parametrize("phase_ns", [0, 499_000])
def test_two_hosts_are_joined_by_time_while_the_transmitter_drifts(phase_ns):
    line, decode = Assembly(), ObservationDecoder("rx0", TINY).decode
    for count in range(60):
        t_ns = stamp(count) + phase_ns + count * 20_000
        for run, chains, error_ns in ((7, [0, 1], 0), (8, [2, 3], 300_000)):
            frame = message(
                numbered(count), count + run, run, chains=chains, t_ns=t_ns + error_ns, by_time=True
            )
            assert line.assembler.add(decode(frame), 0) is None
    line.assembler.release(0)
    assert [slot.whole for slot in line.assembler.ready] == [True] * 60
    for count, slot in enumerate(line.assembler.ready):
        assert np.array_equal(slot.samples, numbered(count))


def test_shed_slots_are_dropped_once_and_their_other_messages_are_no_fault(line):
    def shed(slot, run=1):
        frame = message(numbered(slot), slot, run, chains=[0])
        return line.assembler.shed(ObservationDecoder("rx0", TINY).decode(frame), 0)

    line.stream([0])
    line.add(1, chains=[1, 2, 3])
    assert [shed(0), shed(1), shed(2), shed(2), shed(4), shed(9, run=2)] == [0, 0, 1, 1, 1, 0]
    assert (line.add(1, chains=[0]), line.add(2, chains=[1])) == (None, None)
    line.stream([5])
    assert (line.slots, line.outcomes) == ([0, 1, 5], {"ok": 3, "dropped": 2})
    assert line.ledger.missing == 1


def test_two_sources_never_share_a_slot(line):
    assert line.add(0, chains=[0], source=1) is None
    assert line.add(0, chains=[1], source=2) == "duplicate"


def test_of_two_drivers_one_is_followed_until_it_falls_silent(line):
    for slot in range(500):
        line.stream([slot], run=1)
        line.stream([slot], run=2)
    assert [run for run, _, _ in line.out] == [1] + [2] * 500
    line.stream(range(500, 1000), run=1)
    assert line.slots[501:] == list(range(749, 1000))
    assert sum(line.outcomes.values()) == 1500


def test_one_message_of_a_strange_run_costs_three_slots(line):
    line.stream(range(500))
    line.add(0, run=666, chains=[0])
    line.stream(range(500, 510))
    assert line.slots == [*range(500), *range(503, 510)]


@pytest.mark.parametrize("chains", [[0], [0, 1, 2, 3]])
def test_beyond_the_capacity_the_oldest_are_dropped(chains):
    line = Assembly(capacity=4)
    for slot in range(100):
        line.add(slot, chains=chains)
    line.wait(DEADLINE_MS)
    assert (line.slots, line.outcomes["dropped"]) == ([96, 97, 98, 99], 96)


@pytest.mark.parametrize("poison", [np.nan, np.inf, 1j * 1e30])
def test_poison_costs_only_its_row(poison):
    samples, slot = numbered(), SlotBuffer(TINY.shape)
    samples[1, 2, 0] = poison
    for frame in per_chain(samples):
        slot.fill(ObservationDecoder("rx0", TINY).decode(frame), 0)
    present, spoilt, energy = slot.screen()
    samples[1, 2] = 0
    assert (np.argwhere(~present).tolist(), spoilt) == ([[1, 2]], 1)
    assert np.array_equal(slot.samples, samples)
    assert energy == pytest.approx(np.sum(np.abs(samples) ** 2))


def test_where_messages_overlap_the_first_copy_stands():
    slot, decode = SlotBuffer(TINY.shape), ObservationDecoder("rx0", TINY).decode
    slot.fill(decode(message(numbered(1), pilots=[2, 0])), 0)
    slot.fill(decode(message(numbered(2), chains=[3, 1, 0, 2])), 0)
    assert np.array_equal(slot.samples, [numbered(1)[0], numbered(2)[1], numbered(1)[2]])

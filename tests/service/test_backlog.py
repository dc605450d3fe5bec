import numpy as np

from hdsrt.service.pipeline import Backlog

LIMIT_US = 100_000


def ages_us(arrivals_us, work_us):
    """Queue these slots before a worker, and return the age of each that it takes, by index."""
    backlog, now_us, next_slot, ages = Backlog(LIMIT_US * 1000, 0), 0, 0, {}
    while next_slot < len(arrivals_us):
        waiting = np.searchsorted(arrivals_us, now_us, side="right") - next_slot
        if not waiting:
            now_us = arrivals_us[next_slot]
            backlog.note_idle(now_us * 1000)
            continue
        backlog.note_oldest(arrivals_us[next_slot] * 1000)
        next_slot += backlog.surplus(waiting, now_us * 1000)
        backlog.note_empty(now_us * 1000)
        ages[next_slot] = now_us - arrivals_us[next_slot]
        next_slot, now_us = next_slot + 1, now_us + work_us
    return ages


def test_overload_publishes_in_batches_only_once_it_has_outlasted_a_stall():
    backlog, batches = Backlog(LIMIT_US * 1000, 0), []
    for now_ns in range(0, 300_000_000, 5_000_000):
        batches.append(backlog.batch(200_000, now_ns))
        backlog.surplus(100, now_ns, batches[-1] or 1)
    assert batches == [0] * 22 + [1] * 20 + [20] * 18


def test_a_burst_that_fits_the_limit_is_worked_through():
    assert len(ages_us(np.arange(300), work_us=300)) == 300


def test_a_service_that_is_never_idle_drops_nothing_while_its_slots_are_fresh():
    assert len(ages_us(np.repeat(np.arange(0, 1_000_000, 4000), 10), work_us=401)) == 2500


def test_a_slight_overload_is_caught_before_slots_grow_older_than_the_limit():
    ages = ages_us(np.arange(0, 3_000_000, 1000), work_us=1100)
    assert max(ages.values()) <= LIMIT_US
    assert 0.8 < len(ages) / 3000 < 0.92


def test_a_stall_is_overload_even_if_the_socket_then_looks_empty():
    backlog, resumed_ns = Backlog(LIMIT_US * 1000, 0), 3 * LIMIT_US * 1000
    backlog.surplus(0, resumed_ns)
    backlog.note_idle(resumed_ns)
    assert backlog.surplus(300, resumed_ns + 1000) == 299


def test_overload_stays_fresh_through_pauses_of_the_sender_and_then_ends():
    flood = np.arange(0, 2_000_000, 200)
    flood = flood[flood % 30_000 < 27_000]
    calm = np.repeat(np.arange(2_400_000, 3_000_000, 5000), 3)
    ages = ages_us(np.concatenate([flood, calm]), work_us=1000)
    assert max(ages.values()) < LIMIT_US
    assert max(age for slot, age in ages.items() if 500 < slot < len(flood)) <= 1000
    assert sum(slot >= len(flood) for slot in ages) == len(calm)

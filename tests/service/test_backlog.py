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
            backlog.idle_ns = now_us * 1000
            continue
        next_slot += backlog.surplus(waiting, now_us * 1000)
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


def test_overload_stays_fresh_through_pauses_of_the_sender_and_then_ends():
    flood = np.arange(0, 2_000_000, 200)
    flood = flood[flood % 30_000 < 27_000]
    calm = np.repeat(np.arange(2_400_000, 3_000_000, 5000), 3)
    ages = ages_us(np.concatenate([flood, calm]), work_us=1000)
    assert max(ages.values()) < LIMIT_US
    assert max(age for slot, age in ages.items() if 500 < slot < len(flood)) <= 1000
    assert sum(slot >= len(flood) for slot in ages) == len(calm)

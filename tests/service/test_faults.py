"""One real service meets a bad stream after another. No test waits on a rate."""

import itertools
import random
import sys
import threading
from collections import Counter

import numpy as np
import pytest
import zmq

from hdsrt.model.architectures import generate_codebook
from hdsrt.simulation.channel import Receiver
from hdsrt.simulation.scenes import random_scene
from tests.support.messages import message, per_chain
from tests.support.processes import wait_for
from tests.support.service import RIGGED, RIGGED_TO_FAIL, serving

RECEIVER = Receiver(generate_codebook())
RUNS = itertools.count(1)
RENUMBERED = "slot numbers started again"


class Source:
    """A run of its own, looking at a scene of its own."""

    def __init__(self, seed):
        self.run = next(RUNS)
        rng = np.random.default_rng(seed)
        self.scene = random_scene(10.0, rng)
        self.samples = RECEIVER.observe(self.scene, rng)

    def whole(self, slot, **changes):
        return message(self.samples, slot, self.run, **changes)

    def pieces(self, slot, **changes):
        return per_chain(self.samples, slot, self.run, **changes)

    def is_right(self, update):
        found = np.array([(path["az_deg"], path["el_deg"]) for path in update["paths"]])
        distance_deg = np.abs(found[:, None] - self.scene.angles_deg).max(axis=2)
        return len(found) == 3 and distance_deg.min(axis=0).max() < 0.3


class Rig:
    def __init__(self, service):
        self.service = service
        self.listener = service.subscribe()
        self.push = service.socket(zmq.PUSH)

    def play(self, frames, *sources, last):
        """Send, and collect updates up to slot ``last``, checking every angle on the way.

        Returns the updates, and the rise of outcomes and of rejections.
        """
        service, by_run = self.service, {source.run: source for source in sources}
        outcomes, rejections = Counter(service.outcomes()), Counter(service.rejections())
        for frame in frames:
            self.push.send(frame)
        updates = self.listener.updates_until(lambda update: update["slot"] == last)
        for update in updates:
            if update["status"] in ("ok", "partial"):
                assert by_run[update["run"]].is_right(update)
        return (
            updates,
            Counter(service.outcomes()) - outcomes,
            Counter(service.rejections()) - rejections,
        )

    def logged(self, **fields):
        return [line for line in self.service.logs() if fields.items() <= line.items()]


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("faults"), start=False) as service:
        service.start([sys.executable, "-c", RIGGED])
        yield Rig(service)


@pytest.fixture
def source():
    return Source(seed=0)


def test_shuffled_and_doubled_messages_give_each_slot_once(rig, source):
    frames = [frame for slot in (0, 0, 1, 1) for frame in source.pieces(slot)]
    random.Random(0).shuffle(frames)
    frames = [source.pieces(0)[0], *frames, source.whole(2)]
    updates, outcomes, rejections = rig.play(frames, source, last=2)
    assert [update["slot"] for update in updates] == [0, 1, 2]
    assert (outcomes, rejections) == ({"ok": 3}, {"duplicate": 17})


def test_a_lost_message_gives_a_partial_slot_and_is_late_when_it_comes(rig, source):
    *most, lost = source.pieces(5)
    updates, outcomes, _ = rig.play([*most, source.whole(6)], source, last=6)
    assert [update["status"] for update in updates] == ["partial", "ok"]
    assert outcomes == {"partial": 1, "ok": 1}
    _, outcomes, rejections = rig.play([lost, source.whole(4), source.whole(7)], source, last=7)
    assert (outcomes, rejections) == ({"rejected": 1, "ok": 1}, {"late": 2})


def test_a_dead_chain_shows_and_the_stages_mean_what_they_say(rig, source):
    (update,), outcomes, _ = rig.play(source.pieces(0, chains=range(1, 8)), source, last=0)
    assert outcomes == {"partial": 1}
    ages_s = rig.service.metric("hdsrt_chain_age_seconds", by="chain")
    assert ages_s.pop("0") > max(ages_s.values())
    stages = update["latency_us"]
    assert stages["assemble"] >= 1e6
    assert stages["total"] >= stages["assemble"] + stages["queue"] + stages["estimate"] > 0
    assert min(stages.values()) >= 0


def test_nan_costs_its_rows_and_zeros_give_no_signal(rig, source):
    poisoned = source.samples.copy()
    poisoned[3, 4, 5], poisoned[0, 7, 0] = np.nan, np.inf
    frames = [
        *per_chain(poisoned, 0, source.run),
        message(np.full_like(poisoned, np.nan), 1, source.run),
        message(np.zeros_like(poisoned), 2, source.run),
        source.whole(3),
    ]
    _, outcomes, rejections = rig.play(frames, source, last=3)
    assert outcomes == {"partial": 1, "invalid": 1, "no_signal": 1, "ok": 1}
    assert rejections == {"non_finite": 3}
    assert rig.logged(event="all samples are zero; check the receiver")


def test_bad_messages_are_counted_and_logged_once(rig, source):
    bad = [b"junk", source.whole(0, codebook="0" * 16), source.whole(0, samples=bytes(96 * 8))]
    _, outcomes, rejections = rig.play([*bad * 50, source.whole(0)], source, last=0)
    assert (outcomes, rejections) == ({"ok": 1}, {"malformed": 50, "codebook": 50, "shape": 50})
    (line,) = rig.logged(reason="shape")
    assert "(12, 8, 1)" in line["detail"]
    assert "(12, 8, 64)" in line["detail"]


def test_an_undeclared_wrong_codebook_is_a_poor_fit(rig, source):
    other = Receiver(generate_codebook(seed=1)).observe(source.scene, np.random.default_rng(0))
    _, outcomes, _ = rig.play([message(other, 0, source.run), source.whole(1)], source, last=1)
    assert outcomes == {"poor_fit": 1, "ok": 1}
    assert rig.service.metric("hdsrt_poor_fits_total") == 1


def test_a_slot_number_far_ahead_does_not_stop_the_stream(rig, source):
    rig.play([source.whole(0)], source, last=0)
    frames = [source.pieces(2**60)[0], source.whole(1), source.whole(2)]
    assert rig.play(frames, source, last=2)[1] == {"ok": 2, "rejected": 1}


def test_a_stepped_clock_costs_no_slot_and_tracks_return(rig, source):
    hour_ns, start_ns = 3600 * 10**9, 1_700_000_000 * 10**9
    bases_ns = [start_ns, start_ns - hour_ns, start_ns + hour_ns, 2**64 - 10**9, 0]
    times_ns = [bases_ns[slot // 10] + slot * 10**6 for slot in range(50)]
    frames = [source.whole(slot, t_ns=t_ns) for slot, t_ns in enumerate(times_ns)]
    updates, outcomes, _ = rig.play(frames, source, last=49)
    assert outcomes == {"ok": 50}
    assert [update["t_ns"] for update in updates] == times_ns
    assert all(source.is_right({"paths": update["tracks"]}) for update in updates[9::10])


def test_wrapping_numbers_and_microseconds_cost_no_slot_or_id_and_are_named(rig, source):
    frames = [
        source.whole(count % 20, t_ns=1_700_000_000 * 10**6 + count * 1000, source=count % 2)
        for count in range(80)
    ]
    updates, outcomes, _ = rig.play([*frames, source.whole(20, source=0)], source, last=20)
    assert outcomes == {"ok": 81}
    ids = {(each["source"], track["id"]) for each in updates[:80] for track in each["tracks"]}
    assert (len(ids), updates[79]["warning"]) == (6, "time_unit")
    assert rig.service.metric("hdsrt_sources") == 2
    wait_for(lambda: rig.logged(reason="time_unit") and rig.logged(event=RENUMBERED))


def test_two_drivers_at_once_are_never_mixed(rig):
    first, second = Source(seed=1), Source(seed=2)
    frames = [
        frame
        for slot in range(20)
        for pair in zip(first.pieces(slot), second.pieces(slot), strict=True)
        for frame in pair
    ]
    frames = [first.whole(-1), second.whole(-1), *frames]
    _, outcomes, rejections = rig.play(frames, first, second, last=19)
    assert (outcomes, rejections) == ({"ok": 22, "rejected": 20}, {"other_run": 160})


def test_an_estimator_exception_costs_one_slot(rig, source):
    frames = [source.whole(0), source.whole(1, t_ns=RIGGED_TO_FAIL), source.whole(2)]
    assert rig.play(frames, source, last=2)[1] == {"ok": 2, "error": 1}
    assert "ZeroDivisionError" in rig.logged(event="the estimator failed")[0]["exception"]


def test_a_message_over_the_limit_costs_only_its_connection(rig, source):
    rig.service.socket(zmq.PUSH).send(bytes(2 << 20))
    wait_for(lambda: rig.logged(event="driver disconnected"))
    assert rig.play([source.whole(0)], source, last=0)[1:] == ({"ok": 1}, {})


def test_a_drivers_events_clipping_and_power_become_metrics(rig, source):
    flood = {f"name_{number}": 1 for number in range(100)}
    frames = [
        source.whole(0, events={"overflow": 2, 'x"\n': 1}, clipped=[6]),
        source.whole(1, events={"overflow": 3, **flood}),
    ]
    assert [each.get("clipped") for each in rig.play(frames, source, last=1)[0]] == [[6], None]
    events = rig.service.metric("hdsrt_driver_events_total", by="event")
    assert (events["overflow"], len(events)) == (3, 32)
    assert rig.service.counts("hdsrt_chain_clipped_total", by="chain") == {"6": 1}

    expected_db = 10 * np.log10(np.mean(np.abs(source.samples) ** 2, axis=(0, 2)))
    slots = itertools.count(2)

    def power_is_this_sources():
        rig.play([source.whole(slot := next(slots))], source, last=slot)
        power_db = rig.service.metric("hdsrt_chain_power_decibels", by="chain")
        return np.allclose(list(power_db.values()), expected_db, atol=1e-3)

    wait_for(power_is_this_sources)


def test_a_stalled_subscriber_and_endless_scrapes_hold_up_nobody(rig, source):
    stalled = rig.service.socket(zmq.SUB, subscribe=b"", rcvhwm=1, rcvbuf=1024)
    assert stalled.poll(90_000)
    done = threading.Event()

    def scrape():
        while not done.is_set():
            rig.service.get("/metrics")

    scraper = threading.Thread(target=scrape)
    scraper.start()
    try:
        for start in range(0, 2000, 200):
            frames = [source.whole(slot) for slot in range(start, start + 200)]
            assert rig.play(frames, source, last=start + 199)[1] == {"ok": 200}
    finally:
        done.set()
        scraper.join()

import asyncio
import subprocess
import sys
import time
from dataclasses import replace

import pytest
import zmq

from hdsrt.errors import InputError
from hdsrt.transport import client
from hdsrt.transport.client import Subscriber
from hdsrt.transport.keys import ClientKeys
from tests.support.processes import wait_for
from tests.support.stage import TRACK, UPDATE, Stage


@pytest.fixture
def stage():
    with Stage() as stage:
        yield stage


def read_until(subscriber, condition):
    wait_for(lambda: subscriber.receive(0.01) is None and condition())


def test_updates_come_in_order_and_unreadable_ones_are_skipped(stage):
    with Subscriber(stage.endpoint) as subscriber:
        stage.await_subscriber()
        for slot in range(300):
            stage.update(slot=slot)
            if slot == 100:
                stage.status()
                stage.socket.send(b"doa.rx0 \xc1")
        got = [update for _, update in zip(range(300), subscriber, strict=False)]
        assert [update.slot for update in got] == list(range(300))
        assert got[0] == UPDATE
        assert subscriber.feeds[0].unreadable == 1
        assert subscriber.receive(0) is None


def test_newest_only_keeps_the_newest_of_each_service_and_its_status(stage):
    with (
        Stage("rx1") as other,
        Subscriber([stage.endpoint, other.endpoint], newest_only=True) as subscriber,
    ):
        for each in (stage, other):
            each.await_subscriber()
            for slot in range(500):
                each.update(slot=slot)
            each.status()
        got = []

        def all_read():
            got.extend(filter(None, [subscriber.receive(0)]))
            return all(f.status and f.update and f.update.slot == 499 for f in subscriber.feeds)

        wait_for(all_read)
        assert [feed.array for feed in subscriber.feeds] == ["rx0", "rx1"]
        assert len(got) < 250


@pytest.mark.parametrize("newest_only", [False, True])
def test_a_restarted_service_is_followed(newest_only):
    with Stage() as first, Subscriber(first.endpoint, newest_only=newest_only) as subscriber:
        assert first.repeat_until(lambda: subscriber.receive(0))
        first.context.destroy()
        with Stage(endpoint=first.endpoint) as second:
            second.repeat_until(lambda: (got := subscriber.receive(0)) and got.run == 2, run=2)


@pytest.mark.parametrize("newest_only", [False, True])
def test_async_iteration_lets_other_tasks_run(stage, newest_only):
    async def exchange(subscriber):
        answered = asyncio.Queue()

        async def publish():
            for slot in range(20):
                await asyncio.sleep(0.001)
                stage.update(slot=slot)
                assert await answered.get() == slot

        async def listen():
            async for update in subscriber:
                answered.put_nowait(update.slot)

        listener = asyncio.create_task(listen())
        await asyncio.wait_for(publish(), 90)
        listener.cancel()

    with Subscriber(stage.endpoint, newest_only=newest_only) as subscriber:
        stage.await_subscriber()
        asyncio.run(exchange(subscriber))
        stage.update(slot=20)
        assert subscriber.receive(90).slot == 20


def test_a_silent_driver_is_told_from_a_dead_service(stage, monkeypatch):
    with Subscriber(stage.endpoint) as subscriber:
        (feed,) = subscriber.feeds
        stage.await_subscriber()
        assert feed.state == "waiting"
        stage.status(state="silent")
        read_until(subscriber, lambda: feed.state == "silent")
        stage.update()
        read_until(subscriber, lambda: feed.state == "receiving")
        monkeypatch.setattr(client, "LOST_AFTER_S", 0)
        assert feed.state == "lost"
        stage.status(state="stopped")
        read_until(subscriber, lambda: feed.state == "stopped")


def test_predict_moves_the_tracks_to_the_time_asked(stage):
    with Subscriber(stage.endpoint) as subscriber:
        assert subscriber.predict(UPDATE.t_ns) == ()
        stage.repeat_until(lambda: subscriber.receive(0))
        (track,) = subscriber.predict(UPDATE.t_ns + 100_000_000)
        assert (track.id, track.az_deg, track.el_deg) == pytest.approx((7, 23.0, -10.4))
        stage.repeat_until(lambda: (got := subscriber.receive(0)) and not got.tracks, tracks=None)
        with pytest.raises(InputError, match="tracking off"):
            subscriber.predict(UPDATE.t_ns)


def test_predict_needs_the_array_among_several(stage):
    with Stage("rx1") as other, Subscriber([stage.endpoint, other.endpoint]) as subscriber:
        other.repeat_until(lambda: subscriber.receive(0))
        assert subscriber.predict(UPDATE.t_ns, "rx1") == UPDATE.tracks
        assert subscriber.predict(UPDATE.t_ns, "rx0") == ()
        with pytest.raises(InputError, match="name the array"):
            subscriber.predict(UPDATE.t_ns)


@pytest.mark.parametrize("newest_only", [False, True])
@pytest.mark.parametrize("clock_error_s", [0, -3600, 3600])
def test_an_update_that_waited_unread_is_not_taken_for_fresh(
    stage, monkeypatch, newest_only, clock_error_s
):
    def send(slot):
        stage.update(slot=slot, t_ns=int((time.time() + clock_error_s) * 1e9))

    def pause():
        for clock, name in ((time.time, "time"), (time.monotonic, "monotonic")):
            monkeypatch.setattr(time, name, lambda clock=clock: clock() + 6)

    with Subscriber(stage.endpoint, newest_only=newest_only) as subscriber:
        stage.await_subscriber()
        send(0)
        assert subscriber.receive(90).slot == 0
        send(1)
        pause()
        assert (subscriber.receive(90).slot, subscriber.feeds[0].state) == (1, "lost")
        pause()
        send(2)
        assert (subscriber.receive(90).slot, subscriber.feeds[0].state) == (2, "receiving")


def test_a_slow_reader_gets_and_predicts_the_newest_of_each_source(stage):
    with Subscriber(stage.endpoint, newest_only=True) as subscriber:
        (feed,) = subscriber.feeds

        def both_are_kept():
            stage.update(source=0, run=0)
            stage.update(source=1, run=0)
            return subscriber.receive(0.01) and len(feed.sources) == 2

        wait_for(both_are_kept)

        def all_read():
            for slot in range(400):
                stage.update(slot=slot, source=slot % 8, tracks=(replace(TRACK, id=slot % 8),))
            while subscriber.receive(0.05):
                pass
            return sorted(each.slot for each, _ in feed.sources.values()) == [*range(392, 400)]

        wait_for(all_read)
        assert [track.id for track in subscriber.predict(UPDATE.t_ns, source=5)] == [5]
        assert subscriber.predict(UPDATE.t_ns, source=9) == ()
        with pytest.raises(InputError, match="name the source"):
            subscriber.predict(UPDATE.t_ns)


def test_keys_open_an_encrypted_stream(stage):
    public, secret = zmq.curve_keypair()
    stage.secure(secret)
    keys = ClientKeys(public, zmq.curve_keypair()[1])
    with Subscriber(stage.endpoint, keys=keys) as subscriber:
        assert stage.repeat_until(lambda: subscriber.receive(0)) == UPDATE


@pytest.mark.parametrize(
    ("endpoints", "cause"), [([], "at least one"), ("127.0.0.1:5556", "tcp://HOST:PORT")]
)
def test_wrong_endpoints_are_named(endpoints, cause):
    with pytest.raises(InputError, match=cause):
        Subscriber(endpoints)


def test_the_client_loads_no_estimator():
    script = "import sys, hdsrt.transport.client; print({'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"

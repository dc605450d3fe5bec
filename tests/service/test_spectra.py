"""Spectra go to those who ask for them by name, and to nobody else."""

import msgpack
import numpy as np
import pytest
import zmq

from hdsrt.service.outlet import Outlet
from hdsrt.transport.client import Subscriber
from tests.support.captures import SMALL
from tests.support.processes import wait_for
from tests.support.service import serving

FRAMES = [b"spectrum.rx0 x", b"doa.rx0 x", b"beams.rx0 x", b"status.rx0 x"]


@pytest.fixture
def outlet():
    """An outlet, and a way to subscribe to it that returns once the outlet has granted that."""
    context = zmq.Context()
    context.linger, context.rcvtimeo = 0, 60_000
    socket = context.socket(zmq.XPUB)
    outlet = Outlet(socket, "rx0")
    socket.bind("tcp://127.0.0.1:*")

    def subscribe(*prefixes):
        subscriber = context.socket(zmq.SUB)
        subscriber.connect(socket.last_endpoint.decode())
        for prefix in (*prefixes, b"end"):
            subscriber.subscribe(prefix)
        wait_for(lambda: outlet.send(b"end") or subscriber.poll(10))
        return subscriber

    yield outlet, subscribe
    context.destroy()


@pytest.mark.parametrize(
    ("prefixes", "expected"),
    [
        ([b""], FRAMES[1:]),
        ([b"s"], FRAMES[3:]),
        ([b"doa.rx0 "], FRAMES[1:2]),
        ([b"spectrum.rx1 "], []),
        ([b"", b"spectrum."], FRAMES),
    ],
)
def test_only_a_subscription_by_name_gets_spectra(outlet, prefixes, expected):
    outlet, subscribe = outlet
    subscriber = subscribe(*prefixes)
    assert outlet.watchers == (FRAMES[0] in expected)
    watcher = subscribe(b"spectrum.rx0 ")
    for frame in (*FRAMES, b"end!"):
        outlet.send(frame)
    assert [frame for frame in iter(subscriber.recv, b"end!") if frame != b"end"] == expected
    watcher.close()
    subscriber.close()
    wait_for(lambda: outlet.admit() or outlet.watchers == 0)


def test_a_poor_fit_has_a_spectrum_and_an_old_subscriber_never_sees_it(tmp_path):
    driver = {
        "snr_db": 20,
        "paths": [{"az_deg": 30, "el_deg": -15}],
        "impairments": {"pilot_phase_deg": 70},
    }
    tables = {"array": SMALL | {"slot_s": 0.02}, "estimator": {"compiled": False}, "driver": driver}
    with serving(tmp_path, **tables) as service, service.driving():
        old = service.subscribe().socket
        with Subscriber(service.updates) as subscriber:
            (feed,) = subscriber.feeds
            subscriber.ask_for_spectra()
            statuses = {}
            for update in subscriber:
                statuses[update.slot] = update.status
                if (spectrum := feed.spectrum) and statuses.get(spectrum.slot) == "poor_fit":
                    break
            subscriber.ask_for_spectra(wanted=False)
            assert feed.spectrum is None
        topic, slot = b"", 0
        while slot < spectrum.slot + 25:
            topic, _, body = old.recv().partition(b" ")
            assert topic in (b"doa.rx0", b"status.rx0")
            slot = msgpack.unpackb(body).get("slot", slot)
    levels = np.frombuffer(spectrum.levels, np.uint8).reshape(-1, spectrum.columns)
    el, az = np.unravel_index(levels.argmin(), levels.shape)
    assert np.linspace(*spectrum.az_deg, spectrum.columns)[az] == pytest.approx(30, abs=3)
    assert np.linspace(*spectrum.el_deg, len(levels))[el] == pytest.approx(-15, abs=3)

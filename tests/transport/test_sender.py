from pathlib import Path
from threading import Event

import msgpack
import numpy as np
import pytest
import zmq

from hdsrt.driver.interface import Driver, DriverOptions, Slot
from hdsrt.errors import InputError
from hdsrt.model.layout import Layout
from hdsrt.transport.sender import Sender, drive
from tests.support.messages import TINY, numbered
from tests.support.processes import free_port, wait_for


class Restarting(Driver):
    def slots(self, stop):
        for number in (5, 6, 0, 1):
            self.events["overflow"] += number != 5
            yield Slot(number, number, numbered(number))


@pytest.fixture
def pull():
    with zmq.Context() as context, context.socket(zmq.PULL) as socket:
        socket.rcvtimeo = 90_000
        yield socket


def test_a_restart_starts_a_new_run_whose_events_count_anew(pull):
    pull.bind("tcp://127.0.0.1:*")
    told = []
    with Sender(pull.last_endpoint.decode(), "rx0", TINY) as sender:
        wait_for(sender.await_service)
        driver = Restarting(TINY, DriverOptions(), Path())
        drive(driver, sender, Event(), lambda slot, run: told.append((run, slot.number)))
        firsts = [msgpack.unpackb(pull.recv()) for _ in range(16)][::4]
    assert [(each["run"], each["slot"]) for each in firsts] == told
    assert told[0][0] == told[1][0] < told[2][0] == told[3][0] < 2**53
    assert [each.get("events", {}).get("overflow") for each in firsts] == [None, 1, 1, 2]


def test_nothing_piles_up_while_the_service_is_away(pull):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    with Sender(endpoint, "rx0", TINY) as sender:
        assert not any(sender.send(Slot(number, 0, numbered()), 1) for number in range(100))
        pull.bind(endpoint)
        wait_for(lambda: sender.send(Slot(100, 0, numbered()), 1))
        assert msgpack.unpackb(pull.recv())["slot"] == 100


def test_a_service_that_does_not_read_costs_slots_and_no_waiting(pull):
    pull.rcvhwm, pull.rcvbuf = 1, 4096
    pull.bind("tcp://127.0.0.1:*")
    layout = Layout(TINY.codebook, symbols=4096)
    slot = Slot(0, 0, np.zeros(layout.shape, np.complex64))
    with Sender(pull.last_endpoint.decode(), "rx0", layout) as sender:
        wait_for(sender.await_service)
        for _ in range(200):
            sender.send(slot, 1)
        assert 0 < sender.sent * slot.samples.nbytes < 20e6
        assert sender.sent + sender.unsent == 200
        pull.close()


def test_a_drivers_wrong_shape_is_named():
    with (
        Sender(f"tcp://127.0.0.1:{free_port()}", "rx0", TINY) as sender,
        pytest.raises(InputError, match=r"\(2, 4, 3\), expected .* \(3, 4, 2\)"),
    ):
        sender.send(Slot(0, 0, numbered().T), 1)

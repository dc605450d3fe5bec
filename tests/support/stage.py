"""A real PUB socket that says what a test tells it to, in a service's place."""

import dataclasses

import zmq

from hdsrt.estimation.results import Path, Track
from hdsrt.transport.wire import (
    Latency,
    ServiceStatus,
    SpectrumMessage,
    Update,
    encode_spectrum,
    encode_status,
    encode_update,
)
from tests.support.processes import wait_for

PATH = Path(20.1, -10.1, 0.04, 0.02, 12.0)
TRACK = Track(7, 20.0, -10.0, 0.02, 0.01, 30.0, -4.0, False, 12.0)
UPDATE = Update("rx0", 1, 0, 10**18, "ok", (PATH,), (TRACK,), Latency(50, 5, 120, 200))
STATUS = ServiceStatus("rx0", 10**18, "receiving", 1.0, (0.0,) * 4, (10.0,) * 4, {"ok": 0}, {}, {})


class Stage:
    def __init__(self, array="rx0", endpoint="tcp://127.0.0.1:*"):
        self.array = array
        self.context = zmq.Context()
        self.socket = self.context.socket(zmq.XPUB)
        self.socket.linger = 0
        self.socket.bind(endpoint)
        self.endpoint = self.socket.last_endpoint.decode()

    def secure(self, secret):
        """Move to an endpoint that speaks only CurveZMQ."""
        self.socket.curve_secretkey, self.socket.curve_server = secret, True
        self.socket.bind("tcp://127.0.0.1:*")
        self.endpoint = self.socket.last_endpoint.decode()

    def await_subscriber(self):
        for _topic in range(2):
            assert self.socket.poll(90_000), "nobody subscribed"
            self.socket.recv()

    def update(self, **fields):
        self.socket.send(encode_update(dataclasses.replace(UPDATE, array=self.array, **fields)))

    def status(self, **fields):
        self.socket.send(encode_status(dataclasses.replace(STATUS, array=self.array, **fields)))

    def spectrum(self, spectrum, slot=0):
        message = SpectrumMessage.of(spectrum, self.array, 1, slot, 10**18, None)
        self.socket.send(encode_spectrum(message))

    def repeat_until(self, condition, *, reporting=None, **update):
        """Keep publishing, as a live service does, until the condition holds."""

        def publish_and_check():
            self.status(**reporting or {})
            self.update(**update)
            return condition()

        return wait_for(publish_and_check)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.context.destroy()

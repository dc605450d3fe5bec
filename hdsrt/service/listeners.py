"""The service's two ZeroMQ sockets: their limits, their allow-lists, and who comes and goes."""

from collections.abc import Iterator
from typing import Self

import zmq
from zmq.utils.monitor import parse_monitor_message

from hdsrt.model.layout import Layout
from hdsrt.service.ledger import Peer, PeerEvent
from hdsrt.transport import sockets
from hdsrt.transport.keys import ServiceKeys
from hdsrt.transport.wire.observations import slot_bytes

SMALLEST_MESSAGE_LIMIT = 1 << 20
QUEUE_BYTES_PER_DRIVER = 256 << 20
UPDATES_PER_SUBSCRIBER = 1000
_KERNEL_BYTES = 2 << 20  # Left alone, the kernel would hold up to 32 MB of ageing samples.
_MOST_SUBSCRIPTION_BYTES = 4096
_FLUSH_MS = 200  # At exit, time for the last status message to leave.
_EVENTS: dict[int, PeerEvent] = {
    zmq.EVENT_HANDSHAKE_SUCCEEDED: "connected",
    zmq.EVENT_DISCONNECTED: "disconnected",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "refused",
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "refused",
}


class Listeners:
    """The PULL socket ``observations`` and the XPUB socket ``updates``, both yet to be bound."""

    def __init__(self, layout: Layout, keys: ServiceKeys | None) -> None:
        self._context = sockets.stream_context()
        self.observations = sockets.open_socket(self._context, zmq.PULL)
        # Room for a slot sent in double precision by mistake, so that the log can say so.
        # A message may instead bring its beams along, at one byte for each weight.
        extra_bytes = max(slot_bytes(layout), layout.codebook.weights.size) + (1 << 16)
        self.most_message_bytes = max(SMALLEST_MESSAGE_LIMIT, slot_bytes(layout) + extra_bytes)
        self.observations.maxmsgsize = self.most_message_bytes
        self.observations.rcvhwm = max(2, QUEUE_BYTES_PER_DRIVER // self.most_message_bytes)
        self.observations.rcvbuf = _KERNEL_BYTES
        self.updates = sockets.open_socket(self._context, zmq.XPUB)
        self.updates.maxmsgsize = _MOST_SUBSCRIPTION_BYTES
        self.updates.sndhwm = UPDATES_PER_SUBSCRIBER
        self.updates.sndbuf = 1 << 16
        self._monitors: dict[Peer, sockets.Socket] = {
            "driver": self._monitor(self.observations, "driver"),
            "subscriber": self._monitor(self.updates, "subscriber"),
        }
        self._authenticator = None
        if keys is not None:
            from zmq.auth.thread import ThreadAuthenticator

            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.start()
            for socket, domain, allowed in (
                (self.observations, "drivers", keys.drivers),
                (self.updates, "subscribers", keys.subscribers),
            ):
                self._authenticator.configure_curve_callback(domain, _AllowList(allowed))
                socket.zap_domain = domain.encode()
                socket.curve_secretkey = keys.secret
                socket.curve_server = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        # The sockets go first: without its authenticator, libzmq would admit any key.
        for socket in (self.observations, self.updates):
            socket.monitor(None, 0)
            socket.close(linger=_FLUSH_MS)
        if self._authenticator is not None:
            self._authenticator.stop()
        self._context.destroy()

    def events(self) -> Iterator[tuple[Peer, PeerEvent]]:
        """What happened to connections since the last call."""
        for peer, monitor in self._monitors.items():
            while sockets.is_readable(monitor):
                yield peer, _EVENTS[parse_monitor_message(monitor.recv_multipart())["event"]]

    def _monitor(self, socket: sockets.Socket, name: str) -> sockets.Socket:
        socket.monitor(f"inproc://{name}", sum(_EVENTS))
        monitor = sockets.open_socket(self._context, zmq.PAIR)
        monitor.rcvhwm = 0  # A full monitor would block the thread that moves all messages.
        monitor.connect(f"inproc://{name}")
        return monitor


def try_endpoint(endpoint: str) -> None:
    """Raise what binding would, and leave the endpoint free."""
    with zmq.Context() as context, sockets.open_socket(context, zmq.PULL) as socket:
        sockets.bind(socket, endpoint)


class _AllowList:
    def __init__(self, keys: frozenset[bytes]) -> None:
        self._keys = keys

    def callback(self, domain: str, key: bytes) -> bool:
        return key in self._keys

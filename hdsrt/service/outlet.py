"""The update socket, which gives spectra only to subscribers that ask for them by name."""

from time import monotonic_ns

import zmq

from hdsrt.transport import sockets
from hdsrt.transport.wire import PROPOSAL_TOPIC, SPECTRUM_TOPIC, STATUS_TOPIC, UPDATE_TOPIC

# Without their dots, so that a subscriber's own subscriptions to these topics stay apart.
_UNASKED = tuple(topic[:-1] for topic in (UPDATE_TOPIC, STATUS_TOPIC, PROPOSAL_TOPIC))
# About as often as a PUB socket that is busy sending looks for new subscribers.
_ADMIT_EVERY_NS = 2_000_000
# A flood of subscriptions holds up a slot no longer than it takes to read these.
_MOST_AT_ONCE = 256


class Outlet:
    """Wraps an XPUB socket in manual mode, where each subscription is ours to grant.

    A subscription to everything is granted as one to every topic but the spectrum. So a program
    that knows no spectra never gets one, and never makes the service compute one.

    Attributes:
        watchers: how many subscriptions ask for this array's spectrum.
    """

    def __init__(self, socket: sockets.Socket, array: str) -> None:
        socket.set(zmq.XPUB_MANUAL, 1)
        self.watchers = 0
        self._socket = socket
        self._spectrum_topic = b"%b%b " % (SPECTRUM_TOPIC, array.encode())
        self._admit_ns = 0

    def send(self, frame: bytes) -> None:
        if (now_ns := monotonic_ns()) >= self._admit_ns:
            self._admit_ns = now_ns + _ADMIT_EVERY_NS
            self.admit()
        self._socket.send(frame)

    def admit(self) -> None:
        """Grant the subscriptions that have come, and end those of subscribers that have left."""
        for _ in range(_MOST_AT_ONCE):
            if not sockets.is_readable(self._socket):
                return
            request = self._socket.recv()
            if request[:1] in (b"\x00", b"\x01"):
                self._grant(request[1:], is_wanted=bool(request[0]))

    def _grant(self, prefix: bytes, *, is_wanted: bool) -> None:
        topics = [prefix]
        if self._spectrum_topic.startswith(prefix):
            if others := [topic for topic in _UNASKED if topic.startswith(prefix)]:
                topics = others
            else:
                self.watchers = max(self.watchers + (1 if is_wanted else -1), 0)
        for topic in topics:  # These apply to the peer whose request was read last.
            self._socket.set(zmq.SUBSCRIBE if is_wanted else zmq.UNSUBSCRIBE, topic)

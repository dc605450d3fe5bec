"""One socket of a subscriber: which message to take next, and when that came."""

import time

import zmq

from hdsrt.estimation.results import MOST_SOURCES
from hdsrt.transport.sockets import Socket, connect
from hdsrt.transport.wire import UPDATE_TOPIC, WireError
from hdsrt.transport.wire.packing import unpack_from_topic

# A message that may have waited less than this counts as having come when it was read.
FRESH_S = 1.0
# After this process was suspended, a socket looks empty while old messages are still in the kernel.
# So a look counts only once a later one, this much later at least, has found it empty too.
_SETTLE_S = 0.1
# Where the newest update of each source is wanted, all wait to be read: a minute's, at 1 ms slots.
_MOST_WAITING = 60_000


class Inbox:
    """A SUB socket, which it connects. With ``newest_only`` it skips to each source's newest."""

    def __init__(
        self, socket: Socket, endpoint: str, topics: list[bytes], newest_only: bool
    ) -> None:
        self.socket = socket
        self._empty_s = self._looked_s = time.monotonic()
        self._is_conflating = newest_only
        self._newest: dict[object, tuple[bytes, float]] | None = None
        socket.set(zmq.CONFLATE, newest_only)
        self._endpoint = connect(socket, endpoint)
        for topic in topics:
            socket.subscribe(topic)

    @property
    def holds_more(self) -> bool:
        """Whether frames wait here that the socket no longer shows."""
        return bool(self._newest)

    def take(self) -> tuple[bytes, float] | None:
        """The next frame, with the earliest time at which it can have come."""
        if self._newest is None:
            return self._receive()
        newest = self._newest
        while received := self._receive():
            newest[_source_of(received[0])] = received
            if len(newest) > MOST_SOURCES:
                del newest[next(iter(newest))]
        return newest.pop(next(iter(newest))) if newest else None

    def note_empty(self, now_s: float) -> None:
        if now_s - self._looked_s > _SETTLE_S:
            self._empty_s, self._looked_s = self._looked_s, now_s

    def keep_sources_apart(self) -> None:
        """ZeroMQ's conflation keeps one message in all, which would starve some sources."""
        if self._is_conflating:
            self._is_conflating, self._newest = False, {}
            self.socket.disconnect(self._endpoint)
            self.socket.set(zmq.CONFLATE, False)
            self.socket.set(zmq.RCVHWM, _MOST_WAITING)
            self.socket.connect(self._endpoint)

    def _receive(self) -> tuple[bytes, float] | None:
        try:
            received = self.socket.recv(zmq.NOBLOCK), self._empty_s
        except zmq.Again:
            received = None
        if received is None or self._is_conflating:
            self.note_empty(time.monotonic())
        return received


class ArrivalClock:
    """Tells from a message's stamp how long it waited unread, though the stamp's clock is foreign.

    It assumes that the clocks agree, and moves that offset only as far as it must: no message
    comes before its socket was last empty, or after it is read.
    """

    def __init__(self) -> None:
        self._offset_s = 0.0

    def arrived_s(self, t_ns: int, earliest_s: float) -> float:
        """When the message that is being read came, by ``time.monotonic``."""
        now_s, lag_s = time.monotonic(), time.time() - t_ns / 1e9
        self._offset_s = min(max(self._offset_s, lag_s - (now_s - earliest_s)), lag_s)
        waited_s = lag_s - self._offset_s
        return now_s - waited_s if waited_s > FRESH_S else now_s


def _source_of(frame: bytes) -> object:
    try:
        source = unpack_from_topic(UPDATE_TOPIC, frame).get("source")
    except WireError:
        return WireError  # Kept apart, so that the reader counts it and loses no update to it.
    return source if type(source) is int else None

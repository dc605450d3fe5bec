"""The subscriber: updates from one service or many. It loads none of the estimators."""

import math
import time
from collections import deque
from collections.abc import AsyncIterator, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, Self

import zmq

from hdsrt.errors import InputError
from hdsrt.estimation.prediction import extrapolate
from hdsrt.estimation.results import Track
from hdsrt.transport.keys import ClientKeys
from hdsrt.transport.sockets import UPDATES, Socket, connect, open_socket
from hdsrt.transport.wire import (
    STATUS_TOPIC,
    UPDATE_TOPIC,
    ServiceStatus,
    Update,
    WireError,
    decode_status,
    decode_update,
)

# A service reports each second; after three reports have failed to come it counts as lost.
LOST_AFTER_S = 3.5

FeedState = Literal["waiting", "receiving", "silent", "rejecting", "stopped", "lost"]


@dataclass(slots=True)
class Feed:
    """What a subscriber has read from one endpoint.

    Attributes:
        update: the last update, and ``update_s`` when it was read, by ``time.monotonic``.
        status: the last status message, and ``status_s`` when it was read.
        unreadable: how many messages were skipped because they could not be decoded.
    """

    endpoint: str
    update: Update | None = None
    update_s: float = -math.inf
    status: ServiceStatus | None = None
    status_s: float = -math.inf
    unreadable: int = 0

    @property
    def array(self) -> str | None:
        """The array's name, once the service has spoken."""
        last = self.update if self.update_s > self.status_s else self.status
        return None if last is None else last.array

    @property
    def state(self) -> FeedState:
        """``waiting`` for a first message, ``lost`` when they ceased, or the service's own word.

        That is ``receiving``, ``silent`` (the driver is), ``rejecting`` or ``stopped``.
        """
        if self.array is None:
            return "waiting"
        said = self.status.state if self.status and self.status_s >= self.update_s else "receiving"
        quiet_s = time.monotonic() - max(self.update_s, self.status_s)
        return "lost" if quiet_s > LOST_AFTER_S and said != "stopped" else said


class Subscriber:
    """Follows services, which may start, stop and restart at any time. One serves one thread.

    ::

        with Subscriber("tcp://127.0.0.1:5556", newest_only=True) as updates:
            for update in updates:  # or: async for
                print(update.slot, update.paths)

    Args:
        endpoints: one ``updates`` endpoint, or several.
        newest_only: skip all but each service's newest update, so that a slow reader is never
            behind. Otherwise updates come in order, and are lost only once the queues are full.
        keys: for services that use CurveZMQ.

    Attributes:
        feeds: one per endpoint, as of the last read.
    """

    def __init__(
        self,
        endpoints: str | Iterable[str] = UPDATES,
        *,
        newest_only: bool = False,
        keys: ClientKeys | None = None,
    ) -> None:
        distinct = dict.fromkeys([endpoints] if isinstance(endpoints, str) else endpoints)
        if not distinct:
            raise InputError("a subscriber needs at least one endpoint")
        self.feeds = tuple(map(Feed, distinct))
        self._context = zmq.Context()
        self._poller = zmq.Poller()
        self._feed_of: dict[Socket, Feed] = {}
        self._readable: deque[Socket] = deque()
        # A conflating socket holds one message, so a status must not share it with the updates.
        # A shared socket subscribes in order: once a status has come, no update is missed.
        topics = [UPDATE_TOPIC, STATUS_TOPIC]
        groups = [[topic] for topic in topics] if newest_only else [topics]
        try:
            for feed in self.feeds:
                for group in groups:
                    self._subscribe(feed, group, newest_only, keys)
        except BaseException:
            self.close()
            raise

    def receive(self, timeout_s: float | None = None) -> Update | None:
        """The next update, or None if none came in time. Services take turns."""
        deadline_s = None if timeout_s is None else time.monotonic() + timeout_s
        while (update := self._read()) is None:
            left_s = None if deadline_s is None else max(deadline_s - time.monotonic(), 0)
            ready = self._poller.poll(None if left_s is None else math.ceil(left_s * 1e3))
            self._readable.extend(socket for socket, _ in ready)
            if left_s == 0:
                return self._read()
        return update

    def __iter__(self) -> Iterator[Update]:
        while not self._context.closed:
            if update := self.receive():
                yield update

    async def __aiter__(self) -> AsyncIterator[Update]:
        import asyncio

        import zmq.asyncio

        poller = zmq.asyncio.Poller()
        for socket in self._feed_of:
            poller.register(zmq.asyncio.Socket.from_socket(socket), zmq.POLLIN)
        while not self._context.closed:
            if update := self.receive(0):
                yield update
                await asyncio.sleep(0)  # A backlog must not starve the loop's other tasks.
            else:
                await poller.poll()

    def predict(self, t_ns: int, array: str | None = None) -> tuple[Track, ...]:
        """The tracks of the last update that was read, moved on to the Unix time ``t_ns``.

        Empty before the first update. With several endpoints, name the ``array``.

        Raises:
            InputError: the array is not named, or its service has tracking off.
        """
        if array is None and len(self.feeds) > 1:
            raise InputError("this subscriber follows several services; name the array to predict")
        feeds = [feed for feed in self.feeds if array in (None, feed.array)]
        update = max(feeds, key=lambda feed: feed.update_s).update if feeds else None
        if update is None:
            return ()
        if update.tracks is None:
            raise InputError(f"array {update.array!r} has tracking off, so nothing to predict")
        return extrapolate(update.tracks, (t_ns - update.t_ns) / 1e9)

    def close(self) -> None:
        self._context.destroy()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _subscribe(
        self, feed: Feed, topics: list[bytes], conflate: bool, keys: ClientKeys | None
    ) -> None:
        socket = open_socket(self._context, zmq.SUB, keys)
        socket.set(zmq.CONFLATE, conflate)
        connect(socket, feed.endpoint)
        for topic in topics:
            socket.subscribe(topic)
        self._poller.register(socket, zmq.POLLIN)
        self._feed_of[socket] = feed

    def _read(self) -> Update | None:
        """Take a message from each socket that was found readable, until one is an update."""
        while self._readable:
            socket = self._readable.popleft()
            feed, frame = self._feed_of[socket], socket.recv(zmq.NOBLOCK)
            try:
                if frame.startswith(UPDATE_TOPIC):
                    feed.update, feed.update_s = decode_update(frame), time.monotonic()
                    return feed.update
                feed.status, feed.status_s = decode_status(frame), time.monotonic()
            except WireError:
                feed.unreadable += 1
        return None

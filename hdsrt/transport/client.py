"""The subscriber: updates from one service or many. It loads none of the estimators."""

import math
import time
from collections import deque
from collections.abc import AsyncIterator, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal, Self

import zmq

from hdsrt.errors import InputError
from hdsrt.estimation.results import MOST_SOURCES, Track
from hdsrt.estimation.tracking.prediction import extrapolate
from hdsrt.transport.inbox import FRESH_S, ArrivalClock, Inbox
from hdsrt.transport.keys import ClientKeys
from hdsrt.transport.sockets import UPDATES, open_socket
from hdsrt.transport.wire import (
    SPECTRUM_TOPIC,
    STATUS_TOPIC,
    UPDATE_TOPIC,
    ServiceStatus,
    SpectrumMessage,
    Update,
    WireError,
    decode_spectrum,
    decode_status,
    decode_update,
)

# A service reports each second; after three reports have failed to come it counts as lost.
LOST_AFTER_S = 3.5
# A reader that waits looks this often at which sockets are empty, to know that a message is fresh.
_LOOK_S = FRESH_S / 4

FeedState = Literal["waiting", "receiving", "silent", "rejecting", "stopped", "lost"]


@dataclass(slots=True)
class Feed:
    """What a subscriber has read from one endpoint.

    Attributes:
        update: the last update, and ``update_s`` when it came, by ``time.monotonic``.
        status: the last status message, and ``status_s`` when it came.
        unreadable: how many messages were skipped because they could not be decoded.
        sources: for each transmitter that this run has named, its last update and when that came.
        spectrum: the last spectrum, while it is asked for.
    """

    endpoint: str
    update: Update | None = None
    update_s: float = -math.inf
    status: ServiceStatus | None = None
    status_s: float = -math.inf
    unreadable: int = 0
    sources: dict[int, tuple[Update, float]] = field(default_factory=dict)
    spectrum: SpectrumMessage | None = None
    _drivers_clock: ArrivalClock = field(default_factory=ArrivalClock, repr=False, compare=False)
    _services_clock: ArrivalClock = field(default_factory=ArrivalClock, repr=False, compare=False)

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

    def note(self, frame: bytes, earliest_s: float) -> Update | None:
        """Take in a frame that came after ``earliest_s``, and return it if it is an update."""
        try:
            if frame.startswith(SPECTRUM_TOPIC):
                self.spectrum = decode_spectrum(frame)
                return None
            if not frame.startswith(UPDATE_TOPIC):
                self.status = decode_status(frame)
                self.status_s = self._services_clock.arrived_s(self.status.t_ns, earliest_s)
                return None
            update = decode_update(frame)
        except WireError:
            self.unreadable += 1
            return None
        if self.update and self.update.run != update.run:
            self.sources.clear()
        self.update, self.update_s = update, self._drivers_clock.arrived_s(update.t_ns, earliest_s)
        if update.source is not None:
            self.sources.pop(update.source, None)
            self.sources[update.source] = update, self.update_s
            if len(self.sources) > MOST_SOURCES:
                del self.sources[next(iter(self.sources))]
        return update


class Subscriber:
    """Follows services, which may start, stop and restart at any time. One serves one thread.

    ::

        with Subscriber("tcp://127.0.0.1:5556", newest_only=True) as updates:
            for update in updates:  # or: async for
                print(update.slot, update.paths)

    Args:
        endpoints: one ``updates`` endpoint, or several.
        newest_only: skip all but the newest update of each service and source, so that a slow
            reader is never behind. Otherwise updates come in order, until the queues are full.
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
        self._keys = keys
        self._poller = zmq.Poller()
        self._spectra: dict[int, Inbox] = {}
        self._feed_of: dict[Inbox, Feed] = {}
        self._readable: deque[Inbox] = deque()
        # A conflating socket holds one message, so a status must not share it with the updates.
        # A shared socket subscribes in order: once a status has come, no update is missed.
        topics = [UPDATE_TOPIC, STATUS_TOPIC]
        groups = [[topic] for topic in topics] if newest_only else [topics]
        try:
            for feed in self.feeds:
                for group in groups:
                    self._open_inbox(feed, group, newest_only)
        except BaseException:
            self.close()
            raise

    def receive(self, timeout_s: float | None = None) -> Update | None:
        """The next update, or None if none came in time. Services take turns."""
        deadline_s = math.inf if timeout_s is None else time.monotonic() + timeout_s
        while (update := self._read()) is None:
            left_s = max(deadline_s - time.monotonic(), 0)
            self._poll(0)
            if left_s and not self._readable:
                self._poll(min(left_s, _LOOK_S))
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
        for inbox in self._feed_of:
            poller.register(zmq.asyncio.Socket.from_socket(inbox.socket), zmq.POLLIN)
        while not self._context.closed:
            if update := self.receive(0):
                yield update
                await asyncio.sleep(0)  # A backlog must not starve the loop's other tasks.
            else:
                await poller.poll(math.ceil(_LOOK_S * 1e3))

    def predict(
        self, t_ns: int, array: str | None = None, source: int | None = None
    ) -> tuple[Track, ...]:
        """The tracks of the last update that was read, moved on to the Unix time ``t_ns``.

        Empty before the first update, and further from it than a track may coast. With several
        endpoints, name the ``array``; with several transmitters, the ``source``.

        Raises:
            InputError: the array or source is not named, or the service has tracking off.
        """
        if array is None and len(self.feeds) > 1:
            raise InputError("this subscriber follows several services; name the array to predict")
        feeds = [feed for feed in self.feeds if array in (None, feed.array)]
        feed = max(feeds, key=lambda feed: feed.update_s, default=Feed(""))
        if source is None and len(feed.sources) > 1:
            raise InputError("this array hears several transmitters; name the source to predict")
        update = feed.update if source is None else feed.sources.get(source, (None,))[0]
        if update is None:
            return ()
        if update.tracks is None:
            raise InputError(f"array {update.array!r} has tracking off, so nothing to predict")
        return extrapolate(update.tracks, (t_ns - update.t_ns) / 1e9)

    def ask_for_spectra(self, feed: int = 0, wanted: bool = True) -> None:
        """Keep ``feeds[feed].spectrum`` fresh, or stop. A service computes it only while asked."""
        if wanted and feed not in self._spectra:
            self._spectra[feed] = self._open_inbox(self.feeds[feed], [SPECTRUM_TOPIC], True)
        elif not wanted and (inbox := self._spectra.pop(feed, None)):
            self._readable = deque(each for each in self._readable if each is not inbox)
            self._poller.unregister(inbox.socket)
            inbox.socket.close()
            self._feed_of.pop(inbox).spectrum = None

    def close(self) -> None:
        self._context.destroy()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open_inbox(self, feed: Feed, topics: list[bytes], newest_only: bool) -> Inbox:
        socket = open_socket(self._context, zmq.SUB, self._keys)
        inbox = Inbox(socket, feed.endpoint, topics, newest_only)
        self._feed_of[inbox] = feed
        self._poller.register(socket, zmq.POLLIN)
        return inbox

    def _poll(self, timeout_s: float) -> None:
        ready = dict(self._poller.poll(math.ceil(timeout_s * 1e3)))
        now_s = time.monotonic()
        for inbox in self._feed_of:
            if inbox.socket in ready or inbox.holds_more:
                self._readable.append(inbox)
            else:
                inbox.note_empty(now_s)

    def _read(self) -> Update | None:
        """Take a message from each inbox that was found readable, until one is an update."""
        while self._readable:
            inbox = self._readable.popleft()
            received = inbox.take()
            if received and (update := self._feed_of[inbox].note(*received)):
                if update.source is not None:
                    inbox.keep_sources_apart()
                return update
        return None

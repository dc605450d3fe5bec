"""Sends a driver's slots to the service, without ever making the driver wait."""

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import closing
from threading import Event
from typing import Any, Self

import zmq

from hdsrt.control.proposal import Proposal
from hdsrt.driver.interface import Driver, Slot
from hdsrt.driver.runs import slots_with_runs
from hdsrt.errors import InputError
from hdsrt.estimation.results import MOST_SOURCES
from hdsrt.model.layout import Layout
from hdsrt.process.logs import LimitedLog
from hdsrt.transport import sockets
from hdsrt.transport.keys import ClientKeys
from hdsrt.transport.proposals import ProposalFeed
from hdsrt.transport.wire import ObservationEncoder
from hdsrt.transport.wire.observations import slot_bytes

# Enough to ride out a pause of the sending thread, and little enough to be read off in no time.
_QUEUE_BYTES = 8 << 20
_KERNEL_BYTES = 1 << 20
_FIRST_CONTACT_MS = 1000
_FLUSH_MS = 1000
# Beams of a driver's own are described again after this many slots, in case a message was lost.
_DESCRIBE_EVERY = 100


class Sender:
    """A PUSH socket that drops what the service cannot take now.

    Args:
        by_time: have the service join these slots with other hosts' by their times.
        whole_slots: send a slot that has all its rows as one message, not as one per chain.

    Attributes:
        sent, unsent: how many slots left whole, and how many did not.
        proposals: what the service proposes, once ``follow_proposals`` has been called.
    """

    def __init__(
        self,
        endpoint: str,
        array: str,
        layout: Layout,
        keys: ClientKeys | None = None,
        by_time: bool = False,
        whole_slots: bool = False,
    ) -> None:
        self.endpoint = endpoint
        self.sent = self.unsent = 0
        self.proposals: ProposalFeed | None = None
        self._array, self._layout, self._keys = array, layout, keys
        self._described: dict[int | None, tuple[Proposal, int]] = {}
        self._shape = layout.shape
        self._encoder = ObservationEncoder(array, layout, by_time, whole_slots)
        self._log = LimitedLog(array)
        self._context = sockets.stream_context()
        self._socket = sockets.open_socket(self._context, zmq.PUSH, keys)
        self._socket.immediate = True  # Queue nothing for a service that is not there.
        slots, chains = max(4, _QUEUE_BYTES // slot_bytes(layout)), layout.codebook.chains
        # A slot with rows missing takes a message per chain in either case.
        self._socket.sndhwm = max(slots, 2 * chains) if whole_slots else slots * chains
        self._socket.sndbuf = _KERNEL_BYTES
        try:
            sockets.connect(self._socket, endpoint)
        except InputError:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._context.destroy(linger=_FLUSH_MS)

    def follow_proposals(self, updates: str) -> None:
        """Subscribe at the service's ``updates`` endpoint, with the driver's own keys."""
        socket = sockets.open_socket(self._context, zmq.SUB, self._keys)
        self.proposals = ProposalFeed(socket, updates, self._array, self._layout)

    def await_service(self) -> bool:
        """Give the connection a moment to come up, so that the first slots are not lost."""
        return bool(self._socket.poll(_FIRST_CONTACT_MS, zmq.POLLOUT))

    def send(self, slot: Slot, run: int, events: Mapping[str, int] | None = None) -> bool:
        """Send a slot's messages, and say whether all left."""
        slot.check_shape(self._shape)
        # All are packed first: sent back to back, they wake the other side once and not per chain.
        frames = list(self._encoder.encode(slot, run, events, self._describes(slot)))
        try:
            for frame in frames:
                self._socket.send(frame, sockets.DONTWAIT)
        except zmq.Again:
            self.unsent += 1
            self._described.clear()
            self._log.warning(
                "dropping slots: the service is away, behind, or refuses this driver's key",
                endpoint=self.endpoint,
            )
            return False
        self.sent += 1
        return True

    def _describes(self, slot: Slot) -> bool:
        """Whether to send the slot's codes along, as for a recording's, which no service knows."""
        if slot.beams is None or self.proposals is not None:
            return False
        beams, at = self._described.get(slot.source, (None, 0))
        if beams is slot.beams and self.sent < at + _DESCRIBE_EVERY:
            return False
        if len(self._described) > MOST_SOURCES:
            self._described.clear()
        self._described[slot.source] = slot.beams, self.sent
        return True


def drive(
    driver: Driver[Any],
    sender: Sender,
    stop: Event,
    on_slot: Callable[[Slot, int], object] | None = None,
) -> None:
    """Send the driver's slots until they end or ``stop`` is set.

    Args:
        on_slot: called with each slot and its run once it is sent or dropped, as
            ``Recorder.write`` takes them.
    """
    sender.await_service()
    last_run = None
    trouble: Counter[str] = Counter()
    before_run = trouble
    with closing(slots_with_runs(driver, stop)) as slots:
        for slot, run in slots:
            if run != last_run:
                last_run, before_run = run, trouble
            if driver.events or sender.unsent:
                trouble = driver.events + Counter(unsent=sender.unsent)
            sender.send(slot, run, trouble - before_run if trouble else None)
            if on_slot is not None:
                on_slot(slot, run)
            if sender.proposals is not None:
                for proposal in sender.proposals.news():
                    driver.propose(proposal)

"""Reads the observation socket into the assembler, and accounts for every message."""

import re
from collections import deque
from collections.abc import Callable
from time import monotonic_ns

import zmq

from hdsrt.control.bank import EstimatorBank
from hdsrt.process.logs import LimitedLog
from hdsrt.service.assembler import Assembler
from hdsrt.service.ledger import Ledger, Reason
from hdsrt.transport import sockets
from hdsrt.transport.wire import ObservationDecoder, WireError
from hdsrt.transport.wire.envelopes import slot_header

MOST_EVENT_NAMES = 32
_REMEMBERED_RUNS = 64  # Each host that feeds the array counts its events in a run of its own.
_EVENT_NAME = re.compile(r"\w{1,40}", re.ASCII)
_REFILL_MS = 2  # Time for ZeroMQ's I/O thread to move messages from the kernel to an empty queue.
_EXPLANATIONS: dict[Reason, str] = {
    "duplicate": (
        "these rows had come already; every slot, of any source, needs its own number, and holds "
        "either samples or power_db"
    ),
    "late": "this slot or a later one had closed; raise deadline_s, or change run on a restart",
    "other_run": "a second driver is sending, or this run has been replaced",
    "beams": "the messages of one slot name different beams",
}


class Intake:
    def __init__(
        self,
        socket: sockets.Socket,
        decoder: ObservationDecoder,
        assembler: Assembler,
        bank: EstimatorBank,
        ledger: Ledger,
        log: LimitedLog,
    ) -> None:
        self._socket = socket
        self._decoder = decoder
        self._assembler = assembler
        self._bank = bank
        self._ledger = ledger
        self._log = log
        self._poller = zmq.Poller()
        self._poller.register(socket, zmq.POLLIN)
        self._queue_length = int(socket.rcvhwm)
        self._messages_per_slot = 1
        self._shed_header: bytes | None = None
        self._events_counted: dict[int, dict[str, int]] = {}

    def wait(self, timeout_ms: int) -> bool:
        return bool(self._poller.poll(timeout_ms))

    def drain(self, until_ns: int) -> bool:
        """Read until no message is left, and say so; or give up at ``until_ns``."""
        return self._read(until_ns, self._take)

    def skim(self, until_ns: int, slots: int) -> bool:
        """Drain, but assemble only about the newest ``slots``, and drop older ones unread."""
        newest: deque[tuple[bytes, int]] = deque()
        # The oldest of these messages may belong to a slot whose first ones were dropped.
        most = (slots + 1) * self._messages_per_slot

        def hold(frame: bytes, now_ns: int) -> None:
            newest.append((frame, now_ns))
            if len(newest) > most:
                oldest = newest.popleft()[0]
                if self._shed_header and oldest.startswith(self._shed_header):
                    self._ledger.messages += 1
                else:
                    self._take(oldest, now_ns, is_stale=True)

        is_drained = self._read(until_ns, hold)
        self._shed_header = None
        for frame, now_ns in newest:
            self._take(frame, now_ns)
        return is_drained

    def _read(self, until_ns: int, take: Callable[[bytes, int], None]) -> bool:
        receive, in_a_row = self._socket.recv, 0
        while True:
            try:
                frame = receive(sockets.DONTWAIT)
            except zmq.Again:
                # A queue that was full runs dry while the kernel still holds newer messages.
                if in_a_row < self._queue_length or not self.wait(_REFILL_MS):
                    return True
                in_a_row = 0
                continue
            now_ns = monotonic_ns()
            take(frame, now_ns)
            if now_ns > until_ns:
                return False
            in_a_row += 1

    def _take(self, frame: bytes, now_ns: int, is_stale: bool = False) -> None:
        ledger = self._ledger
        ledger.messages += 1
        try:
            observation = self._decoder.decode(frame)
        except WireError as error:
            ledger.rejected[error.reason] += 1
            self._log.warning("message rejected", reason=error.reason, detail=str(error))
            return
        # The assembler replaces these two where it joins slots by their times.
        drivers_run, drivers_slot = observation.run, observation.slot
        self._messages_per_slot = observation.rows.per_slot
        if is_stale and self._assembler.shed(observation, now_ns):
            if self._messages_per_slot > 1:
                self._shed_header = slot_header(frame, drivers_run, drivers_slot)
        elif reason := self._assembler.add(observation, now_ns):
            ledger.rejected[reason] += 1
            self._log.warning(
                "message rejected",
                reason=reason,
                detail=_EXPLANATIONS[reason],
                run=observation.run,
                slot=observation.slot,
            )
            return
        if observation.proposal is not None:
            self._bank.add(observation.proposal)
        for chain in observation.rows.chains:
            ledger.chain_seen_ns[chain] = now_ns
        for chain in observation.clipped:
            ledger.chain_clipped[chain] += 1
        if observation.events:
            self._count_events(drivers_run, observation.events)

    def _count_events(self, run: int, events: dict[str, int]) -> None:
        """Drivers send a run's totals, so that a lost message loses no count."""
        by_run = self._events_counted
        counted = by_run[run] = by_run.pop(run, {})
        if len(by_run) > _REMEMBERED_RUNS:
            del by_run[next(iter(by_run))]
        totals = self._ledger.driver_events
        for name, count in events.items():
            if name not in totals:
                # Each name becomes a metric's label, so their number must be bounded.
                if len(totals) >= MOST_EVENT_NAMES or not _EVENT_NAME.fullmatch(name):
                    continue
                totals[name] = 0
            rise = count - counted.get(name, 0)
            if rise > 0:
                totals[name] += rise
                counted[name] = count
                self._log.warning("driver trouble", reason=name, total=totals[name])

"""Switches the analog beams in step with the pilots, by timed writes to a radio's pins.

The front end of the array holds the beam table, in which row ``t`` is pilot ``t``'s weights. It
rests on row 0, through which the preamble and postamble are heard. For adaptive beams the table
has more rows, and a proposal names the row of each pilot.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from hdsrt.control.proposal import Proposal
from hdsrt.driver.interface import DriverOptions
from hdsrt.errors import InputError
from hdsrt.frontend.frame import Frame
from hdsrt.frontend.loops import Timing

PINS = 32
# Writing further ahead would ride out longer stalls of the host, but follow new timing later.
LEAD_S = 0.02

# At which sample the pins take which value.
Write = tuple[int, int]


class BeamControl(ABC):
    """What a slot's beams need of the pins. All pins are low between slots."""

    @property
    @abstractmethod
    def mask(self) -> int:
        """The pins that are used, one bit each."""

    @property
    @abstractmethod
    def writes(self) -> Sequence[Write]:
        """One slot's writes in order of time, counted from the slot's start."""

    def writes_for(self, proposal: Proposal) -> Sequence[Write] | None:
        """The same for proposed beams; None if the pins cannot select them."""
        return None


class TableIndex(BeamControl):
    """The row's number in binary, lowest bit on ``first_pin``: one write per pilot."""

    def __init__(self, frame: Frame, first_pin: int, rows: int) -> None:
        self._frame, self._first_pin, self._rows = frame, first_pin, rows

    @property
    def mask(self) -> int:
        return (1 << (self._rows - 1).bit_length()) - 1 << self._first_pin

    @property
    def writes(self) -> Sequence[Write]:
        return self._selecting(range(self._frame.layout.codebook.pilots))

    def writes_for(self, proposal: Proposal) -> Sequence[Write] | None:
        rows = proposal.rows
        if not rows or rows[0] != 0 or not all(0 <= row < self._rows for row in rows):
            return None
        return self._selecting(rows)

    def _selecting(self, rows: Sequence[int]) -> list[Write]:
        frame = self._frame
        # Row 0 is there already; the last write returns to it for the postamble.
        return [
            (frame.pilots_at + step * frame.pilot_dwell, row << self._first_pin)
            for step, row in enumerate([*rows[1:], 0], 1)
        ]


class SlotTrigger(BeamControl):
    """One pulse per slot, for a sequencer that counts the pilots itself.

    The pin rises as pilot 0's dwell begins. From then on the sequencer moves to the next row after
    each ``Frame.pilot_dwell``, and from the last row back to row 0, where it waits.
    """

    def __init__(self, frame: Frame, pin: int) -> None:
        self._frame, self._pin = frame, pin

    @property
    def mask(self) -> int:
        return 1 << self._pin

    @property
    def writes(self) -> Sequence[Write]:
        rise = self._frame.pilots_at
        return [(rise, self.mask), (rise + self._frame.pilot_dwell, 0)]


class BeamSettings(DriverOptions):
    """The keys of ``[driver.beams]``; docs/how-to/radios.md explains each."""

    kind: Literal["index", "trigger", "external"]
    bank: str | None = None
    first_pin: int = Field(0, ge=0, lt=PINS)
    table_rows: int | None = Field(None, ge=1)
    queue_depth: int = Field(64, ge=1)
    latency_s: float = Field(0.001, ge=0, le=1)
    advance_s: float = Field(0.0, ge=-1, le=1)

    def build(self, frame: Frame) -> BeamControl | None:
        """The control that these settings ask for; None where other equipment moves the beams."""
        pilots = frame.layout.codebook.pilots
        if self.table_rows is not None and (self.kind != "index" or self.table_rows < pilots):
            raise InputError(f'beams: table_rows needs kind = "index", and {pilots} rows or more')
        if self.kind == "external":
            return None
        control: BeamControl = SlotTrigger(frame, self.first_pin)
        if self.kind == "index":
            control = TableIndex(frame, self.first_pin, self.table_rows or pilots)
        if control.mask >> PINS:
            raise InputError(
                f"beams: {control.mask.bit_count()} pins from first_pin = {self.first_pin} "
                f"do not fit a bank of {PINS}"
            )
        # The slot under way, and enough slots after it to cover the latency both ways.
        slots = 2 + int(2 * self.latency_s / frame.layout.slot_s - 1e-9)
        if self.queue_depth < (needed := slots * len(control.writes)):
            raise InputError(
                f"beams: queue_depth = {self.queue_depth} is less than the {needed} writes of "
                f'{slots} slots; lengthen slot_s, or use a sequencer with kind = "trigger"'
            )
        return control


@dataclass(slots=True)
class _WrittenSlot:
    start: int
    beams: Proposal | None
    in_time: bool = False


class BeamSchedule:
    """Keeps the radio's command queue filled, and knows which slots got their beams.

    A radio runs a late write at once and says nothing, and its clock cannot be read meanwhile,
    since that request would wait in the same queue. But when the stream has run empty, the clock
    is within ``latency_s`` of the last sample. Slots written by then that start later are safe.

    Args:
        write: hands writes to the radio, counted in the stream's samples.
    """

    def __init__(
        self,
        control: BeamControl,
        frame: Frame,
        settings: BeamSettings,
        write: Callable[[Sequence[Write]], None],
    ) -> None:
        advance = round(settings.advance_s * frame.sample_rate_hz)
        self._control, self._advance = control, advance
        self._writes = control.writes
        self._beams: Proposal | None = None
        self._write, self._slack = write, frame.slack
        self._depth = settings.queue_depth
        # How long a slot keeps the beam from rest, less the slack by which timing may wander.
        self._busy, self._free_from = max(frame.postamble_at - frame.slack, 1), 0
        self._latency = round(settings.latency_s * frame.sample_rate_hz) + max(advance, 0)
        self._lead = 2 * self._latency + max(
            round(LEAD_S * frame.sample_rate_hz), 3 * frame.slot_samples
        )
        self._queued: deque[int] = deque()  # When each write that may still be waiting is due.
        self._written: deque[_WrittenSlot] = deque(maxlen=self._depth + 2)

    def propose(self, proposal: Proposal) -> None:
        """Use these beams from the next slot that is written, if the pins can select them."""
        if writes := self._control.writes_for(proposal):
            self._writes, self._beams = writes, proposal

    def extend(self, timing: Timing | None, position: int) -> None:
        """Write the next slots that fit, now that the stream has been read up to ``position``."""
        queued = self._queued
        while queued and queued[0] < position:
            queued.popleft()
        # With time to spare for the stream to run empty, or the slot could never count as safe.
        earliest = position + self._latency * 3 // 2 + 1
        while timing and len(queued) + len(self._writes) <= self._depth:
            # Commands run in order, so a slot must wait until the last one's beam is back at rest.
            start = timing.start_of(timing.first_from(max(earliest, self._free_from)))
            if start > position + self._lead:
                return
            writes = [(start + at - self._advance, value) for at, value in self._writes]
            self._write(writes)
            queued.extend(at for at, _ in writes)
            self._written.append(_WrittenSlot(start, self._beams))
            self._free_from = start + self._busy

    def caught_up(self, position: int) -> None:
        """Note that the stream ran empty at ``position``."""
        for slot in self._written:
            slot.in_time |= slot.start > position + self._latency

    def fault(self, start: int) -> Literal["unscheduled", "late_beam"] | None:
        """Why the slot that started at this sample may have had a wrong beam; None if it had not.

        The first slots after a start or a change of timing are ``unscheduled``.
        """
        written = self._written
        while written and written[0].start < start - self._slack:
            written.popleft()
        if not written or written[0].start > start + self._slack:
            return "unscheduled"
        return None if written[0].in_time else "late_beam"

    @property
    def beams(self) -> Proposal | None:
        """Those of the slot in which ``fault`` has just found none."""
        return self._written[0].beams

"""Reads a radio, keeps its beams in step, and recovers from whatever interrupts either."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from threading import Event

import structlog

from hdsrt.control.proposal import Proposal
from hdsrt.driver.interface import Driver, Slot
from hdsrt.errors import InputError
from hdsrt.frontend.frame import Frame
from hdsrt.model.arrays import Complexes
from hdsrt.model.layout import Layout
from hdsrt.radio.beam_control import BeamSchedule
from hdsrt.radio.iq_stream import IqStream
from hdsrt.radio.timestamps import TimestampCheck
from hdsrt_drivers.pacing import Backoff
from hdsrt_drivers.soapy.library import RadioError
from hdsrt_drivers.soapy.options import SoapyOptions
from hdsrt_drivers.soapy.pins import route_usrp_pins
from hdsrt_drivers.soapy.radio import BrokenStream, Radio

# Short reads let a stop through quickly; several in a row that bring nothing are a dead stream.
_READ_TIMEOUT_US, _EMPTY_READS = 100_000, 5
_FRUITLESS_RESTARTS = 3
_MOST_DOUBTFUL_STAMPS = 8
# A device that fails sooner than this after it was opened has not recovered, and waits longer.
_RECOVERED_AFTER_S = 30.0


class SoapyDriver(Driver[SoapyOptions]):
    """A broken stream is restarted, and a device that fails is opened again until it is back.

    Even an overflow gets a timed restart: some radios stop after one, and others go on with their
    channels out of step. Opening again is the last resort, since it can change the chains' phases.
    """

    options_type = SoapyOptions

    def __init__(self, layout: Layout, options: SoapyOptions, directory: Path) -> None:
        super().__init__(layout, options, directory)
        self._channels = options.channels_of(layout.codebook.chains)
        self._frame = Frame.of(layout, options.frame, options.sample_rate_hz)
        self._beams = options.beams.build(self._frame)
        self.takes_beams = options.beams.table_rows is not None
        self._schedule: BeamSchedule | None = None
        self._proposal: Proposal | None = None

    def propose(self, proposal: Proposal) -> None:
        """Slots that are already in the radio's command queue keep their beams."""
        self._proposal = proposal
        if self._schedule is not None:
            self._schedule.propose(proposal)

    def slots(self, stop: Event) -> Iterator[Slot]:
        try:
            radio: Radio | None = self._open()
        except RadioError as error:
            raise InputError(
                f"cannot set up the radio {self.options.device!r}: {error}. Check that its module "
                "is installed, and that `SoapySDRUtil --probe` opens it with these arguments"
            ) from error
        backoff = Backoff()
        while radio is not None:
            opened_s = time.monotonic()
            try:
                with contextlib.closing(radio):
                    yield from self._receive(radio, stop)
                return
            except RadioError as error:
                self.events["device_lost"] += 1
                structlog.get_logger().error("device_lost", cause=str(error))
            if time.monotonic() - opened_s > _RECOVERED_AFTER_S:
                backoff.reset()
            radio = self._reopen(backoff, stop)

    def _open(self) -> Radio:
        options = self.options
        if options.usrp_pins is not None:
            route_usrp_pins(options.arguments, options.usrp_pins)
        radio = Radio(options, options.sample_rate_hz, self._channels, self._frame.slot_samples)
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(radio.close)
            if not radio.keeps_time:
                raise InputError(
                    "the radio keeps no hardware time, so its channels cannot be started together; "
                    "use the burst or the gnuradio driver with it"
                )
            if self._beams is not None:
                radio.claim_pins(options.beams.bank, self._beams.mask)
            on_failure.pop_all()
        return radio

    def _reopen(self, backoff: Backoff, stop: Event) -> Radio | None:
        log = structlog.get_logger()
        while True:
            backoff.wait(stop)
            if stop.is_set():
                return None
            try:
                radio = self._open()
            except (RadioError, InputError) as error:
                log.warning("device_still_lost", cause=str(error))
            else:
                log.warning("device_back", note="its chains may have new phases; see calibration")
                return radio

    def _receive(self, radio: Radio, stop: Event) -> Iterator[Slot]:
        stream = IqStream(self._frame, self.events)
        schedule = None
        if self._beams is not None:
            schedule = BeamSchedule(self._beams, self._frame, self.options.beams, radio.write_pins)
        self._schedule = schedule
        if self._proposal is not None:  # The radio was opened again.
            self.propose(self._proposal)
        fruitless, backoff = 0, Backoff()
        while fruitless < _FRUITLESS_RESTARTS:
            before = stream.position
            try:
                yield from self._read(radio, stream, schedule, stop)
                return
            except BrokenStream as broken:
                self.events[str(broken)] += 1
                stream.advise()
            radio.stop()
            if stream.position == before:
                fruitless += 1
                backoff.wait(stop)
            else:
                fruitless = 0
                backoff.reset()
        raise RadioError(f"no usable samples came after {fruitless} starts of the stream")

    def _read(
        self, radio: Radio, stream: IqStream, schedule: BeamSchedule | None, stop: Event
    ) -> Iterator[Slot]:
        """Start the stream, and read it until it breaks."""
        stamps = TimestampCheck(radio.start(), self.events)
        empty_reads = 1  # Until a first block has come, an empty stream says nothing of the time.
        while not stop.is_set():
            # The first read after a block does not wait, to learn whether the host keeps up.
            received = radio.read(stream.front_end.lacking, _READ_TIMEOUT_US if empty_reads else 0)
            if received is None:
                if not (empty_reads or stamps.doubts) and stream.position is not None:
                    stream.caught_up()
                    if schedule:
                        schedule.caught_up(stream.position)
                empty_reads += 1
                if empty_reads > _EMPTY_READS:
                    raise BrokenStream("timeout")
                continue

            empty_reads = 0
            block, stamp = received
            if stamp is None and stream.position is None:
                raise InputError(
                    "the radio's samples carry no timestamps; use the burst or the gnuradio driver"
                )
            for certain, index in stamps.push(block, -1 if stamp is None else stamp):
                yield from self._take(certain, index, stream, schedule)
            if stamps.doubts > _MOST_DOUBTFUL_STAMPS:
                raise BrokenStream("stream_error")

    def _take(
        self, block: Complexes, index: int, stream: IqStream, schedule: BeamSchedule | None
    ) -> Iterator[Slot]:
        """The slots that a block completes, as far as their beams were right."""
        if schedule and index < (stream.position or 0):
            # The beams already written block the queue until the clock has caught up with them.
            raise BrokenStream("clock_set_back")
        for start, slot in stream.push(block, index):
            if schedule and start is not None:
                if fault := schedule.fault(start):
                    self.events[fault] += 1
                    continue
                slot.beams = schedule.beams
            yield slot
        if schedule:
            schedule.extend(stream.front_end.timing, index + block.shape[1])

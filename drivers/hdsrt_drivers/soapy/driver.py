"""Reads a radio, keeps its beams in step, and recovers from whatever interrupts either."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from threading import Event

import structlog

from hdsrt.driver.interface import Driver, Slot
from hdsrt.errors import InputError
from hdsrt.frontend.frame import Frame
from hdsrt.model.layout import Layout
from hdsrt.radio.beam_control import BeamSchedule
from hdsrt.radio.iq_stream import IqStream
from hdsrt_drivers.pacing import sleep_until
from hdsrt_drivers.soapy.library import RadioError
from hdsrt_drivers.soapy.options import SoapyOptions
from hdsrt_drivers.soapy.radio import BrokenStream, Radio

# Short reads let a stop through quickly; several in a row that bring nothing are a dead stream.
_READ_TIMEOUT_US, _EMPTY_READS = 100_000, 5
_FRUITLESS_RESTARTS = 3
_FIRST_RETRY_S, _LAST_RETRY_S = 0.1, 5.0


class SoapyDriver(Driver[SoapyOptions]):
    """A broken stream is restarted, and a device that fails is opened again until it is back.

    Even an overflow gets a timed restart: some radios stop after one, and others go on with their
    channels out of step.
    """

    options_type = SoapyOptions

    def __init__(self, layout: Layout, options: SoapyOptions, directory: Path) -> None:
        super().__init__(layout, options, directory)
        chains = layout.codebook.chains
        self._channels = range(chains) if options.channels is None else options.channels
        if not len(self._channels) == len(set(self._channels)) == chains:
            raise InputError(
                f"channels must name {chains} different channels, one per chain, "
                f"not {list(self._channels)}"
            )
        self._frame = Frame.of(layout, options.frame, options.sample_rate_hz)
        self._beams = options.beams.build(self._frame)

    def slots(self, stop: Event) -> Iterator[Slot]:
        try:
            radio: Radio | None = self._open()
        except RadioError as error:
            raise InputError(
                f"cannot set up the radio {self.options.device!r}: {error}. Check that its module "
                "is installed (for a USRP, soapysdr0.8-module-uhd), and that `SoapySDRUtil "
                "--probe` opens it with these arguments"
            ) from error
        while radio is not None:
            try:
                with contextlib.closing(radio):
                    yield from self._receive(radio, stop)
                return
            except RadioError as error:
                self.events["device_lost"] += 1
                structlog.get_logger().error("device_lost", cause=str(error))
            radio = self._reopen(stop)

    def _open(self) -> Radio:
        pins = None if self._beams is None else self._beams.mask
        return Radio(self.options, self._channels, self._frame.slot_samples, pins)

    def _reopen(self, stop: Event) -> Radio | None:
        log, retry_s = structlog.get_logger(), _FIRST_RETRY_S
        while True:
            sleep_until(time.monotonic() + retry_s, stop)
            if stop.is_set():
                return None
            try:
                radio = self._open()
            except (RadioError, InputError) as error:
                log.warning("device_still_lost", cause=str(error))
                retry_s = min(2 * retry_s, _LAST_RETRY_S)
            else:
                log.warning("device_back", note="its chains may have new phases; see calibration")
                return radio

    def _receive(self, radio: Radio, stop: Event) -> Iterator[Slot]:
        stream = IqStream(self._frame, self.events)
        schedule = None
        if self._beams is not None:
            schedule = BeamSchedule(self._beams, self._frame, self.options.beams, radio.write_pins)
        fruitless = 0
        while fruitless < _FRUITLESS_RESTARTS:
            before = stream.position
            radio.start()
            try:
                yield from self._read(radio, stream, schedule, stop)
                return
            except BrokenStream as broken:
                self.events[str(broken)] += 1
                stream.advise()
            radio.stop()
            fruitless = fruitless + 1 if stream.position == before else 0
        raise RadioError(f"no samples came after {fruitless} starts of the stream")

    def _read(
        self, radio: Radio, stream: IqStream, schedule: BeamSchedule | None, stop: Event
    ) -> Iterator[Slot]:
        front_end = stream.front_end
        empty_reads = 1  # Until a first block has come, an empty stream says nothing of the time.
        while not stop.is_set():
            # The first read after a block does not wait, to learn whether the host keeps up.
            received = radio.read(front_end.lacking, _READ_TIMEOUT_US if empty_reads else 0)
            if received is None:
                if not empty_reads and stream.position is not None:
                    stream.caught_up()
                    if schedule:
                        schedule.caught_up(stream.position)
                empty_reads += 1
                if empty_reads > _EMPTY_READS:
                    raise BrokenStream("timeout")
                continue

            empty_reads = 0
            block, index = received
            if index < (stream.position or 0):
                raise RadioError("the radio's clock went back, so its timed commands are stuck")
            for start, slot in stream.push(block, index):
                if fault := schedule and schedule.fault(start):
                    self.events[fault] += 1
                else:
                    yield slot
            if schedule:
                schedule.extend(front_end.timing, index + block.shape[1])

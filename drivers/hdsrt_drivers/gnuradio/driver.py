"""Receives a flowgraph's stream, and places its samples in time as well as its tags allow."""

import math
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from threading import Event
from typing import Literal

import zmq

from hdsrt.driver.interface import Driver, Slot
from hdsrt.errors import InputError
from hdsrt.frontend.frame import Frame
from hdsrt.model.arrays import Complexes
from hdsrt.model.layout import Layout
from hdsrt.radio.iq_stream import IqOptions, IqStream
from hdsrt.transport import sockets
from hdsrt_drivers.gnuradio.messages import BadMessage, Message, parse

_POLL_MS, _SILENT_POLLS = 100, 20
_MOST_MESSAGE_BYTES, _MOST_WAITING = 16 << 20, 256
_MOST_SECONDS = 1 << 33  # A later time is no time, and its slot number would not fit the wire.


class GnuRadioOptions(IqOptions):
    """The keys of ``[driver]`` for ``kind = "gnuradio"``; docs/how-to/radios.md explains each."""

    endpoint: str = "tcp://127.0.0.1:5560"
    sink: Literal["pub", "push"] = "pub"


class GnuRadioDriver(Driver[GnuRadioOptions]):
    """The flowgraph may start, stop and restart at any time. Other equipment moves the beams."""

    options_type = GnuRadioOptions

    def __init__(self, layout: Layout, options: GnuRadioOptions, directory: Path) -> None:
        super().__init__(layout, options, directory)
        sockets.host_of(options.endpoint)
        self._frame = Frame.of(layout, options.frame, options.sample_rate_hz)

    def slots(self, stop: Event) -> Iterator[Slot]:
        stream = IqStream(self._frame, self.events)
        timeline = _Timeline(self.options.sample_rate_hz)
        with zmq.Context() as context:
            # A new socket after each silence: one that was sent too large a message stays deaf.
            while not stop.is_set():
                with self._connect(context) as socket:
                    for message in self._messages(socket, stream, stop):
                        for block, index in timeline.blocks(message):
                            yield from (slot for _, slot in stream.push(block, index))

    def _connect(self, context: sockets.Context) -> sockets.Socket:
        socket = sockets.open_socket(context, zmq.SUB if self.options.sink == "pub" else zmq.PULL)
        socket.set(zmq.MAXMSGSIZE, _MOST_MESSAGE_BYTES)
        socket.set(zmq.RCVHWM, _MOST_WAITING)
        if self.options.sink == "pub":
            socket.subscribe(b"")
        sockets.connect(socket, self.options.endpoint)
        return socket

    def _messages(self, socket: sockets.Socket, stream: IqStream, stop: Event) -> Iterator[Message]:
        silent_polls = 0
        while silent_polls < _SILENT_POLLS:
            stream.advise()
            if stop.is_set():
                return
            if not socket.poll(_POLL_MS):
                silent_polls += 1
                continue
            silent_polls = 0
            *_key, last = socket.recv_multipart(copy=False)
            try:
                message = parse(last.buffer, self.layout.codebook.chains)
            except BadMessage:
                self.events["bad_message"] += 1
                continue
            yield message
            if not socket.poll(0):
                stream.caught_up()
        self.events["timeout"] += 1


class _Timeline:
    """Gives each item its index in the stream: by ``rx_time`` tags, else by counting.

    A header's offset shows what ZeroMQ dropped, and a new ``rx_time`` what the radio dropped.
    """

    def __init__(self, sample_rate_hz: float) -> None:
        self._sample_rate_hz = sample_rate_hz
        self._next_offset = 0
        self._shift = 0  # From an item's offset to its index.

    def blocks(self, message: Message) -> Iterator[tuple[Complexes, int]]:
        first = self._next_offset if message.offset is None else message.offset
        if first < self._next_offset:  # The flowgraph has started again.
            self._shift = 0
        self._next_offset = first + message.samples.shape[1]
        done = 0
        for tag in sorted(message.tags, key=lambda tag: tag.offset):
            match tag.key, tag.value:
                case "rx_rate", float(rate_hz) if not math.isclose(rate_hz, self._sample_rate_hz):
                    raise InputError(
                        f"the flowgraph's rx_rate tag says {rate_hz:.12g} samples/s, but "
                        f"sample_rate_hz is {self._sample_rate_hz:.12g}"
                    )
                case "rx_time", (int(seconds), float(fraction)) if (
                    0 <= seconds < _MOST_SECONDS
                    and 0 <= fraction <= 1
                    and first <= tag.offset < self._next_offset
                ):
                    if (at := tag.offset - first) > done:
                        yield message.samples[:, done:at], first + done + self._shift
                        done = at
                    index = round((seconds + Fraction(fraction)) * Fraction(self._sample_rate_hz))
                    self._shift = index - tag.offset
        yield message.samples[:, done:], first + done + self._shift

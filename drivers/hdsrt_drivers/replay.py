"""Plays a recording, a capture or another program's raw SigMF, as if it were happening now."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from threading import Event

from hdsrt.driver.hosts import PlayedOptions
from hdsrt.driver.interface import Driver, Slot
from hdsrt.errors import InputError
from hdsrt.formats.capture import Capture, open_capture
from hdsrt.formats.recording.raw import RawRecording
from hdsrt.formats.recording.reader import RawSamplesError
from hdsrt.frontend.frame import Frame, FrameSettings
from hdsrt.model.layout import Layout
from hdsrt_drivers.pacing import sleep_until, started

# A longer pause between slots is a restart or a stepped clock, and not worth sitting through.
LONGEST_PAUSE_S = 1.0


class ReplayOptions(PlayedOptions):
    """The keys of ``[driver]`` for ``kind = "replay"``; docs/how-to/recording.md explains each."""

    file: Path
    paced: bool = True
    loop: bool = False
    restamp: bool = True
    frame: FrameSettings = FrameSettings()


class ReplayDriver(Driver[ReplayOptions]):
    """Slots keep their numbers, gaps and missing rows. Each turn of a loop is a new run."""

    options_type = ReplayOptions

    def __init__(self, layout: Layout, options: ReplayOptions, directory: Path) -> None:
        super().__init__(layout, options, directory)
        self._source: Capture | RawRecording
        try:
            self._source = open_capture(directory / options.file)
        except RawSamplesError:
            self._source = RawRecording(directory / options.file)
            self._frame = _frame_of(self._source, layout, options.frame)
        else:
            _check_layout(self._source, layout)

    def slots(self, stop: Event) -> Iterator[Slot]:
        slot_ns = round(self.layout.slot_s * 1e9)
        longest_ns = max(round(LONGEST_PAUSE_S * 1e9), 2 * slot_ns)
        start_s, start_ns, played_ns = 0.0, 0, 0
        last_ns = None
        is_catching_up = self.options.paced and self.options.start_s is not None
        for slot in self._turns(stop):
            if last_ns is None:
                start_s, start_ns = started(self.options.start_s)
            else:
                pause_ns = slot.t_ns - last_ns
                played_ns += pause_ns if 0 <= pause_ns <= longest_ns else slot_ns
            last_ns = slot.t_ns
            is_catching_up = is_catching_up and start_s + played_ns / 1e9 < time.monotonic()
            if self.options.paced:
                sleep_until(start_s + played_ns / 1e9, stop)
            if stop.is_set():
                return
            if self.options.restamp:
                slot.t_ns = start_ns + played_ns
            if not is_catching_up:
                yield slot

    def _turns(self, stop: Event) -> Iterator[Slot]:
        source = self._source
        while not stop.is_set():
            yield from source.slots() if isinstance(source, Capture) else self._cut(source, stop)
            if not self.options.loop:
                return

    def _cut(self, raw: RawRecording, stop: Event) -> Iterator[Slot]:
        from hdsrt.frontend.front_end import FrontEnd

        front_end, found = FrontEnd(self._frame, self.events), False
        for block, index in raw.blocks():
            for cut in front_end.push(block, index):
                found = True
                t_ns = (raw.start_ns or 0) + round(cut.end / raw.sample_rate_hz * 1e9)
                yield Slot(cut.number, t_ns, cut.samples, clipped=cut.clipped)
            if stop.is_set():
                return
        if not found:
            seen = ", ".join(f"{count} {event}" for event, count in self.events.items() if count)
            raise InputError(
                f"no slot was found in {raw.path} ({seen or 'it is too short'}); check "
                "[driver.frame] and slot_s against what was transmitted"
            )


def _frame_of(raw: RawRecording, layout: Layout, settings: FrameSettings) -> Frame:
    if raw.channels != layout.codebook.chains:
        raise InputError(
            f"{raw.path} has core:num_channels = {raw.channels}, but the array has "
            f"{layout.codebook.chains} chains"
        )
    return Frame.of(layout, settings, raw.sample_rate_hz)


def _check_layout(capture: Capture, layout: Layout) -> None:
    """Slots that are estimated with another codebook than their own give wrong angles."""
    stored = capture.layout
    if capture.is_power:  # A power is over any number of symbols.
        stored = replace(layout, codebook=stored.codebook)
    for what, theirs, ours in (
        ("slots of (pilots, chains, symbols) =", stored.shape, layout.shape),
        ("the geometry", stored.codebook.panel.identity, layout.codebook.panel.identity),
        ("the codebook", stored.codebook.digest, layout.codebook.digest),
        ("streams =", stored.streams, layout.streams),
    ):
        if theirs != ours:
            raise InputError(
                f"{capture.path} has {what} {theirs}, but [array] gives {ours}; set codebook to "
                f"that file, and symbols = {stored.symbols}"
            )

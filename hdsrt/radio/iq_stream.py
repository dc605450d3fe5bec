"""What the drivers of live IQ share: their settings, and the way from samples to dated slots."""

import time
from collections import Counter

import structlog
from pydantic import Field

from hdsrt.driver.interface import DriverOptions, Slot
from hdsrt.frontend.frame import Frame, FrameSettings
from hdsrt.model.arrays import Complexes

# Far above a crystal's error, and too little to show in a track's rate.
_SLEW = 1e-3
_STEP_NS = 500_000_000
_ADVICE_EVERY_S = 10.0
_ADVICE = {
    "no_preamble": "no preamble is heard: is the transmitter sending this config's `hdsrt "
    "waveform`, within max_carrier_offset_hz?",
    "beam_mismatch": "preamble and postamble come through different beams: the table must return "
    "to row 0 after the last pilot",
    "misplaced": "the preamble is not where the timestamps put it: set offset_s as given here",
    "carrier_unsure": "the markers are too weak to tell the carrier offset yet; if this lasts, "
    "raise preamble_symbols",
    "not_finite": "the samples hold NaN or infinity: is their format the configured one?",
    "late_beam": "slots were dropped because their beams were not set in time; if this lasts, the "
    "host is too slow or queue_depth too small",
    "bad_message": "a message is not whole vectors of complex floats: the sink's vector length "
    "must be the number of chains",
    "overflow": "samples were lost because the host did not read them in time",
    "timeout": "no samples are coming",
    "bad_timestamp": "a block's timestamp did not fit those around it",
    "clock_set_back": "the radio's clock went back; does another program set it?",
    "stream_error": "the radio reported a broken stream",
}


class IqOptions(DriverOptions):
    """The keys that every driver of live IQ has."""

    sample_rate_hz: float = Field(gt=0, le=1e11)
    frame: FrameSettings = FrameSettings()


class SampleClock:
    """Unix time of a stream's samples, without the jitter of their arrival.

    It runs at the sample rate and is slewed towards the host's clock, since subscribers compare
    it with theirs, and a radio's oscillator would be seconds off within weeks.
    """

    def __init__(self, sample_rate_hz: float) -> None:
        self._sample_ns = 1e9 / sample_rate_hz
        self._index: int | None = None
        self._unix_ns = 0

    def unix_ns(self, index: int) -> int:
        if self._index is None:
            self.arrived(index, time.time_ns())
            return self._unix_ns
        return self._unix_ns + round((index - self._index) * self._sample_ns)

    def arrived(self, index: int, unix_ns: int) -> None:
        """Note that sample ``index`` was the newest there was at this time."""
        if self._index is not None and abs(error := unix_ns - self.unix_ns(index)) < _STEP_NS:
            most = round(_SLEW * abs(index - self._index) * self._sample_ns)
            unix_ns += min(max(error, -most), most) - error
        self._index, self._unix_ns = index, unix_ns


class IqStream:
    """A front end with a clock, which also says in the log why slots are missing.

    Attributes:
        position: the index of the sample that should come next; None before the first.
    """

    def __init__(self, frame: Frame, events: Counter[str]) -> None:
        # Imported late: it loads scipy.fft, which checking a config can do without.
        from hdsrt.frontend.front_end import FrontEnd

        self.front_end = FrontEnd(frame, events, report_silence=True)
        self.position: int | None = None
        self._clock = SampleClock(frame.sample_rate_hz)
        self._advised = events.copy()
        self._advise_at_s = time.monotonic() + 1

    def push(self, block: Complexes, index: int) -> list[tuple[int | None, Slot]]:
        """The slots that a block completes, each with the index of its first sample.

        A slot in which no transmitter was heard has no such index, and its samples are zero.
        """
        end = index + block.shape[1]
        if index != self.position:
            self._clock.arrived(end, time.time_ns())
        self.position = end
        self.advise()
        return [
            (
                cut.start if cut.heard else None,
                Slot(cut.number, self._clock.unix_ns(cut.end), cut.samples, None, cut.clipped),
            )
            for cut in self.front_end.push(block, index)
        ]

    def caught_up(self) -> None:
        """Note that the source has no more samples just now."""
        if self.position is not None:
            self._clock.arrived(self.position, time.time_ns())

    def advise(self) -> None:
        """Log the trouble since the last time, at a limited rate."""
        if time.monotonic() < self._advise_at_s:
            return
        events = self.front_end.events
        news, self._advised = events - self._advised, events.copy()
        for event in sorted(news.keys() & _ADVICE.keys()):
            details = {"offset_s": self.front_end.misplaced_s} if event == "misplaced" else {}
            structlog.get_logger().warning(
                event, count=news[event], cause=_ADVICE[event], **details
            )
        self._advise_at_s = time.monotonic() + (_ADVICE_EVERY_S if news else 1)

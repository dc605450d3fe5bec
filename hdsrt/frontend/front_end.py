"""Turns a stream of multichannel IQ into slots of pilot observations."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hdsrt.errors import InputError
from hdsrt.frontend.frame import Frame
from hdsrt.frontend.levels import LARGEST_SAMPLE, clipped_chains, peaks
from hdsrt.frontend.loops import Carrier, Timing
from hdsrt.frontend.markers import Markers
from hdsrt.frontend.symbols import integrate
from hdsrt.frontend.waveform import symbols_of
from hdsrt.frontend.window import Window
from hdsrt.model.arrays import Bools, Complexes

# A search costs more than a slot lasts, so after a few in vain most slots are passed over.
_PROMPT_SEARCHES, _SEARCH_EVERY_SLOTS = 2, 8
# One search in vain may have met a broken frame; two in a row mean that nobody is sending.
_SILENT_AFTER_SEARCHES = 2
# Markers that score less than this share of the last ones may be pilots that resemble them.
_FADE = 1 / 3
_DC_MEMORY_SLOTS = 16
# A longer jump is a clock that was set, and too long for the timing's floats to bridge.
_LONGEST_GAP = 1 << 40


@dataclass(slots=True)
class Cut:
    """One slot, cut from samples ``start`` to ``end`` of the stream.

    Attributes:
        number: counts slots from the stream's sample 0, lost ones too.
        samples: (pilots, chains, symbols), complex64, still spread by the pilot.
        clipped: (chains,), the chains that reached full scale; None for none.
        heard: False for a slot in which no transmitter was found. Its samples are zero, since what
            came through beams that had no timing to follow must not be taken for a direction.
    """

    number: int
    start: int
    end: int
    samples: Complexes
    clipped: Bools | None
    heard: bool = True


class FrontEnd:
    """Finds slots, follows their timing, removes DC and carrier offset, and cuts out the pilots.

    A slot comes out only if no sample of it is missing and both its markers were heard where they
    belong. The others are counted in ``events``.

    Args:
        report_silence: while no transmitter is found, yield a cut that says so for every slot.

    Attributes:
        misplaced_s: with ``sync = "timestamp"``, the ``offset_s`` at which the preamble was last
            heard, if that is not the configured one.
    """

    def __init__(
        self, frame: Frame, events: Counter[str] | None = None, report_silence: bool = False
    ) -> None:
        self.frame = frame
        self._report_silence = report_silence
        self.events = Counter() if events is None else events
        self._chains = frame.layout.codebook.chains
        self._markers = Markers(frame) if frame.settings.preamble_symbols else None
        self._pinned = frame.settings.sync == "timestamp"
        self._window = Window(self._chains, frame.slot_samples + frame.length)
        self._expected: int | None = None
        self._begin(0)

    @property
    def timing(self) -> Timing | None:
        """When coming slots will start, for the beams to follow; None while nobody knows."""
        return self._timing if self._pinned or self._in_step else None

    @property
    def carrier_offset_hz(self) -> float:
        return self._carrier.offset_hz if self._carrier else 0.0

    @property
    def lacking(self) -> int:
        """How many more samples the next step needs; a source that reads as many adds no delay."""
        if self._expected is None:
            return self.frame.slot_samples
        return self._needed() - self._expected

    def push(self, block: Complexes, index: int | None = None) -> Iterator[Cut]:
        """Take in a block, and yield the slots that it completes. Use up the iterator.

        Args:
            block: (chains, samples), of any length and strides.
            index: the stream's count at its first sample; by default it follows the last block.
                A jump ahead is lost samples, and a jump back a new stream.
        """
        if block.ndim != 2 or len(block) != self._chains:
            raise InputError(f"IQ has shape {block.shape}, expected ({self._chains}, samples)")
        block = self.frame.unmirrored(block)
        if index is None:
            index = self._expected or 0
        if self._expected is None or not 0 <= index - self._expected < _LONGEST_GAP:
            self._begin(index)
        elif index > self._expected:
            self.events["gap"] += 1
            self._skip_to(index)
        self._expected = index + block.shape[1]

        while self._window.fill(block, index, self._needed()):
            if self._searching:
                yield from self._silent_slots()
                self._search()
            elif cut := self._follow():
                yield cut
        yield from self._silent_slots()

    def _begin(self, index: int) -> None:
        frame = self.frame
        offset = round(frame.settings.offset_s * frame.sample_rate_hz) % frame.slot_samples
        number = index // frame.slot_samples
        self._timing = Timing(number, number * frame.slot_samples + offset, frame.slot_samples)
        self._window.clear(index)
        self._skip_to(index)
        self._searching = self._markers is not None
        self._ever_heard = False  # Whether the timing comes from a preamble,
        self._in_step = False  # and whether the last search confirmed it.
        self._vain_searches = 0
        self._empty_searches = 0  # In a row, without a trace of the preamble.
        self._score = 0.0  # Of the last markers; 0 straight after a search.
        self._carrier: Carrier | None = None
        self._dc = np.zeros(self._chains, dtype=np.complex64)
        self._dc_slots = 0
        self._last_number: int | None = None
        self.misplaced_s: float | None = None

    def _skip_to(self, index: int) -> None:
        """Give up the slots that need a sample from before ``index``."""
        if index > self._window.end:
            self._window.clear(index)
        if self._timing.start < self._window.start:
            self._timing.move_to(self._timing.first_from(self._window.start))

    def _needed(self) -> int:
        """The sample up to which the next step needs the stream."""
        if self._searching:
            return self._window.start + self.frame.slot_samples + self.frame.length
        # A symbol more is kept, so that a search can still find this slot if it comes early.
        self._window.drop_before(self._timing.start - self.frame.samples_per_symbol)
        return self._timing.start + self.frame.length

    def _search(self) -> None:
        """Look for the preamble in a whole slot; believe it only if it confirms the timing."""
        assert self._markers is not None
        frame, iq, first = self.frame, self._window.samples, self._window.start
        empty_searches, self._empty_searches = self._empty_searches, 0
        if not peaks(iq).max() < LARGEST_SAMPLE:
            return self._pause("not_finite")
        at, offset_hz = self._markers.search(iq)
        reading = self._markers.read(iq, at, self._quiet_mean(at), offset_hz)
        if not reading.heard:
            self._empty_searches = empty_searches + 1
            if not empty_searches and self._timing.start < first:  # The silence begins here.
                self._timing.move_to(self._timing.first_from(first))
            return self._pause("no_preamble")
        if not reading.same_beam:
            return self._pause("beam_mismatch")

        start = first + at + round(reading.late)
        number = self._timing.nearest(start)
        late = self._timing.lateness(number, first + at) + reading.late
        agrees = abs(late) < 0.75 * self._markers.reach  # Well within what _follow can measure.
        if agrees and (self._pinned or self._ever_heard):
            self._timing.move_to(max(number, self._timing.number))
            self._skip_to(first)
            self._searching, self._in_step, self.misplaced_s = False, True, None
            self._score, self._dc_slots = 0.0, 0  # A step in either may be what lost the markers.
            offset_hz += reading.coarse_hz
            if not (self._carrier and self._carrier.agrees(offset_hz, reading.coarse_std_hz)):
                self._carrier = Carrier(self._markers.ambiguity_hz, offset_hz)
        elif self._pinned:
            self.misplaced_s = start % frame.slot_samples / frame.sample_rate_hz
            self._pause("misplaced")
        else:
            self._retime(start, reading.late - round(reading.late))
        return None

    def _pause(self, cause: str) -> None:
        self.events[cause] += 1
        self._in_step = False
        self._vain_searches += 1
        slots = 1 if self._vain_searches <= _PROMPT_SEARCHES else _SEARCH_EVERY_SLOTS
        self._window.drop_before(self._window.start + slots * self.frame.slot_samples)

    def _retime(self, start: int, fraction: float) -> None:
        """Adopt a new timing on trial, and search the next slot to confirm it."""
        slot_samples = self.frame.slot_samples
        number = start // slot_samples
        if self._ever_heard:
            self.events["retimed"] += 1
            number = max(self._timing.nearest(start), self._timing.number)
        self._timing = Timing(number, start, self._timing.period, fraction)
        self._ever_heard, self._in_step = True, False
        self._window.drop_before(start + slot_samples - self.frame.samples_per_symbol)

    def _follow(self) -> Cut | None:
        """Check the markers of the slot that is due, and cut it."""
        frame, timing, iq = self.frame, self._timing, self._window.samples
        number, start = timing.number, timing.start
        at = start - self._window.start
        peak = peaks(iq[:, at : at + frame.length])
        if not peak.max() < LARGEST_SAMPLE:
            self.events["not_finite"] += 1
            timing.move_to(number + 1)
            return None

        dc_slots = min(self._dc_slots + 1, _DC_MEMORY_SLOTS)
        dc = self._dc + (self._quiet_mean(at) - self._dc) / dc_slots
        sure = True
        if self._markers and self._carrier:
            reading = self._markers.read(iq, at, dc, self._carrier.offset_hz)
            in_place = reading.heard and abs(reading.late) < self._markers.reach
            if not (in_place and reading.same_beam and reading.score > _FADE * self._score):
                self._searching = True
                if not self._score:  # A second search of these samples would find the same.
                    self.events["no_preamble"] += 1
                    self._window.drop_before(start + frame.slot_samples // 2)
                return None
            self._score, self._vain_searches = reading.score, 0
            sure = self._carrier.update(reading)
            if not self._pinned:
                timing.correct(reading.late)
        self._dc, self._dc_slots = dc, dc_slots
        late = -timing.lateness(number, start)
        timing.move_to(number + 1)
        if not sure:
            self.events["carrier_unsure"] += 1
            return None

        self._count_lost_before(number)
        clipped = clipped_chains(peak, frame.settings.full_scale)
        return Cut(number, start, start + frame.length, self._pilots(at, late), clipped)

    def _silent_slots(self) -> Iterator[Cut]:
        """The slots that searches in vain have passed over, once their time is up."""
        if not self._report_silence or self._empty_searches < _SILENT_AFTER_SEARCHES:
            return
        assert self._expected is not None
        timing, length = self._timing, self.frame.length
        while timing.start < self._window.start and timing.start + length <= self._expected:
            number, start = timing.number, timing.start
            timing.move_to(number + 1)
            self._count_lost_before(number)
            nothing = np.zeros(self.frame.layout.shape, dtype=np.complex64)
            yield Cut(number, start, start + length, nothing, None, heard=False)

    def _count_lost_before(self, number: int) -> None:
        if self._last_number is not None and number > self._last_number + 1:
            self.events["lost_slot"] += number - self._last_number - 1
        self._last_number = number

    def _quiet_mean(self, at: int) -> Complexes:
        """Each chain's DC, from the quiet part of the frame at ``at`` in the window."""
        frame = self.frame
        if not frame.settings.quiet_symbols:
            return np.zeros(self._chains, dtype=np.complex64)
        quiet = self._window.samples[:, at + frame.quiet.start : at + frame.quiet.stop]
        mean: Complexes = quiet.sum(axis=1) / quiet.shape[1]
        return mean

    def _pilots(self, at: int, late: float) -> Complexes:
        """The pilots of the frame at ``at`` in the window, which truly starts ``late`` after it."""
        frame, subcarriers = self.frame, self.frame.subcarriers
        first = frame.pilots_at + frame.pilot_lead
        count, length = frame.layout.symbols, frame.samples_per_symbol
        if subcarriers is not None:
            count, length = subcarriers.size, 1
        by_pilot = integrate(
            self._window.samples,
            at + first,
            ((frame.pilots, frame.pilot_dwell), (count, length)),
            length,
            self._dc,
            self.carrier_offset_hz / frame.sample_rate_hz,
        ).transpose(1, 0, 2)
        if subcarriers is None:
            return np.ascontiguousarray(by_pilot)
        # A transmitter's clock also drifts within the slot, about the middle of its two markers.
        from_middle = (np.arange(frame.pilots) - (frame.pilots - 1) / 2) * frame.pilot_dwell
        drift = self._timing.period / frame.slot_samples - 1
        return symbols_of(frame, by_pilot, late + drift * from_middle)

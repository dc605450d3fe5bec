"""Where everything lies within one slot of IQ samples.

    | quiet | preamble | pilot 0 | pilot 1 | ... | pilot T-1 | postamble | idle |
      row 0   row 0      row 0     row 1           row T-1     row 0       row 0

The second line is the row of the beam table. The preamble and postamble, together the *markers*,
are heard through the same beam, so the phase between them is the carrier's alone. The transmitter
is silent in the quiet part, so what is heard there is DC and noise.

Each part but the last is a *dwell*: a lead that is discarded, the symbols, and a tail.
Where the layout has a band, a pilot's symbols are one OFDM symbol with a cyclic prefix.

A *burst* is a frame with one pilot, which is heard through one beam from end to end.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from hdsrt.errors import InputError
from hdsrt.frontend.subcarriers import Subcarriers
from hdsrt.model.arrays import Complexes
from hdsrt.model.layout import Layout
from hdsrt.model.mirroring import mirrored_chains, unmirrored

# A shorter marker cannot be told from a chance likeness in the pilots.
FEWEST_MARKER_SYMBOLS = 32
MOST_MARKER_SYMBOLS = 4096
MOST_SLOT_SAMPLES = 1 << 22


@dataclass(frozen=True)
class FrameSettings:
    """What transmitter and receiver agree on, and how the receiver looks for it."""

    sync: Literal["preamble", "timestamp"] = "preamble"
    offset_s: float = 0.0
    samples_per_symbol: int | None = None
    settle_s: float = 2e-6
    slack_s: float = 1e-6
    preamble_symbols: int = 64
    quiet_symbols: int = 16
    max_carrier_offset_hz: float = 50e3
    full_scale: float = 1.0
    prefix_share: float = 0.25
    mirrored: bool | tuple[int, ...] = False

    def __post_init__(self) -> None:
        markers = self.preamble_symbols
        if markers and (markers % 2 or not FEWEST_MARKER_SYMBOLS <= markers <= MOST_MARKER_SYMBOLS):
            raise InputError(
                f"preamble_symbols must be 0, or even and from {FEWEST_MARKER_SYMBOLS} to "
                f"{MOST_MARKER_SYMBOLS}, not {markers}"
            )
        if self.sync == "preamble" and not markers:
            raise InputError('preamble_symbols = 0 needs sync = "timestamp"')
        if self.sync == "preamble" and self.offset_s:
            raise InputError('offset_s needs sync = "timestamp"; a preamble is found anywhere')
        for name, holds, wanted in (
            (
                "samples_per_symbol",
                self.samples_per_symbol is None or self.samples_per_symbol > 0,
                "at least 1",
            ),
            ("settle_s", 0 <= self.settle_s <= 1, "from 0 to 1"),
            ("slack_s", 0 <= self.slack_s <= 1, "from 0 to 1"),
            ("quiet_symbols", self.quiet_symbols >= 0, "at least 0"),
            ("max_carrier_offset_hz", self.max_carrier_offset_hz >= 0, "at least 0"),
            ("prefix_share", 0 <= self.prefix_share <= 1, "from 0 to 1"),
            ("full_scale", self.full_scale > 0, "above 0"),
        ):
            if not holds:
                raise InputError(f"{name} must be {wanted}, not {getattr(self, name)}")


@dataclass(frozen=True, eq=False)
class Frame:
    """The sizes and places of a slot's parts, in samples from its start.

    Attributes:
        settle: how long the analog beam takes to change.
        slack: how early or late it may change without touching a pilot.
        is_burst: whether it holds one pilot, and not all of a slot's.
        subcarriers: on which the pilots are sent; None for rectangular symbols.
    """

    layout: Layout
    settings: FrameSettings
    sample_rate_hz: float
    slot_samples: int
    samples_per_symbol: int
    settle: int
    slack: int
    subcarriers: Subcarriers | None = None
    is_burst: bool = False

    def __post_init__(self) -> None:
        mirrored_chains(self.settings.mirrored, self.layout.codebook.chains)

    @classmethod
    def of(cls, layout: Layout, settings: FrameSettings, sample_rate_hz: float) -> "Frame":
        """Lay out a slot, by default with the longest symbols that fit."""
        exact = sample_rate_hz * layout.slot_s
        if not (1 <= exact <= MOST_SLOT_SAMPLES and math.isclose(exact, round(exact))):
            raise InputError(
                f"a slot of {layout.slot_s:g} s at {sample_rate_hz:g} samples/s has {exact:.9g} "
                f"samples; it needs a whole number from 1 to {MOST_SLOT_SAMPLES:,}"
            )
        slot_samples = round(exact)
        settle = _whole_samples(settings.settle_s * sample_rate_hz)
        slack = _whole_samples(settings.slack_s * sample_rate_hz)

        band = layout.band
        subcarriers = None if band is None else Subcarriers.for_band(band, sample_rate_hz)

        def sized(samples_per_symbol: int) -> "Frame":
            sizes = slot_samples, samples_per_symbol, settle, slack
            return cls(layout, settings, sample_rate_hz, *sizes, subcarriers)

        if subcarriers is None:
            guards = sized(0).length
            default = max((slot_samples - guards) // (sized(1).length - guards), 1)
        else:
            default = _marker_samples_per_symbol(subcarriers)
        frame = sized(settings.samples_per_symbol or default)
        if frame.length > slot_samples:
            raise InputError(
                f"the frame takes {frame.length} samples at {frame.samples_per_symbol} per symbol, "
                f"but a slot has {slot_samples}: raise the sample rate or slot_s, or lower "
                "symbols, samples_per_symbol or settle_s"
            )
        return frame

    @classmethod
    def of_burst(cls, layout: Layout, settings: FrameSettings, sample_rate_hz: float) -> "Frame":
        """Lay out a burst, which is as short as it can be whatever ``slot_s`` is."""
        per_symbol = settings.samples_per_symbol or 2
        if layout.band is not None:
            subcarriers = Subcarriers.for_band(layout.band, sample_rate_hz)
            per_symbol = settings.samples_per_symbol or _marker_samples_per_symbol(subcarriers)
        else:
            subcarriers = Subcarriers.for_sequence(layout.symbols, per_symbol)
        # The beam has settled before a burst begins; the slack keeps its parts from touching.
        sizes = 0, per_symbol, 0, per_symbol
        frame = cls(layout, settings, sample_rate_hz, *sizes, subcarriers, is_burst=True)
        if 2 * frame.length > MOST_SLOT_SAMPLES:
            raise InputError(
                f"a burst needs {2 * frame.length:,} samples, but may have {MOST_SLOT_SAMPLES:,}"
            )
        return replace(frame, slot_samples=frame.length)

    def unmirrored(self, iq: Complexes) -> Complexes:
        """IQ, (chains, samples), with the mirrored chains conjugated.

        This cannot be left to the estimator: their carrier offset and subcarriers are reversed too.
        """
        if not self.settings.mirrored:
            return iq
        return unmirrored(iq, mirrored_chains(self.settings.mirrored, len(iq)))

    @property
    def pilots(self) -> int:
        return 1 if self.is_burst else self.layout.codebook.pilots

    @property
    def oversampling(self) -> float:
        """By how much white noise is stronger in a sample than in a pilot's symbol."""
        return self.subcarriers.oversampling if self.subcarriers else self.samples_per_symbol

    @cached_property
    def lead(self) -> int:
        """From the start of a dwell, where the beam is switched, to its first symbol."""
        return self.settle + self.slack

    def dwell(self, symbols: int) -> int:
        """The length of a dwell; a part without symbols is left out."""
        return self.lead + symbols * self.samples_per_symbol + self.slack if symbols else 0

    @cached_property
    def prefix(self) -> int:
        """The cyclic prefix of a pilot on subcarriers."""
        size = self.subcarriers.size if self.subcarriers else 0
        return _whole_samples(self.settings.prefix_share * size)

    @cached_property
    def pilot_lead(self) -> int:
        """From the start of a pilot's dwell to the samples that are used.

        A quarter of the prefix is kept for paths that come before the one that set the timing.
        """
        return self.lead + self.prefix - self.prefix // 4

    @cached_property
    def pilot_dwell(self) -> int:
        if self.subcarriers is None:
            return self.dwell(self.layout.symbols)
        return self.lead + self.prefix + self.subcarriers.size + self.slack

    @cached_property
    def quiet(self) -> slice:
        """The samples that hold DC and noise alone."""
        return slice(self.lead, self.preamble_at - self.slack)

    @cached_property
    def preamble_at(self) -> int:
        return self.dwell(self.settings.quiet_symbols) or self._margin

    @cached_property
    def pilots_at(self) -> int:
        return self.preamble_at + self.dwell(self.settings.preamble_symbols)

    @cached_property
    def postamble_at(self) -> int:
        return self.pilots_at + self.pilots * self.pilot_dwell

    @cached_property
    def length(self) -> int:
        """The samples of a slot that a receiver needs."""
        return self.postamble_at + self.dwell(self.settings.preamble_symbols) + self._margin

    @cached_property
    def _margin(self) -> int:
        """Room at either end, in which to look for a marker that comes early or late."""
        return self.samples_per_symbol if self.settings.preamble_symbols else 0


def _marker_samples_per_symbol(subcarriers: Subcarriers) -> int:
    """Two delay cells, so that chains whose delays differ by a cell still share one peak."""
    return _whole_samples(
        2 * subcarriers.size / float(subcarriers.bins.max() - subcarriers.bins.min() + 1)
    )


def _whole_samples(samples: float) -> int:
    """Round up, but not for the last bit of a product such as 2e-6 * 1e7."""
    return math.ceil(samples - 1e-6)

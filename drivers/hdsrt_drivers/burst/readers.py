"""Checks what a bench's ``capture`` returns, and makes slots of samples or of powers from it."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from hdsrt.driver.interface import Slot
from hdsrt.errors import InputError
from hdsrt.frontend.frame import MOST_SLOT_SAMPLES
from hdsrt.frontend.levels import LARGEST_SAMPLE, clipped_chains, peaks
from hdsrt.model.arrays import Bools, Complexes, Reals
from hdsrt.model.layout import Layout
from hdsrt.process.logs import LimitedLog
from hdsrt_drivers.burst.options import BurstOptions

if TYPE_CHECKING:
    from hdsrt.frontend.bursts import Burst

_POWER_SAMPLES = 4096  # Their mean power is good to 0.07 dB.

BurstT = TypeVar("BurstT")


class BadBurst(Exception):
    """``capture`` returned something that is no burst of this array."""


class Reader(ABC, Generic[BurstT]):
    """Reads one capture at a time, since a bench may reuse its buffer.

    Attributes:
        burst_samples: how many samples a capture is asked for.
    """

    burst_samples: int

    def __init__(self, layout: Layout, options: BurstOptions, events: Counter[str]) -> None:
        self._layout, self._options, self._events = layout, options, events
        self._full_scale = options.frame.full_scale or (1 if options.capture == "soapy" else np.inf)

    def read(self, captured: object) -> tuple[BurstT, Reals]:
        """What is kept of a capture, and each chain's peak."""
        chains = self._layout.codebook.chains
        try:
            values = np.asarray(captured)
        except ValueError:
            raise BadBurst("capture returned chains of different lengths") from None
        if values.dtype.kind in "iuf":
            return self._of_numbers(values), np.zeros(chains)
        if values.dtype.kind != "c":
            raise BadBurst(f"capture returned {type(captured).__name__}, and not numbers")
        iq = np.atleast_2d(values)
        if iq.ndim != 2 or len(iq) != chains or not 1 < iq.shape[1] <= MOST_SLOT_SAMPLES:
            raise BadBurst(
                f"capture returned shape {values.shape}, expected ({chains}, samples) with at most "
                f"{MOST_SLOT_SAMPLES:,} samples"
            )
        with np.errstate(over="ignore"):
            iq = np.array(iq, dtype=np.complex64, order="C")
        if not (peak := peaks(iq)).max() < LARGEST_SAMPLE:
            raise BadBurst("capture returned NaN or infinity")
        return self._of_iq(iq), peak

    def slot(self, number: int, t_ns: int, read: Sequence[tuple[BurstT, Reals]]) -> Slot:
        """The slot of what ``read`` gave for each pilot."""
        bursts, peak = zip(*read, strict=True)
        slot = self._join(number, t_ns, bursts)
        slot.clipped = clipped_chains(np.max(peak, axis=0), self._full_scale)
        return slot

    @abstractmethod
    def _of_numbers(self, values: np.ndarray[Any, Any]) -> BurstT: ...

    @abstractmethod
    def _of_iq(self, iq: Complexes) -> BurstT: ...

    @abstractmethod
    def _join(self, number: int, t_ns: int, bursts: Sequence[BurstT]) -> Slot: ...


class SampleReader(Reader["Burst"]):
    """Finds the waveform in each burst."""

    def __init__(self, layout: Layout, options: BurstOptions, events: Counter[str]) -> None:
        super().__init__(layout, options, events)
        assert options.sample_rate_hz is not None
        self._frame = options.burst_frame(layout, options.sample_rate_hz)
        self._log = LimitedLog()
        # Twice the length holds one whole frame of a loop, wherever the capture begins.
        self.burst_samples = options.burst_samples or 2 * self._frame.length
        if self.burst_samples < self._frame.length:
            raise InputError(f"burst_samples must hold the frame's {self._frame.length} samples")

    def _of_numbers(self, values: np.ndarray[Any, Any]) -> "Burst":
        raise BadBurst('capture returned real numbers; return IQ, or set deliver = "powers"')

    def _of_iq(self, iq: Complexes) -> "Burst":
        # Imported late: it loads scipy.fft, which checking a config can do without.
        from hdsrt.frontend.bursts import find_burst

        if iq.shape[1] < self._frame.length:
            raise BadBurst(
                f"capture returned {iq.shape[1]} samples, but the frame has {self._frame.length}, "
                "and one that is sent in a loop needs twice as many"
            )
        return find_burst(self._frame, iq)

    def _join(self, number: int, t_ns: int, bursts: Sequence["Burst"]) -> Slot:
        from hdsrt.frontend.bursts import join_bursts

        samples, usable = join_bursts(self._frame, bursts, self._options.automatic_gain)
        present: Bools | None = None
        if not usable.all():
            self._events["no_preamble"] += int((~usable).sum())
            self._log.warning(
                "no_preamble",
                cause="the waveform is not in every burst: is the transmitter sending this "
                f"config's `hdsrt waveform`, and has a burst {2 * self._frame.length} samples?",
            )
            if usable.any():
                present = np.repeat(usable[:, None], samples.shape[1], axis=1)
        return Slot(number, t_ns, samples, present)


class PowerReader(Reader[Reals]):
    """Passes on a meter's readings in dB, or measures the power of any waveform."""

    def __init__(self, layout: Layout, options: BurstOptions, events: Counter[str]) -> None:
        super().__init__(layout, options, events)
        self.burst_samples = options.burst_samples or _POWER_SAMPLES

    def _of_numbers(self, values: np.ndarray[Any, Any]) -> Reals:
        chains = self._layout.codebook.chains
        if values.size != chains:
            raise BadBurst(f"capture returned shape {values.shape}, expected {chains} powers in dB")
        power_db = values.astype(np.float64).ravel()
        # SCPI's codes for no reading and for an overload are 9.91e37 and 9.9e37.
        return np.where(np.abs(power_db) < 1e3, power_db, np.nan)

    def _of_iq(self, iq: Complexes) -> Reals:
        power = iq.var(axis=1, dtype=np.complex128).real  # Without the receiver's DC.
        power_db: Reals = 10 * np.log10(np.where(power > 0, power, np.nan))
        return power_db

    def _join(self, number: int, t_ns: int, bursts: Sequence[Reals]) -> Slot:
        return Slot(number, t_ns, power_db=np.array(bursts, dtype=np.float32))

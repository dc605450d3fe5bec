"""What every file of slots offers, be it a capture or a recording."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hdsrt.driver.interface import Slot
from hdsrt.errors import InputError, warn
from hdsrt.formats.corrections import Corrections
from hdsrt.model.arrays import Reals
from hdsrt.model.layout import Layout


@dataclass(slots=True)
class StoredSlot(Slot):
    """A slot from a file, with the run that it belonged to. Its arrays are never reused."""

    run: int = 0


class Capture(ABC):
    """A file of slots, read piece by piece. It holds nothing open between reads.

    Attributes:
        layout: what the samples were taken with, before any calibration.
        array: the array's name; for a file that stores none, the file's own.
        corrections: what the live service applied, where a recording says so.
        is_power: its slots hold ``power_db``, and no samples.
    """

    path: Path
    layout: Layout
    array: str
    corrections = Corrections()
    is_power = False

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def _read(self, start: int, stop: int) -> Iterator[StoredSlot]: ...

    def slots(self, start: int = 0, stop: int | None = None) -> Iterator[StoredSlot]:
        """The slots at positions ``start:stop`` in the file.

        Raises:
            InputError: on reaching damage, NaN or infinity; and before the first slot, if the
                whole file is asked for and every sample in it is zero.
        """
        start, stop, _ = slice(start, stop).indices(len(self))
        slots = self._read(start, stop)
        if stop - start == len(self):
            first = next(slots)
            if first.power_db is not None:
                self._warn_if_linear(first.power_db)
            elif not first.samples.any() and not any(s.samples.any() for s in self._read(0, stop)):
                raise InputError(f"{self.path}: samples are all zero, in every slot")
            yield self._checked(first)
        if start < stop:
            yield from map(self._checked, slots)

    def _warn_if_linear(self, power_db: Reals) -> None:
        """No beams differ by under 1 dB while one reads several times another, nor by 150 dB."""
        heard = power_db[np.isfinite(power_db)]
        if heard.size and 0 <= 4 * heard.min() < heard.max() and not 1 < np.ptp(heard) < 150:
            warn(f"{self.path}: power_db looks like linear power; save 10 log10 of it")

    def _checked(self, slot: StoredSlot) -> StoredSlot:
        if slot.power_db is not None and (slot.power_db == np.inf).any():
            raise InputError(f"{self.path}: power_db contains infinity at slot {slot.number}")
        finite = np.isfinite(slot.samples.view(np.float32))
        if not finite.all():
            pilot, chain, part = np.argwhere(~finite)[0]
            nan = np.isnan(slot.samples[pilot, chain, part // 2])
            raise InputError(
                f"{self.path}: samples contain {'NaN' if nan else 'infinity (or over 3e38)'} at "
                f"slot {slot.number}, pilot {pilot}, chain {chain}, symbol {part // 2}"
            )
        return slot


def without_padding(true_deg: Reals) -> Reals:
    """A slot's stored truth, (paths, 2), without the rows of NaN that stand for absent paths."""
    angles_deg: Reals = true_deg.real[np.isfinite(true_deg).any(axis=1)].astype(np.float64)
    return angles_deg

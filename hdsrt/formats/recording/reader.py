"""Reads a recording's slots back, with their numbers, times, runs and missing rows."""

import bisect
import math
from collections.abc import Iterator
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from hdsrt.errors import InputError
from hdsrt.formats.containers import reading
from hdsrt.formats.containers.flat import row_major_blocks
from hdsrt.formats.recording.metadata import elapsed_ns, file_pair, read_metadata
from hdsrt.formats.stored import Capture, StoredSlot
from hdsrt.model.arrays import Bools

_SAMPLE = np.dtype("<c8")


class RawSamplesError(InputError):
    """The file is SigMF, but holds raw IQ in which the slots have yet to be found."""


class Recording(Capture):
    """What a ``Recorder`` wrote, up to the last slot that is whole."""

    def __init__(self, path: Path) -> None:
        self.path, self._data_path = file_pair(path)
        # Its length first: a running recorder has by then described every slot that it holds.
        size = self._data_path.stat().st_size if self._data_path.is_file() else None
        metadata = read_metadata(self.path)
        header, self._segments = metadata.header, metadata.captures
        if header.setup is None:
            raise RawSamplesError(
                f"{self.path} holds raw samples, without codebook or slots. Name it in a config "
                'with [driver] kind = "replay", then run `hdsrt record` or `hdsrt drive` on that'
            )
        with reading(self.path):
            self.array, self.layout = header.setup.array, header.setup.layout()
            self.corrections = header.setup.corrections()
            self.corrections.apply(self.layout)
            if (header.datatype, header.channels) != ("cf32_le", self.layout.codebook.chains):
                raise InputError(
                    f"expected {self.layout.codebook.chains} channels of cf32_le, not "
                    f"{header.channels} of {header.datatype}"
                )
            self._positions = self._segment_positions()
            if size is None:
                raise InputError(f"its samples, {self._data_path}, are missing")
            self._slots = size // (math.prod(self.layout.shape) * _SAMPLE.itemsize)
            if not self._slots:
                raise InputError(f"{self._data_path} is truncated: it holds no whole slot")

    def __len__(self) -> int:
        return self._slots

    def _segment_positions(self) -> list[int]:
        """The position of each segment's first slot in the file."""
        pilots, chains, symbols = self.layout.shape
        starts = [segment.sample_start for segment in self._segments]
        if (
            starts[:1] != [0]
            or any(start % (pilots * symbols) for start in starts)
            or any(later < earlier for earlier, later in pairwise(starts))
        ):
            raise InputError("captures must start at sample 0, and rise by whole slots")
        for index, segment in enumerate(self._segments):
            if segment.slot is None or segment.t_ns is None:
                raise InputError(f"captures.{index} lacks hdsrt:slot or hdsrt:t_ns")
            if (
                max(segment.absent, default=0) >= pilots * chains
                or max(segment.clipped, default=0) >= chains
            ):
                raise InputError(f"captures.{index} names a row or chain that the array lacks")
        return [start // (pilots * symbols) for start in starts]

    def _read(self, start: int, stop: int) -> Iterator[StoredSlot]:
        pilots, chains, symbols = self.layout.shape
        with reading(self._data_path), self._data_path.open("rb") as file:
            shape = (self._slots, pilots, symbols, chains)
            blocks = row_major_blocks(file, _SAMPLE, shape, start, stop)
            for position, interleaved in enumerate(chain.from_iterable(blocks), start):
                index = bisect.bisect_right(self._positions, position) - 1
                segment, offset = self._segments[index], position - self._positions[index]
                absent = _mask(segment.absent, (pilots, chains))
                yield StoredSlot(
                    (segment.slot or 0) + offset,
                    (segment.t_ns or 0) + elapsed_ns(offset, self.layout.slot_s),
                    interleaved.transpose(0, 2, 1).astype(np.complex64, order="C"),
                    present=None if absent is None else ~absent,
                    clipped=_mask(segment.clipped, (chains,)),
                    run=segment.run,
                )


def _mask(indices: tuple[int, ...], shape: tuple[int, ...]) -> Bools | None:
    if not indices:
        return None
    mask = np.zeros(shape, dtype=bool)
    mask.flat[list(indices)] = True
    return mask

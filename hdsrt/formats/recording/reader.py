"""Reads a recording's slots back, with their numbers, times, runs and missing rows."""

import bisect
import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from hdsrt.errors import InputError
from hdsrt.formats.containers import reading
from hdsrt.formats.containers.base import Numbers
from hdsrt.formats.containers.flat import row_major_blocks
from hdsrt.formats.recording.beams import StoredBeams
from hdsrt.formats.recording.datasets import Dataset, open_datasets
from hdsrt.formats.recording.metadata import elapsed_ns
from hdsrt.formats.recording.truth import stored_truth
from hdsrt.formats.stored import Capture, StoredSlot, without_padding
from hdsrt.model.arrays import Bools, Complexes

# Samples, or one power in decibels for each row.
_DATATYPES = {"cf32_le": np.dtype("<c8"), "rf32_le": np.dtype("<f4")}


class RawSamplesError(InputError):
    """The file is SigMF, but holds raw IQ in which the slots have yet to be found."""


class Recording(Capture):
    """What a ``Recorder`` wrote, up to the last slot that is whole; also split by channel."""

    def __init__(self, path: Path) -> None:
        first, *others = self._datasets = open_datasets(path)
        self.path = first.path if first.path.exists() and not others else path
        header, self._segments = first.metadata.header, first.metadata.captures
        if header.setup is None:
            raise RawSamplesError(
                f"{self.path} holds raw samples, without codebook or slots. Name it in a config "
                'with [driver] kind = "replay", then run `hdsrt record` or `hdsrt drive` on that'
            )
        with reading(self.path):
            header.setup.check_version(any(each.beams is not None for each in self._segments))
            self.array, self.layout = header.setup.array, header.setup.layout()
            self.corrections = header.setup.corrections()
            self.corrections.apply(self.layout)
            chains = self.layout.codebook.chains
            channels = sum(each.metadata.header.channels for each in self._datasets)
            if header.datatype not in _DATATYPES or channels != chains:
                raise InputError(
                    f"expected {chains} channels of cf32_le, not {channels} of {header.datatype}"
                )
            self._dtype = _DATATYPES[header.datatype]
            self.is_power = self._dtype.kind == "f"
            self._per_row = 1 if self.is_power else self.layout.symbols
            for other in others:
                theirs = other.metadata
                if (theirs.header.setup, theirs.captures) != (header.setup, self._segments):
                    raise InputError(f"{other.path.name} has another hdsrt:setup or other captures")
            self._positions = self._segment_positions()
            self._true_deg = stored_truth(first.metadata)
            self._beams = StoredBeams(self._segments, self.layout.codebook.weights.shape)
            shortest = min(self._datasets, key=self._whole_slots)
            self._slots = self._whole_slots(shortest)
            if not self._slots:
                raise InputError(f"{shortest.data_path} is truncated: it holds no whole slot")

    def __len__(self) -> int:
        return self._slots

    def _segment_positions(self) -> list[int]:
        """The position of each segment's first slot in the file."""
        (pilots, chains, _), symbols = self.layout.shape, self._per_row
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

    def _shape_in(self, dataset: Dataset) -> tuple[int, int, int]:
        """A slot as the file interleaves it: (pilots, symbols, its channels)."""
        return self.layout.codebook.pilots, self._per_row, dataset.metadata.header.channels

    def _whole_slots(self, dataset: Dataset) -> int:
        return dataset.size // (math.prod(self._shape_in(dataset)) * self._dtype.itemsize)

    def _channels(self, dataset: Dataset, start: int, stop: int) -> Iterator[Complexes]:
        """Each slot's rows of this file's chains, as (pilots, its channels, symbols)."""
        with dataset.open() as file:
            shape = (self._slots, *self._shape_in(dataset))
            for block in row_major_blocks(file, self._dtype, shape, start, stop):
                yield from block.transpose(0, 1, 3, 2)

    def _read(self, start: int, stop: int) -> Iterator[StoredSlot]:
        pilots, chains, _ = self.layout.shape
        parts = zip(*(self._channels(each, start, stop) for each in self._datasets), strict=True)
        for position, channels in enumerate(parts, start):
            index = bisect.bisect_right(self._positions, position) - 1
            segment, offset = self._segments[index], position - self._positions[index]
            absent = _mask(segment.absent, (pilots, chains))
            rows: Numbers = np.empty((pilots, chains, self._per_row), self._dtype.newbyteorder("="))
            np.concatenate(channels, axis=1, out=rows)
            slot = StoredSlot(
                (segment.slot or 0) + offset,
                (segment.t_ns or 0) + elapsed_ns(offset, self.layout.slot_s),
                present=None if absent is None else ~absent,
                clipped=_mask(segment.clipped, (chains,)),
                run=segment.run,
                source=segment.sources[offset % len(segment.sources)],
            )
            if position < len(self._true_deg):
                slot.true_deg = without_padding(self._true_deg[position])
            if segment.beams is not None:
                with reading(self.path):
                    slot.beams = self._beams.of_segment(index)
            if self.is_power:
                slot.power_db = rows[..., 0]
            else:
                slot.samples = rows
            yield slot


def _mask(indices: tuple[int, ...], shape: tuple[int, ...]) -> Bools | None:
    if not indices:
        return None
    mask = np.zeros(shape, dtype=bool)
    mask.flat[list(indices)] = True
    return mask

"""Reads another program's SigMF recording of raw multichannel IQ."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from hdsrt.errors import InputError, warn
from hdsrt.formats.containers import reading
from hdsrt.formats.containers.flat import row_major_blocks
from hdsrt.formats.recording.datasets import Dataset, open_datasets
from hdsrt.formats.recording.metadata import Segment
from hdsrt.model.arrays import Complexes

_DATATYPE = re.compile(r"c(f32|f64|i32|i16|u32|u16)_([lb])e|c(i8|u8)(?:_le)?")

# Samples of shape (channels, samples), with the stream's count at the first.
Block = tuple[Complexes, int]


class RawRecording:
    """Complex samples of any SigMF type, with integers scaled to a full scale of 1.

    Attributes:
        start_ns: the Unix time of the stream's sample 0, if the file tells it.
    """

    def __init__(self, path: Path) -> None:
        first, *others = self._files = [_RawFile(each) for each in open_datasets(path)]
        self.path, self.channels = path, sum(file.channels for file in self._files)
        self.sample_rate_hz, self.start_ns = first.sample_rate_hz, first.start_ns
        starts_ns = [file.start_ns for file in self._files if file.start_ns is not None]
        # Programs stamp each file as they open it, so the times cannot align the channels.
        if others and starts_ns and (apart_s := (max(starts_ns) - min(starts_ns)) / 1e9):
            warn(
                f"{path}: its recordings' core:datetime lie {apart_s:.3g} s apart; samples of "
                "one number are taken as simultaneous all the same"
            )

    def blocks(self) -> Iterator[Block]:
        """The samples that every channel has."""
        streams = [file.blocks() for file in self._files]
        return streams[0] if len(streams) == 1 else _side_by_side(streams)


def _side_by_side(streams: list[Iterator[Block]]) -> Iterator[Block]:
    heads = [next(stream, None) for stream in streams]
    while len(blocks := [head for head in heads if head is not None]) == len(streams):
        ends = [index + samples.shape[1] for samples, index in blocks]
        start, end = max(index for _, index in blocks), min(ends)
        if start < end:
            yield np.vstack([each[:, start - index : end - index] for each, index in blocks]), start
        for number, stream in enumerate(streams):
            if ends[number] == end:
                heads[number] = next(stream, None)


class _RawFile:
    def __init__(self, dataset: Dataset) -> None:
        self._dataset, metadata = dataset, dataset.metadata
        header = self._header = metadata.header
        # SigMF takes an empty list for one segment from the start.
        self._segments = metadata.captures or (
            TypeAdapter(Segment).validate_python({"core:sample_start": 0}),
        )
        with reading(dataset.path):
            datatype = _DATATYPE.fullmatch(header.datatype)
            if datatype is None:
                raise InputError(
                    f"core:datatype {header.datatype[:20]!r} is not complex IQ, such as cf32_le "
                    "or ci16_le"
                )
            if header.sample_rate is None:
                raise InputError("missing key 'core:sample_rate'")
            starts = [segment.sample_start for segment in self._segments]
            if starts != sorted(starts):
                raise InputError("its captures are not in the order of core:sample_start")
        part, order = datatype[1] or datatype[3], ">" if datatype[2] == "b" else "<"
        self._part = np.dtype(f"{order}{part[0]}{int(part[1:]) // 8}")
        self.channels, self.sample_rate_hz = header.channels, header.sample_rate
        self.start_ns = self._start_ns()

    def blocks(self) -> Iterator[Block]:
        width = 2 * self.channels * self._part.itemsize
        # Sample numbers are absolute in a file that continues another, but some writers restart.
        offset = self._header.offset if self._segments[0].sample_start >= self._header.offset else 0
        ends = [segment.sample_start - offset for segment in self._segments[1:]]
        skipped = lost = 0
        with self._dataset.open() as file:
            origin, size = file.tell(), self._dataset.size - self._header.trailing_bytes
            for segment, end in zip(self._segments, [*ends, size], strict=True):
                skipped += segment.header_bytes
                if segment.global_index is not None:
                    lost = segment.global_index - segment.sample_start
                start, end = segment.sample_start - offset, min(end, (size - skipped) // width)
                if start >= end:
                    continue
                # Never backwards: a compressed stream would start again for every segment.
                file.seek(origin + skipped + start * width)
                index = segment.sample_start + lost
                shape = (end - start, self.channels, 2)
                for parts in row_major_blocks(file, self._part, shape, 0, end - start):
                    yield self._scaled(parts).T, index
                    index += len(parts)

    def _scaled(self, parts: np.ndarray) -> Complexes:
        with np.errstate(over="ignore", invalid="ignore"):
            values = parts.astype(np.float32)
        if self._part.kind != "f":
            values *= 2.0 ** (1 - 8 * self._part.itemsize)
        if self._part.kind == "u":
            values -= 1
        return values.view(np.complex64)[..., 0]

    def _start_ns(self) -> int | None:
        first = self._segments[0]
        index = first.sample_start if first.global_index is None else first.global_index
        try:
            time = datetime.fromisoformat(first.datetime or "")
            seconds = time.replace(tzinfo=time.tzinfo or UTC).timestamp()
            return round(seconds * 1e6) * 1000 - round(index / self.sample_rate_hz * 1e9)
        except (ValueError, OverflowError):
            return None

"""Reads another program's SigMF recording of raw multichannel IQ."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from hdsrt.errors import InputError
from hdsrt.formats.containers import reading
from hdsrt.formats.containers.flat import row_major_blocks
from hdsrt.formats.recording.metadata import Segment, file_pair, read_metadata
from hdsrt.model.arrays import Complexes

_DATATYPE = re.compile(r"c(f32|f64|i32|i16|u32|u16)_([lb])e|c(i8|u8)(?:_le)?")


class RawRecording:
    """Complex samples of any SigMF type, with integers scaled to a full scale of 1.

    Attributes:
        start_ns: the Unix time of the stream's sample 0, if the file tells it.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._data_path = file_pair(path)
        metadata = read_metadata(self.path)
        header = self._header = metadata.header
        # SigMF takes an empty list for one segment from the start.
        self._segments = metadata.captures or (
            TypeAdapter(Segment).validate_python({"core:sample_start": 0}),
        )
        with reading(self.path):
            datatype = _DATATYPE.fullmatch(header.datatype)
            if datatype is None:
                raise InputError(
                    f"core:datatype {header.datatype[:20]!r} is not complex IQ, such as cf32_le "
                    "or ci16_le"
                )
            if header.sample_rate is None:
                raise InputError("missing key 'core:sample_rate'")
            if header.dataset is not None:
                if Path(header.dataset).name != header.dataset:
                    raise InputError("core:dataset must name a file beside this one")
                self._data_path = self.path.parent / header.dataset
            if not self._data_path.is_file():
                raise InputError(f"its samples, {self._data_path}, are missing")
            starts = [segment.sample_start for segment in self._segments]
            if starts != sorted(starts):
                raise InputError("its captures are not in the order of core:sample_start")
        part, order = datatype[1] or datatype[3], ">" if datatype[2] == "b" else "<"
        self._part = np.dtype(f"{order}{part[0]}{int(part[1:]) // 8}")
        self.channels, self.sample_rate_hz = header.channels, header.sample_rate
        self.start_ns = self._start_ns()

    def blocks(self) -> Iterator[tuple[Complexes, int]]:
        """Blocks of shape (channels, samples), each with the stream's count at its first sample."""
        width = 2 * self.channels * self._part.itemsize
        # Sample numbers are absolute in a file that continues another, but some writers restart.
        offset = self._header.offset if self._segments[0].sample_start >= self._header.offset else 0
        ends = [segment.sample_start - offset for segment in self._segments[1:]]
        skipped = lost = 0
        with reading(self._data_path), self._data_path.open("rb") as file:
            size = self._data_path.stat().st_size - self._header.trailing_bytes
            for segment, end in zip(self._segments, [*ends, size], strict=True):
                skipped += segment.header_bytes
                if segment.global_index is not None:
                    lost = segment.global_index - segment.sample_start
                start, end = segment.sample_start - offset, min(end, (size - skipped) // width)
                if start >= end:
                    continue
                file.seek(skipped)
                index = segment.sample_start + lost
                shape = (end, self.channels, 2)
                for parts in row_major_blocks(file, self._part, shape, start, end):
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

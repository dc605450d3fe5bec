"""NumPy's .npz and .npy, read in pieces where ``numpy.load`` would read a whole array."""

import io
import tokenize
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO

from numpy.lib import format as npy

from hdsrt.errors import InputError
from hdsrt.formats.containers.base import Container, Numbers, StoredArray
from hdsrt.formats.containers.flat import (
    PIECE_BYTES,
    column_major_blocks,
    row_major_blocks,
    unpacked,
)
from hdsrt.formats.containers.zipped import Zip

_MOST_HEADER_BYTES = 4096


class _NpyArray(StoredArray):
    """The array in a stream of ``size`` bytes in .npy format."""

    def __init__(self, name: str, stream: IO[bytes], size: int) -> None:
        self._stream = stream
        head = io.BytesIO(stream.read(_MOST_HEADER_BYTES))
        try:
            major, _ = npy.read_magic(head)
            read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
            with warnings.catch_warnings(action="ignore"):
                self.shape, self._fortran, self._dtype = read_header(head)
        except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError) as error:
            raise EOFError(f"{name} has no valid array header") from error
        if self._dtype.hasobject:
            raise InputError(
                f"{name} is a pickle of Python objects, which is never loaded; "
                "save an array of numbers"
            )
        if self._dtype.kind not in "biufc":
            raise InputError(f"{name} must hold numbers, not {self._dtype}")
        self._offset = head.tell()
        needed = self._offset + self.size * self._dtype.itemsize
        if min(self.shape, default=0) < 0 or needed > size:
            raise EOFError(f"{name} of shape {self.shape} needs {needed:,} bytes and has {size:,}")

    def blocks(self, start: int, stop: int) -> Iterator[Numbers]:
        if self._fortran and len(self.shape) > 1:
            yield from self._gather(start, stop)
        else:
            self._stream.seek(self._offset)
            yield from row_major_blocks(self._stream, self._dtype, self.shape, start, stop)

    def _gather(self, start: int, stop: int) -> Iterator[Numbers]:
        return column_major_blocks(self._stream, self._offset, self._dtype, self.shape, start, stop)


class _ZippedArray(_NpyArray):
    def __init__(
        self, name: str, stream: IO[bytes], member: zipfile.ZipInfo, file: IO[bytes]
    ) -> None:
        # Opening a member has left the archive's file at that member's data.
        self._member, self._file, self._start = member, file, file.tell()
        super().__init__(name, stream, member.file_size)

    def _gather(self, start: int, stop: int) -> Iterator[Numbers]:
        self._stream.seek(0)
        pieces = iter(lambda: self._stream.read(PIECE_BYTES), b"")
        wanted = self._dtype, self.shape, start, stop
        if self._member.compress_type == zipfile.ZIP_DEFLATED:
            with unpacked(pieces, self._member.file_size) as file:
                yield from column_major_blocks(file, self._offset, *wanted)
            return
        # A zip member seeks by reading, so check its checksum once and then go round it.
        for _ in pieces:
            pass
        yield from column_major_blocks(self._file, self._start + self._offset, *wanted)


class Npz(Container):
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._zip = file, Zip(file)
        self._members = {name.removesuffix(".npy"): m for name, m in self._zip.members.items()}

    @property
    def names(self) -> list[str]:
        return list(self._members)

    def array(self, name: str) -> StoredArray:
        member = self._members[name]
        return _ZippedArray(name, self._zip.open(member, name), member, self._file)


class Npy(Container):
    """A file of one array, which goes by the name ``array``."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    @property
    def names(self) -> list[str]:
        return ["array"]

    def array(self, name: str) -> StoredArray:
        size = self._file.seek(0, io.SEEK_END)
        self._file.seek(0)
        return _NpyArray("the array", self._file, size)

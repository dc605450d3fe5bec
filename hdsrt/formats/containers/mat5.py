"""The numeric matrices of a MATLAB level 5 file (``save -v6`` and ``-v7``).

``scipy.io.loadmat`` reads a variable whole and allocates whatever its tags claim, so it can neither
stream a capture nor refuse a bomb. A file is a series of elements, each a tag (type, length) and
its data; a matrix element nests those of its flags, shape, name, real part and imaginary part.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import nullcontext
from typing import IO, Any

import numpy as np

from hdsrt.errors import InputError
from hdsrt.formats.containers.base import Container, Numbers, StoredArray
from hdsrt.formats.containers.flat import PIECE_BYTES, column_major_blocks, read_exactly, unpacked
from hdsrt.formats.limits import check_expansion

_FILE_HEADER_BYTES = 128
_MATRIX_HEADER_BYTES = 1024
_MATRIX, _COMPRESSED = 14, 15
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_NUMERIC_CLASSES = range(6, 16)
_OPAQUE_CLASS = 17
_COMPLEX_FLAG = 0x800


class _Matrix(StoredArray):
    """The top-level element at the file's position."""

    def __init__(self, file: IO[bytes], order: str) -> None:
        self._file, self._order = file, order
        self._start = file.tell()
        kind, self.stored_bytes = struct.unpack(f"{order}II", read_exactly(file, 8))
        self.end = file.tell() + self.stored_bytes
        self._compressed = kind == _COMPRESSED
        if self._compressed:
            head = io.BytesIO(next(self._inflate(_MATRIX_HEADER_BYTES), b""))
        else:
            file.seek(self._start)
            head = io.BytesIO(file.read(_MATRIX_HEADER_BYTES))
        kind, self.expanded_bytes = struct.unpack(f"{order}II", read_exactly(head, 8))
        if kind != _MATRIX:
            raise EOFError("a variable is not a matrix")
        (flags,) = struct.unpack_from(f"{order}I", self._element(head))
        self.numeric = flags & 0xFF in _NUMERIC_CLASSES
        self._parts = 2 if flags & _COMPLEX_FLAG else 1
        # Objects such as strings and tables state no shape.
        lengths = b"" if flags & 0xFF == _OPAQUE_CLASS else self._element(head)
        self.shape = struct.unpack(f"{order}{len(lengths) // 4}I", lengths)
        self.name = self._element(head).decode("latin-1")
        self._data_offset = head.tell()

    def blocks(self, start: int, stop: int) -> Iterator[Numbers]:
        with (
            unpacked(self._inflate(PIECE_BYTES), self.expanded_bytes)
            if self._compressed
            else nullcontext(self._file)
        ) as file:
            file.seek(self._data_offset + (0 if self._compressed else self._start))
            parts = [
                column_major_blocks(file, *self._part(file), self.shape or (1,), start, stop)
                for _ in range(self._parts)
            ]
            for real, *imaginary in zip(*parts, strict=True):
                yield _complex(real, imaginary[0]) if imaginary else real

    def _part(self, file: IO[bytes]) -> tuple[int, np.dtype[Any]]:
        """Step over a real or imaginary part, which MATLAB stores in the smallest exact type."""
        kind, length, padded = self._tag(file)
        if kind not in _TYPES or length != self.size * int(_TYPES[kind][1]):
            raise EOFError(f"the data of {self.name} does not match its shape {self.shape}")
        return file.seek(padded, io.SEEK_CUR) - padded, np.dtype(self._order + _TYPES[kind])

    def _tag(self, stream: IO[bytes]) -> tuple[int, int, int]:
        """An element's type, its length, and its length with padding."""
        (word,) = struct.unpack(f"{self._order}I", read_exactly(stream, 4))
        if word >> 16:  # Up to four bytes share eight with their tag.
            return word & 0xFFFF, min(word >> 16, 4), 4
        (length,) = struct.unpack(f"{self._order}I", read_exactly(stream, 4))
        return word, length, length + -length % 8

    def _element(self, head: IO[bytes]) -> bytes:
        _, length, padded = self._tag(head)
        return read_exactly(head, padded)[:length]

    def _inflate(self, piece_bytes: int) -> Iterator[bytes]:
        inflater = zlib.decompressobj()
        self._file.seek(self._start + 8)
        while not inflater.eof:
            left = self.end - self._file.tell()
            packed = inflater.unconsumed_tail or self._file.read(min(piece_bytes, left))
            piece = inflater.decompress(packed, piece_bytes)
            if not (packed or piece):
                return
            yield piece


class Mat5(Container):
    drops_trailing_ones = True

    def __init__(self, file: IO[bytes]) -> None:
        order = "<" if read_exactly(file, _FILE_HEADER_BYTES).endswith(b"IM") else ">"
        size = file.seek(0, io.SEEK_END)
        self._matrices: dict[str, _Matrix] = {}
        position = _FILE_HEADER_BYTES
        while file.seek(position) < size:
            matrix = _Matrix(file, order)
            if matrix.end > size:
                raise EOFError(f"it ends inside {matrix.name}")
            self._matrices[matrix.name] = matrix
            position = matrix.end

    @property
    def names(self) -> list[str]:
        return [name for name in self._matrices if name]

    def array(self, name: str) -> StoredArray:
        matrix = self._matrices[name]
        if not matrix.numeric:
            raise InputError(f"{name} must be a full numeric array, not text, a cell or a struct")
        check_expansion(name, matrix.stored_bytes, matrix.expanded_bytes)
        if matrix.size > matrix.expanded_bytes or len(matrix.shape) > 32:
            raise EOFError(f"{name} has too little data for its shape")
        return matrix


def _complex(real: Numbers, imaginary: Numbers) -> Numbers:
    joined = real.astype(np.result_type(real, imaginary, np.complex64))
    joined.imag = imaginary
    return joined

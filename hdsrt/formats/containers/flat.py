"""Takes rows from an array that lies in a stream of bytes, in row-major or column-major order."""

import io
import math
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from hdsrt.errors import InputError
from hdsrt.formats.containers.base import GATHER_BYTES, Numbers

PIECE_BYTES = 1 << 20


def read_exactly(stream: IO[bytes], count: int) -> bytes:
    data = stream.read(count)
    if len(data) < count:
        raise EOFError("its data ends early")
    return data


def row_major_blocks(
    stream: IO[bytes], dtype: np.dtype[Any], shape: tuple[int, ...], start: int, stop: int
) -> Iterator[Numbers]:
    """Rows ``start:stop`` of the array that begins at the stream's position."""
    row_bytes = math.prod(shape[1:]) * dtype.itemsize
    stream.seek(start * row_bytes, io.SEEK_CUR)
    step = max(1, PIECE_BYTES // row_bytes)
    for first in range(start, stop, step):
        rows = min(step, stop - first)
        data = read_exactly(stream, rows * row_bytes)
        yield np.frombuffer(data, dtype).reshape(rows, *shape[1:])


def column_major_blocks(
    file: IO[bytes],
    offset: int,
    dtype: np.dtype[Any],
    shape: tuple[int, ...],
    start: int,
    stop: int,
) -> Iterator[Numbers]:
    """Rows ``start:stop`` of the array at ``offset``, whose every column is one run of bytes.

    The pieces depend on the shape alone, so those of a real and an imaginary part pair up.
    """
    columns = math.prod(shape[1:])
    step = max(1, GATHER_BYTES // (np.dtype(np.complex128).itemsize * columns))
    for first in range(start, stop, step):
        rows = min(step, stop - first)
        if rows == shape[0]:
            file.seek(offset)
            data: bytes | bytearray = read_exactly(file, rows * columns * dtype.itemsize)
        else:
            data = bytearray()
            for column in range(columns):
                file.seek(offset + (column * shape[0] + first) * dtype.itemsize)
                data += read_exactly(file, rows * dtype.itemsize)
        yield np.frombuffer(data, dtype).reshape((rows, *shape[1:]), order="F")


@contextmanager
def unpacked(pieces: Iterator[bytes], size: int) -> Iterator[IO[bytes]]:
    """The first ``size`` bytes of a compressed stream, as a file that can seek."""
    large = size > GATHER_BYTES
    if large and size > shutil.disk_usage(folder := tempfile.gettempdir()).free:
        raise InputError(
            f"compressed column-major data is unpacked to disk, and {folder} has no room for "
            f"{size:,} bytes; set TMPDIR to a folder that has"
        )
    with tempfile.TemporaryFile() if large else io.BytesIO() as file:
        # To the stream's end, where its checksum is.
        for piece in pieces:
            file.write(piece)
            if file.tell() > size + PIECE_BYTES:
                raise EOFError("it holds more data than it declares")
        yield file

"""What every file of named arrays offers."""

import math
import struct
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from hdsrt.errors import InputError

Numbers = NDArray[Any]

# Column-major data is gathered from all over the file, so it pays to gather much at once.
GATHER_BYTES = 32 << 20


class StoredArray(ABC):
    """An array of numbers that is still on disk."""

    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @abstractmethod
    def blocks(self, start: int, stop: int) -> Iterator[Numbers]:
        """``array[start:stop]`` in consecutive pieces of bounded size. A scalar has one row."""

    def read(self, dtype: type[np.generic]) -> Numbers:
        """All of it, converted. The caller has checked that the size is reasonable."""
        whole = np.empty(self.shape or (1,), dtype)
        row = 0
        for block in self.blocks(0, len(whole)) if self.size else ():
            if block.dtype.kind == "c" and whole.dtype.kind != "c":
                block = block.real
            with np.errstate(over="ignore", invalid="ignore"):
                whole[row : row + len(block)] = block
            row += len(block)
        return whole.reshape(self.shape)


class Container(ABC):
    """Named arrays. One that is never asked for may hold anything."""

    # MATLAB cannot store a trailing dimension of length 1.
    drops_trailing_ones: ClassVar[bool] = False

    @property
    @abstractmethod
    def names(self) -> list[str]: ...

    @abstractmethod
    def array(self, name: str) -> StoredArray:
        """One of ``names``; refused unless it holds plain numbers."""

    def shape_of(self, array: StoredArray, dimensions: int) -> tuple[int, ...]:
        """The array's shape, with the dimensions that the format has dropped put back."""
        dropped = dimensions - len(array.shape) if self.drops_trailing_ones else 0
        return array.shape + (1,) * dropped


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn what goes wrong while reading into an ``InputError`` that names the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (EOFError, struct.error, zipfile.BadZipFile, zlib.error) as error:
        cause = f" ({error})" if str(error) else ""
        raise InputError(f"{path}: the file is truncated or damaged{cause}") from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error

"""The numeric arrays of a MATLAB v7.3 file, which is HDF5 with every shape reversed."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hdsrt.errors import InputError
from hdsrt.formats.containers.base import GATHER_BYTES, Container, Numbers, StoredArray
from hdsrt.formats.limits import ALWAYS_EXPANDED_BYTES, check_expansion

try:
    import h5py
except ImportError as error:
    raise InputError("a v7.3 .mat file needs h5py: pip install 'hdsrt[mat]'") from error


@contextmanager
def _hdf5_errors() -> Iterator[None]:
    """h5py reports a damaged file through all of these."""
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError) as error:
        raise EOFError(str(error)) from error


class _Dataset(StoredArray):
    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset
        # An empty array is stored as the list of its lengths.
        self.shape = (0, 0) if "MATLAB_empty" in dataset.attrs else dataset.shape[::-1]

    def blocks(self, start: int, stop: int) -> Iterator[Numbers]:
        step = max(1, GATHER_BYTES // (self._dataset.dtype.itemsize * math.prod(self.shape[1:])))
        for first in range(start, stop, step):
            with _hdf5_errors():
                rows = np.s_[..., first : min(first + step, stop)] if self.shape else ()
                block = np.atleast_1d(self._dataset[rows]).T
            if block.dtype.names:
                with np.errstate(invalid="ignore"):
                    block = block["real"] + 1j * block["imag"]
            yield block


class _Mat73(Container):
    drops_trailing_ones = True

    def __init__(self, file: Any, size: int) -> None:
        self._file, self._size = file, size

    @property
    def names(self) -> list[str]:
        with _hdf5_errors():
            return [name for name in map(str, self._file) if not name.startswith("#")]

    def array(self, name: str) -> StoredArray:
        with _hdf5_errors():
            linked = not isinstance(self._file.get(name, getlink=True), h5py.HardLink)
            dataset = None if linked else self._file[name]
            if dataset is None or not _holds_numbers(dataset):
                raise InputError(
                    f"{name} must be a full numeric array inside this file, not text, a cell, "
                    "a struct or a link"
                )
            check_expansion(name, min(dataset.id.get_storage_size(), self._size), dataset.nbytes)
            # HDF5 unpacks a whole chunk to read any part of it.
            chunk_bytes = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
            if chunk_bytes > ALWAYS_EXPANDED_BYTES:
                raise InputError(
                    f"{name} is stored in chunks of {chunk_bytes:,} bytes, beyond the limit of "
                    f"{ALWAYS_EXPANDED_BYTES:,}"
                )
            return _Dataset(dataset)


def _holds_numbers(item: Any) -> bool:
    if not isinstance(item, h5py.Dataset) or item.shape is None or item.external or item.is_virtual:
        return False
    if item.dtype.names == ("real", "imag"):
        return all(item.dtype[part].kind in "iuf" for part in item.dtype.names)
    return item.dtype.kind in "biufc" and _matlab_class(item) != b"char"


def _matlab_class(item: Any) -> bytes | None:
    """MATLAB writes it with a fixed length. Others lie in a heap whose damage can hang HDF5."""
    if "MATLAB_class" not in item.attrs:
        return None
    attribute = item.attrs.get_id("MATLAB_class")
    is_fixed = attribute.dtype.kind == "S" and attribute.shape == ()
    return bytes(item.attrs["MATLAB_class"]) if is_fixed else None


@contextmanager
def open_mat73(path: Path) -> Iterator[Container]:
    with _hdf5_errors():
        file = h5py.File(path, "r", locking=False)
    with file:
        yield _Mat73(file, path.stat().st_size)

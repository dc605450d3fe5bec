"""Files of named arrays (.npz, .npy, MATLAB), whose sizes are known before any data is read."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hdsrt.errors import InputError
from hdsrt.formats.containers.base import Container, StoredArray, reading
from hdsrt.formats.containers.mat5 import Mat5
from hdsrt.formats.containers.npz import Npy, Npz
from hdsrt.formats.inputs import note_input

__all__ = ["Container", "StoredArray", "open_container", "reading"]

_HDF5 = b"\x89HDF\r\n\x1a\n"
# MATLAB's own header comes first, and calls the file version 7.3 or, in early releases, 7.0.
_HDF5_IN_MATLAB_AT = 512


@contextmanager
def open_container(path: Path) -> Iterator[Container]:
    """Open a file by its content, whatever its name. Use it inside ``reading(path)``."""
    note_input(path)
    with path.open("rb") as file:
        head = file.read(_HDF5_IN_MATLAB_AT + len(_HDF5))
        file.seek(0)
        if head.startswith(b"PK"):
            yield Npz(file)
        elif head.startswith(b"\x93NUMPY"):
            yield Npy(file)
        elif head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
            yield Mat5(file)
        elif head.startswith(b"MATLAB 7.3") or (head[:6] == b"MATLAB" and head.endswith(_HDF5)):
            from hdsrt.formats.containers.mat73 import open_mat73

            with open_mat73(path) as container:
                yield container
        elif not head:
            raise InputError("the file is empty")
        elif head.startswith(_HDF5):
            raise InputError("plain HDF5 does not tell the order of its axes; save .npz or .mat")
        elif head.startswith(b"\x80"):
            raise InputError("this is a pickle, which is never loaded; save it with numpy.savez")
        elif head.startswith(b"MATLAB") and len(head) < 128:
            raise EOFError("it ends inside its header")
        else:
            raise InputError("not a NumPy .npz or a MATLAB .mat file (save -v7 or -v7.3)")

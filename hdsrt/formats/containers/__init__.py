"""Files of named arrays (.npz, .npy, MATLAB), whose sizes are known before any data is read."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hdsrt.errors import InputError
from hdsrt.formats.containers.base import Container, StoredArray, reading
from hdsrt.formats.containers.mat5 import Mat5
from hdsrt.formats.containers.npz import Npy, Npz

__all__ = ["Container", "StoredArray", "open_container", "reading"]


@contextmanager
def open_container(path: Path) -> Iterator[Container]:
    """Open a file by its content, whatever its name. Use it inside ``reading(path)``."""
    with path.open("rb") as file:
        head = file.read(128)
        file.seek(0)
        if head.startswith(b"PK"):
            yield Npz(file)
        elif head.startswith(b"\x93NUMPY"):
            yield Npy(file)
        elif head[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
            yield Mat5(file)
        elif head.startswith(b"MATLAB 7.3"):
            from hdsrt.formats.containers.mat73 import open_mat73

            with open_mat73(path) as container:
                yield container
        elif not head:
            raise InputError("the file is empty")
        elif head.startswith(b"\x80"):
            raise InputError("this is a pickle, which is never loaded; save it with numpy.savez")
        elif head.startswith(b"MATLAB") and len(head) < 128:
            raise EOFError("it ends inside its header")
        else:
            raise InputError("not a NumPy .npz or a MATLAB .mat file (save -v7 or -v7.3)")

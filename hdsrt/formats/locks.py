"""Advisory locks by which a running recorder keeps other processes from replacing its files.

They end with the process that holds them. Where the system or the file system has none, nothing
is locked and nothing is refused.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl


def lock(descriptor: int) -> None:
    """Wait for the file's lock, and hold it until the descriptor is closed."""
    if sys.platform != "win32":
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)


def is_locked(path: Path) -> bool:
    if sys.platform != "win32":
        with suppress(OSError), path.open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
    return False


@contextmanager
def locked_folder(folder: Path) -> Iterator[None]:
    """Of two processes that check a name in this folder and then take it, one goes first."""
    with ExitStack() as stack:
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            lock(descriptor)
        yield

"""Writes a file whole or not at all, never over another unasked, and never over an input."""

import os
import secrets
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from hdsrt.errors import InputError
from hdsrt.formats.inputs import check_not_input
from hdsrt.formats.locks import is_locked

# Unless they are handled, these end Python on the spot, with no clean-up. Windows has no SIGHUP.
_ENDING_SIGNALS = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP")]
_drafts: set[Path] = set()


def check_writable(path: Path, *, overwrite: bool) -> None:
    """Refuse now what ``created`` would refuse later, before work is spent on the content."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file")
    check_not_input(path)
    if is_locked(path):
        raise InputError(f"{path} is being recorded; stop that recorder, or choose another name")
    if not overwrite and os.path.lexists(path):
        raise InputError(f"{path} exists; choose another name, or pass --overwrite")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: the folder is read-only")


@contextmanager
def created(path: Path, *, overwrite: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the name ``path`` once the block has ended without an error."""
    check_writable(path, overwrite=overwrite)
    with _draft_beside(path) as draft:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        check_writable(path, overwrite=overwrite)  # The block may have taken hours.
        draft.replace(path)


@contextmanager
def _draft_beside(path: Path) -> Iterator[Path]:
    """A name that is deleted after the block, even if a signal ends the process within it."""
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    may_handle = threading.current_thread() is threading.main_thread()
    unhandled = [n for n in _ENDING_SIGNALS if may_handle and signal.getsignal(n) == signal.SIG_DFL]
    _drafts.add(draft)
    try:
        for number in unhandled:
            signal.signal(number, _end_without_drafts)
        yield draft
    finally:
        draft.unlink(missing_ok=True)
        _drafts.discard(draft)
        for number in unhandled:
            signal.signal(number, signal.SIG_DFL)


def _end_without_drafts(number: int, _: object) -> None:
    """End as the signal would have. An exception could be swallowed in the compiler's callbacks."""
    for draft in list(_drafts):
        draft.unlink(missing_ok=True)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # A container's first process is immune to the signal.

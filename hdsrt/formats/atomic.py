"""Writes a file whole or not at all, and never over another unasked."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from hdsrt.errors import InputError


def check_writable(path: Path, *, overwrite: bool) -> None:
    """Refuse now what ``created`` would refuse later, before work is spent on the content."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file")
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
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        check_writable(path, overwrite=overwrite)  # The block may have taken hours.
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)

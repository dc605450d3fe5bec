"""Reads text files as editors and spreadsheets save them."""

import json
import os
from pathlib import Path

from hdsrt.errors import InputError
from hdsrt.formats.inputs import note_input


def read_text(path: Path, *, most_bytes: int, fallback: str | None = None) -> str:
    """The file's text with ``\\n`` line ends, from UTF-8, UTF-16 or UTF-32.

    ``fallback`` is the encoding for any other file. Give one only where a wrongly guessed letter
    is harmless, as in the title above a table of numbers.
    """
    note_input(path)
    try:
        with path.open("rb") as file:
            # A pipe has no size, and one read of the limit would reserve all of it.
            size, data = os.fstat(file.fileno()).st_size, bytearray()
            while size <= most_bytes and (piece := file.read(1 << 20)):
                data += piece
                size = max(size, len(data))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if size > most_bytes:
        raise InputError(f"{path} is larger than the limit of {most_bytes:,} bytes")
    return decoded(data, path, fallback)


def decoded(data: bytes | bytearray, path: Path, fallback: str | None = None) -> str:
    try:
        # By a byte-order mark, or by the zero bytes of a first character that is ASCII.
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        if fallback is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: not UTF-8 text; save it as UTF-8") from error
        text = data.decode(fallback, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")

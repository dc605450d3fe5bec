"""Reads text files as editors and spreadsheets save them."""

import codecs
import os
from pathlib import Path

from hdsrt.errors import InputError

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, *, most_bytes: int, fallback: str | None = None) -> str:
    """The file's text with ``\\n`` line ends, from UTF-8, UTF-16 or UTF-32.

    ``fallback`` is the encoding for any other file. Give one only where a wrongly guessed letter
    is harmless, as in the title above a table of numbers.
    """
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
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        if fallback is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: not UTF-8 text; save it as UTF-8") from error
        text = data.decode(fallback, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytearray) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero half of its first, ASCII, character.
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if data[:1] == b"\0" else "utf-8-sig"

"""Finds the line of a text table that names its columns, and the row of units below it."""

import csv
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from hdsrt.errors import InputError

HEADER_WITHIN_LINES = 100
SPACES = " "
_DELIMITERS = ",;\t|"
_SPELLINGS = {
    **dict.fromkeys(("degree", "degrees", "degs"), "deg"),
    **dict.fromkeys(("radian", "radians"), "rad"),
    **dict.fromkeys(("sec", "seconds"), "s"),
}
_UNITS = {"deg", "rad", "db", "s", "ms", "us", "ns", "ps", "hz", "hex", "wavelengths", "mm", "m"}
# What a row of units says of a column that has none.
_NO_UNIT = {
    *("", "none", "n_a", "index", "idx", "no", "nr", "count", "int", "integer"),
    *("bool", "boolean", "0_1", "on_off", "lin", "linear", "code", "bit", "bits", "lsb"),
}


@dataclass(frozen=True)
class Header:
    """``lines`` counts the file's lines up to the first row. ``names`` include their units."""

    lines: int
    delimiter: str
    names: list[str]
    titles: list[str]

    def is_repeated_by(self, row: list[str]) -> bool:
        if row[0][:1].isdigit():
            return False
        cells = _attach_units(row) if self.delimiter == SPACES else row
        return list(map(column_name, cells[: len(self.names)])) in (self.names, self.titles)


def find_header(
    path: Path, lines: Sequence[str], layouts: Sequence[Sequence[str]], known: Collection[str]
) -> Header:
    """The line that names all columns of one of ``layouts``.

    A title may hold the same words, so of several such lines the one with most ``known`` names
    wins, and then the first.
    """
    candidates = [
        _header_at(lines, index, delimiter, known)
        for index, line in enumerate(lines[:HEADER_WITHIN_LINES])
        for delimiter in (*sorted(_DELIMITERS, key=line.count, reverse=True), SPACES)
    ]
    fitting = [each for each in candidates if any({*need} <= {*each.names} for need in layouts)]
    if not fitting:
        raise _missing(path, [each.names for each in candidates], layouts[0])
    header = max(fitting, key=lambda h: (len({*known} & {*h.names}), h.delimiter != SPACES))
    for name in header.names:
        if name and header.names.count(name) > 1:
            raise InputError(f"{path}, line {header.lines}: two columns are named {name}")
    return header


def column_name(cell: str) -> str:
    """In lower case with underscores: ``Phase (°)`` is ``phase_deg``."""
    words = re.findall(r"[^\W_]+", plain(cell.replace("°", " deg ")))
    return "_".join(_SPELLINGS.get(word, word) for word in words)


def plain(cell: str) -> str:
    """Lower case, with a typesetter's minus signs and spaces turned into the keyboard's."""
    text = unicodedata.normalize("NFKC", cell).lower()
    return re.sub("[\u2212\u2013]", "-", text).strip(" '\ufeff\u200b")


def single_spaced(line: str) -> str:
    return " ".join(line.split())


def _header_at(lines: Sequence[str], index: int, delimiter: str, known: Collection[str]) -> Header:
    cells = _cells(lines[index], delimiter)
    titles = list(map(column_name, _attach_units(cells) if delimiter == SPACES else cells))
    while titles and not titles[-1]:
        titles.pop()
    below = _cells(lines[index + 1], delimiter) if index + 1 < len(lines) else []
    units = [column_name(cell) for cell in below] + [""] * len(titles)
    aligned = len(below) == len(titles) or (delimiter != SPACES and len(below) > 1)
    if not (aligned and _are_units(below)):
        return Header(index + 1, delimiter, titles, titles)
    names = [_with_unit(*pair, known) for pair in zip(titles, units, strict=False)]
    return Header(index + 2, delimiter, names, titles)


def _cells(line: str, delimiter: str) -> list[str]:
    line = line[:8192]
    if delimiter == SPACES:  # NumPy and MATLAB write the names as a comment.
        line = single_spaced(re.sub(r"^\s*[#%]", "", line))
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _attach_units(words: list[str]) -> list[str]:
    """``Gain (dB)`` is one column's name, though a space parts it."""
    return re.split(r"\n(?![(\[])", "\n".join(words))


def _are_units(cells: list[str]) -> bool:
    units = set(map(column_name, cells))
    if any(re.fullmatch(r"[+-]?[0-9.,]+", plain(cell)) for cell in cells):
        return False
    is_comment = bool(cells) and cells[0].startswith("#") and column_name(cells[0]) != ""
    return not is_comment and (bool(units & _UNITS) or units <= _NO_UNIT)


def _with_unit(title: str, unit: str, known: Collection[str]) -> str:
    says_nothing = unit in _NO_UNIT and f"{title}_{unit}" not in known
    return title if says_nothing or not title or unit in title.split("_") else f"{title}_{unit}"


def _missing(path: Path, headers: list[list[str]], required: Sequence[str]) -> InputError:
    if not required:
        return InputError(f"{path} is empty")
    nearest = max(headers, key=lambda names: len({*required} & {*names}), default=[])
    missing = [name for name in required if name not in nearest]
    for name in missing:
        if (bare := name.rpartition("_")[0]) and bare in nearest:
            return InputError(
                f"{path}: the column {bare!r} does not name its unit; expected {name}"
            )
    return InputError(
        f"{path} has no column {', '.join(missing)}; it needs a line that names "
        f"{', '.join(required)}"
    )

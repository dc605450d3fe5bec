"""Reads a table of numbers from CSV, as programs write it and as spreadsheets save it."""

import csv
import itertools
import math
import re
import sys
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from hdsrt.errors import InputError
from hdsrt.formats.limits import MOST_TABLE_BYTES, MOST_TABLE_CELLS
from hdsrt.formats.text import read_text
from hdsrt.model.arrays import Bools, Ints, Reals

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 100
_UNITS = {"degree": "deg", "degrees": "deg", "radian": "rad", "radians": "rad", "sec": "s"}
_BOOLEANS = {"true": 1.0, "yes": 1.0, "on": 1.0, "false": 0.0, "no": 0.0, "off": 0.0}
# A spreadsheet's failed cell, such as #REF!, #N/A or ###, is not a comment.
_COMMENT = re.compile(r"#(?!(?:[A-Z/0]+[!?]?|#+)$)")
_NUMERAL = re.compile(r"[+-]?[0-9.,]+(e[+-]?[0-9]+)?")
# 1,234 is a thousand in one locale and just over one in the next.
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([,. '\u2019][0-9]{3})+(?![0-9])")


class Table:
    """Columns by name, in lower case with underscores: ``Phase (deg)`` is ``phase_deg``."""

    def __init__(
        self, path: Path, delimiter: str, columns: dict[str, list[str]], lines: list[int]
    ) -> None:
        self.path = path
        self._delimiter = delimiter
        self._columns = columns
        self._lines = lines

    def __len__(self) -> int:
        return len(self._lines)

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def error(self, row: int, problem: str) -> InputError:
        """An error that names the file, and the line which holds ``row``."""
        return InputError(f"{self.path}, line {self._lines[row]}: {problem}")

    def numbers(self, name: str, special: Mapping[str, float] | None = None) -> Reals:
        """A column of finite numbers, but for the cells that ``special`` gives a value."""
        cells = self._columns[name]
        values = dict(special or {})
        for row, cell in enumerate(cells):
            if cell not in values:
                try:
                    values[cell] = self._number(cell)
                except ValueError as error:
                    raise self.error(row, f"{name} {error}") from None
        return np.array([values[cell] for cell in cells])

    def integers(self, name: str) -> Ints:
        values = self.numbers(name)
        whole = (values == np.round(values)) & (np.abs(values) <= 2**53)
        self.require(whole, f"{name} must be a whole number")
        return values.astype(np.int64)

    def positions(self, axes: Mapping[str, int], origin: int = 0) -> Ints:
        """Each row's own flat index in an array whose axes are these columns, with lengths."""
        indices = [self.integers(name) - origin for name in axes]
        for index, (name, length) in zip(indices, axes.items(), strict=True):
            self.require(
                (index >= 0) & (index < length),
                f"{name} must count from {origin} to {length - 1 + origin}",
            )
        positions: Ints = np.asarray(np.ravel_multi_index(indices, tuple(axes.values())))
        is_first = np.zeros(len(self), dtype=bool)
        is_first[np.unique(positions, return_index=True)[1]] = True
        self.require(is_first, f"an earlier line has the same {', '.join(axes)}")
        return positions

    def require(self, holds: Bools, problem: str) -> None:
        """Raise the error of the first row in which ``holds`` is false."""
        if not holds.all():
            raise self.error(int(np.argmin(holds)), problem)

    def _number(self, cell: str) -> float:
        text = _plain(cell)
        if not text:
            raise ValueError("is empty")
        if text in _BOOLEANS:
            return _BOOLEANS[text]
        mark = _decimal_mark(text)
        if _AMBIGUOUS.fullmatch(text):
            mark = self._shared_decimal_mark(text)
        grouped = _GROUPED.match(text)
        if grouped and (mark is None or mark not in grouped[0]):
            text = re.sub(r"[^0-9+-]", "", grouped[0]) + text[grouped.end() :]
        try:
            value = float(text.replace(",", ".")) if _NUMERAL.fullmatch(text) else math.nan
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f"must be a number, not {cell[:40]!r}")
        return value

    def _shared_decimal_mark(self, text: str) -> str:
        """The decimal mark of a number that does not show it, judged by the rest of the file."""
        if len(self._decimal_marks) == 1:
            return next(iter(self._decimal_marks))
        if self._delimiter == "," and "." in text and not self._decimal_marks:
            return "."
        raise ValueError(
            f"{text!r} is ambiguous: its separator may mark decimals or thousands; "
            "write it with a fourth decimal, or without the separator"
        )

    @cached_property
    def _decimal_marks(self) -> set[str]:
        cells = {_plain(cell) for column in self._columns.values() for cell in set(column)}
        telling = (c for c in cells if _NUMERAL.fullmatch(c) and not _AMBIGUOUS.fullmatch(c))
        return {mark for cell in telling if (mark := _decimal_mark(cell))}


def read_table(path: Path, required: Sequence[str], instead: Sequence[str] = ()) -> Table:
    """Read the rows below the first line that names all columns of ``required``, or of ``instead``.

    Title lines, empty rows, ``#`` comments and repeats of the header are passed over. The
    delimiter is the one of comma, semicolon, tab and bar that makes such a line.
    """
    text = read_text(path, most_bytes=MOST_TABLE_BYTES, fallback="cp1252")
    if text.startswith(("PK\x03\x04", "\xd0\xcf\x11")):
        raise InputError(f"{path} is a workbook or an archive; save the sheet as CSV")
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    header_line, delimiter, names = _find_header(path, lines, required, instead)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    columns: list[list[str]] = [[] for _ in names]
    numbers: list[int] = []
    try:
        for raw in reader:
            # Interned, since a long table holds the same few cells over and over.
            row = [sys.intern(cell.strip()) for cell in raw]
            if not any(row) or _COMMENT.match(row[0]) or _repeats_header(row, names):
                continue
            numbers.append(header_line + reader.line_num)
            if len(numbers) * len(names) > MOST_TABLE_CELLS:
                raise InputError(f"{path} is beyond the limit of {MOST_TABLE_CELLS:,} cells")
            if any(row[len(names) :]):
                filled = max(index for index, cell in enumerate(row, start=1) if cell)
                raise InputError(
                    f"{path}, line {numbers[-1]}: {filled} cells under {len(names)} column "
                    "names; decimal commas need semicolons between the cells, or quotes"
                )
            for column, cell in zip(columns, row + [""] * len(names), strict=False):
                column.append(cell)
    except csv.Error as error:
        raise InputError(f"{path}, line {header_line + reader.line_num}: {error}") from error
    if not numbers:
        raise InputError(f"{path} has column names but no rows")
    named = {name: column for name, column in zip(names, columns, strict=True) if name}
    return Table(path, delimiter, named, numbers)


def _find_header(
    path: Path, lines: Iterator[str], required: Sequence[str], instead: Sequence[str]
) -> tuple[int, str, list[str]]:
    """Consume lines up to the header; return its number, the delimiter and the column names."""
    nearest: list[str] = []
    for number, line in enumerate(itertools.islice(lines, _HEADER_WITHIN_LINES), start=1):
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            cells = next(csv.reader([line[:8192]], delimiter=delimiter, skipinitialspace=True))
            names = [_column_name(cell) for cell in cells]
            while names and not names[-1]:
                names.pop()
            if set(required) <= set(names) or (instead and set(instead) <= set(names)):
                twice = [name for name in names if name and names.count(name) > 1]
                if twice:
                    raise InputError(f"{path}, line {number}: two columns are named {twice[0]}")
                return number, delimiter, names
            if len(set(required) & set(names)) > len(set(required) & set(nearest)):
                nearest = names
    missing = [name for name in required if name not in nearest]
    for name in missing:
        if (bare := name.rpartition("_")[0]) and bare in nearest:
            raise InputError(f"{path}: the column {bare!r} does not name its unit; expected {name}")
    raise InputError(
        f"{path} has no column {', '.join(missing)}; it needs a line that names "
        f"{', '.join(required)}"
    )


def _repeats_header(row: list[str], names: list[str]) -> bool:
    return not row[0][:1].isdigit() and list(map(_column_name, row[: len(names)])) == names


def _column_name(cell: str) -> str:
    words = re.findall(r"[^\W_]+", _plain(cell.replace("°", " deg ")))
    return "_".join(_UNITS.get(word, word) for word in words)


def _plain(cell: str) -> str:
    """Lower case, with a typesetter's minus signs and spaces turned into the keyboard's."""
    plain = unicodedata.normalize("NFKC", cell).lower()
    return re.sub("[\u2212\u2013]", "-", plain).strip(" '\ufeff\u200b")


def _decimal_mark(text: str) -> str | None:
    """The last point or comma in a number, unless it repeats and so groups thousands."""
    marks = re.findall("[.,]", text)
    return str(marks[-1]) if marks and marks.count(marks[-1]) == 1 else None

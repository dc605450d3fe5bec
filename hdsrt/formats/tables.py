"""Reads a table of numbers from CSV, as programs write it and as spreadsheets save it."""

import csv
import itertools
import math
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from hdsrt.errors import InputError
from hdsrt.formats.limits import MOST_TABLE_BYTES, MOST_TABLE_CELLS
from hdsrt.formats.table_header import (
    HEADER_WITHIN_LINES,
    SPACES,
    Header,
    find_header,
    plain,
    single_spaced,
)
from hdsrt.formats.text import read_text
from hdsrt.formats.unused_columns import account_for
from hdsrt.model.arrays import Bools, Ints, Reals

_BOOLEANS = {"true": 1.0, "yes": 1.0, "on": 1.0, "false": 0.0, "no": 0.0, "off": 0.0}
# A spreadsheet's failed cell, such as #REF!, #N/A or ###, is not a comment.
_COMMENT = re.compile(r"#(?!(?:[A-Z/0]+[!?]?|#+)$)")
_NUMERAL = re.compile(r"[+-]?[0-9.,]+(e[+-]?[0-9]+)?")
_HEX_OR_BINARY = re.compile(r"0x[0-9a-f]{1,13}|0b[01]{1,52}")
_HEX = "_hex"
_COMMAS_ADVICE = "decimal commas need semicolons between the cells, or quotes"
_SPACES_ADVICE = "between spaces no cell may be empty, and a name of several words needs quotes"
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
        return np.array([values[cell] for cell in cells], dtype=float)

    def integers(self, name: str) -> Ints:
        values = self.numbers(name)
        whole = (values == np.round(values)) & (np.abs(values) <= 2**53)
        self.require(whole, f"{name} must be a whole number")
        return values.astype(np.int64)

    def length(self, name: str, origin: int) -> int:
        """How many things a column counts, from ``origin`` to its highest."""
        return max(int(self.integers(name).max()) + 1 - origin, 1)

    def indices(self, name: str, length: int, origin: int) -> Ints:
        """A column that counts ``length`` things from ``origin``, counted from 0."""
        index = self.integers(name) - origin
        self.require(
            (index >= 0) & (index < length),
            f"{name} must count from {origin} to {length - 1 + origin}",
        )
        return index

    def require_distinct(self, keys: Ints, what: str) -> None:
        is_first = np.zeros(len(self), dtype=bool)
        is_first[np.unique(keys, return_index=True)[1]] = True
        self.require(is_first, f"an earlier line has the same {what}")

    def require(self, holds: Bools, problem: str) -> None:
        """Raise the error of the first row in which ``holds`` is false."""
        if not holds.all():
            raise self.error(int(np.argmin(holds)), problem)

    def _number(self, cell: str) -> float:
        text = plain(cell)
        if not text:
            raise ValueError("is empty")
        if text in _BOOLEANS:
            return _BOOLEANS[text]
        if _HEX_OR_BINARY.fullmatch(text):
            return int(text, 0)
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
            advice = "; write 0x before hex codes" * bool(re.fullmatch("[0-9a-f]{1,4}h?", text))
            raise ValueError(f"must be a number, not {cell[:40]!r}{advice}")
        return value

    def _shared_decimal_mark(self, text: str) -> str:
        """The decimal mark of a number that does not show it, judged by the rest of the file."""
        if len(self._decimal_marks) == 1:
            return next(iter(self._decimal_marks))
        # Spreadsheets choose semicolons where the comma marks decimals.
        if self._delimiter != ";" and "." in text and not self._decimal_marks:
            return "."
        raise ValueError(
            f"{text!r} is ambiguous: its separator may mark decimals or thousands; "
            "write it with a fourth decimal, or without the separator"
        )

    @cached_property
    def _decimal_marks(self) -> set[str]:
        cells = {plain(cell) for column in self._columns.values() for cell in set(column)}
        telling = (c for c in cells if _NUMERAL.fullmatch(c) and not _AMBIGUOUS.fullmatch(c))
        return {mark for cell in telling if (mark := _decimal_mark(cell))}


def read_table(
    path: Path, required: Sequence[str], instead: Sequence[str] = (), optional: Sequence[str] = ()
) -> Table:
    """Read the rows below the line that names all columns of ``required``, or of ``instead``.

    Title lines, empty rows, ``#`` comments and repeats of the header are passed over. The
    delimiter is the one of comma, semicolon, tab, bar and spaces that makes such a line.

    Args:
        optional: every other column that the caller reads. Any further one is named in a warning,
            or refused if it may be a phase, a gain or a switch.
    """
    text = read_text(path, most_bytes=MOST_TABLE_BYTES, fallback="cp1252")
    if text.startswith(("PK\x03\x04", "\xd0\xcf\x11")):
        raise InputError(f"{path} is a workbook or an archive; save the sheet as CSV")
    known = list(dict.fromkeys([*required, *instead, *optional]))
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    head = list(itertools.islice(lines, HEADER_WITHIN_LINES + 1))
    layouts = [required, instead] if instead else [required]
    header = find_header(path, head, layouts, [*known, *(name + _HEX for name in known)])
    cells, numbers = _rows(path, itertools.chain(head[header.lines :], lines), header)

    columns = {}
    for place, (name, column) in enumerate(zip(header.names, cells, strict=True)):
        if (bare := name.removesuffix(_HEX)) in known and bare not in header.names:
            columns[bare] = [cell and "0x" + plain(cell).removeprefix("0x") for cell in column]
        elif name in known or (name and any(column)):
            columns[name] = column
        # The first column of an exported data frame or sheet just numbers its rows.
        elif place and any(_NUMERAL.fullmatch(plain(cell)) for cell in set(column)):
            raise InputError(f"{path}: column {place + 1} holds numbers, but has no name")
        elif any(column):
            columns[f"number {place + 1}, without a name"] = column
    account_for(path, [name for name in columns if name not in known], known)
    return Table(path, header.delimiter, columns, numbers)


def _rows(path: Path, lines: Iterator[str], header: Header) -> tuple[list[list[str]], list[int]]:
    """The cells, column by column, and each row's line number."""
    spaced, width = header.delimiter == SPACES, len(header.names)
    lines = map(single_spaced, lines) if spaced else lines
    reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)
    columns: list[list[str]] = [[] for _ in range(width)]
    numbers: list[int] = []
    try:
        for raw in reader:
            # Interned, since a long table holds the same few cells over and over.
            row = [sys.intern(cell.strip()) for cell in raw]
            if not any(row) or _COMMENT.match(row[0]) or header.is_repeated_by(row):
                continue
            numbers.append(header.lines + reader.line_num)
            if len(numbers) * width > MOST_TABLE_CELLS:
                raise InputError(f"{path} is beyond the limit of {MOST_TABLE_CELLS:,} cells")
            if any(row[width:]) or (spaced and len(row) < width):
                filled = max(index for index, cell in enumerate(row, start=1) if cell)
                advice = _SPACES_ADVICE if spaced else _COMMAS_ADVICE
                raise InputError(
                    f"{path}, line {numbers[-1]}: {filled} cells under {width} column names; "
                    + advice
                )
            for column, cell in zip(columns, row + [""] * width, strict=False):
                column.append(cell)
    except csv.Error as error:
        raise InputError(f"{path}, line {header.lines + reader.line_num}: {error}") from error
    if not numbers:
        raise InputError(f"{path} has column names but no rows")
    return columns, numbers


def _decimal_mark(text: str) -> str | None:
    """The last point or comma in a number, unless it repeats and so groups thousands."""
    marks = re.findall("[.,]", text)
    return str(marks[-1]) if marks and marks.count(marks[-1]) == 1 else None

"""Reads a measured pattern from CSV, as a turntable script writes it.

There is a row per direction and beam, or per direction and element.
"""

from pathlib import Path

import numpy as np

from hdsrt.errors import InputError
from hdsrt.formats import limits
from hdsrt.formats.containers import reading
from hdsrt.formats.element_columns import PHASES, VALUE_COLUMNS, complex_column
from hdsrt.formats.tables import Table, read_table
from hdsrt.model.arrays import Ints, Reals
from hdsrt.model.measured.interpolation import Values
from hdsrt.model.measured.pattern import Pattern

_AZIMUTHS, _ELEVATIONS = ("az_deg", "azimuth_deg"), ("el_deg", "elevation_deg")
_POWERS = ("power_db", "power_dbm", "rssi_db", "rssi_dbm")


def read_pattern_table(path: Path) -> Pattern:
    """Read the columns that docs/how-to/arrays.md lists. Rows may come in any order."""
    optional = [*_ELEVATIONS, "element", "pilot", "beam", "chain", *_POWERS, *VALUE_COLUMNS]
    table = read_table(path, _AZIMUTHS[:1], _AZIMUTHS[1:], optional)
    angles_deg = np.stack([_angle(table, _AZIMUTHS), _angle(table, _ELEVATIONS)], axis=1)
    columns, shape = _columns(table)
    values = _values(table, is_elements=len(shape) == 1)

    # A direction that was visited twice is two rows of the pattern.
    distinct_deg, direction = np.unique(angles_deg, axis=0, return_inverse=True)
    count = int(np.prod(shape))
    visit = _earlier_equals(direction * count + columns)
    stops, stop = np.unique(visit * len(distinct_deg) + direction, return_inverse=True)
    listed = np.bincount(stop)[stop]
    if (listed < count).any():
        row = int(np.argmax(listed < count))
        raise table.error(
            row,
            f"the direction ({angles_deg[row, 0]:g}, {angles_deg[row, 1]:g}) has {listed[row]} "
            f"of the table's {count} {'elements' if len(shape) == 1 else 'beams'}; every "
            "direction needs a row for each",
        )
    with reading(path):
        limits.check_pattern_size(len(stops), *shape)
        pattern = np.empty((len(stops), count), dtype=values.dtype)
        pattern[stop, columns] = values
        return Pattern(distinct_deg[stops % len(distinct_deg)], pattern.reshape(-1, *shape))


def _angle(table: Table, names: tuple[str, ...]) -> Reals:
    """The column of one of these names; zeros for a cut that leaves the angle out."""
    for name in names:
        if name in table:
            return table.numbers(name)
    for other in table:
        if any(other.partition("_")[0] == name.partition("_")[0] for name in names):
            raise InputError(f"{table.path}: the column {other!r} must be in degrees: {names[0]}")
    return np.zeros(len(table))


def _columns(table: Table) -> tuple[Ints, tuple[int, ...]]:
    """Each row's place among the elements or beams, and (elements,) or (pilots, chains).

    Labels count in rising order, so they may start at 1, and a beam table's may have gaps.
    """
    present = [name for name in ("element", "pilot", "beam") if name in table]
    if len(present) != 1:
        raise InputError(
            f"{table.path} needs one of the columns element, pilot and beam, to say what each row "
            f"measured; it has {' and '.join(present) or 'none'}"
        )
    if present == ["element"] and "chain" in table:
        raise InputError(f"{table.path}: the columns element and chain compete; keep one")
    names = [*present, "chain"] if "chain" in table else present
    labels, places = zip(
        *(np.unique(table.integers(name), return_inverse=True) for name in names), strict=True
    )
    shape = tuple(map(len, labels))
    flat = np.asarray(np.ravel_multi_index(places, shape))
    return flat, shape if present == ["element"] else (*shape, 1)[:2]


def _values(table: Table, is_elements: bool) -> Values:
    """Complex where the table has phases, and otherwise powers in decibels."""
    powers = [name for name in _POWERS if name in table]
    levels = [*powers, *(name for name in ("amplitude", "gain_db", "real") if name in table)]
    if powers and len(levels) > 1:
        raise InputError(f"{table.path}: the columns {' and '.join(levels)} compete; keep one")
    values = complex_column(table, np.zeros(len(table), dtype=bool))
    if powers:
        power_db = table.numbers(powers[0], {"-inf": -np.inf, "-Inf": -np.inf})
        table.require(power_db < 300, f"{powers[0]} must be in decibels")
        values = 10 ** (power_db / 20) * (1 + 0j if values is None else values)
    if values is None:
        raise InputError(
            f"{table.path} has no values: it needs the columns real and imag, or power_db with or "
            "without phase_deg"
        )
    if any(name in table for name in (*PHASES, "real")):
        return values
    if is_elements:
        raise InputError(f"{table.path}: a pattern of elements needs their phases, as phase_deg")
    with np.errstate(divide="ignore"):
        decibels: Reals = 20 * np.log10(np.abs(values))
    return decibels


def _earlier_equals(keys: Ints) -> Ints:
    """For each key, how many before it are the same."""
    order = np.argsort(keys, kind="stable")
    counts = np.empty(len(keys), dtype=np.int64)
    counts[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return counts

"""Decides, column by column, whether a beam table counts from 0 or from 1.

Tables mix the two: a script loops over beams from 0, and names elements from 1 as the data sheet
does. One origin for all would add a row and a column to the panel, or shift every element.
"""

from hdsrt.errors import InputError, warn
from hdsrt.formats.tables import Table


def index_origins(table: Table, nx: int | None, nz: int | None) -> dict[str, int]:
    """0 or 1 for each index column. ``nx`` and ``nz`` are None where the table must tell them."""
    # Every pilot and every chain has a row, so the lowest is the first.
    origins = {name: int(table.integers(name).min() >= 1) for name in ("pilot", "chain")}
    usual = origins["pilot"] if origins["pilot"] == origins["chain"] else None
    sides = []
    for name, length in (("ix", nx), ("iz", nz)):
        if name in table:
            origins[name] = _origin(table, name, length, usual)
            length = length or table.length(name, origins[name])
        sides.append(length or 0)
    if "element" in table:
        origins["element"] = _origin(table, "element", sides[0] * sides[1] or None, usual)
    from_0, from_1 = ([name for name in origins if origins[name] == first] for first in (0, 1))
    if from_0 and from_1:
        warn(f"{table.path} counts {', '.join(from_0)} from 0, but {', '.join(from_1)} from 1")
    return origins


def _origin(table: Table, name: str, length: int | None, usual: int | None) -> int:
    index = table.integers(name)
    if index.min() < 1:
        return 0
    # With switches or places every element has a row. Otherwise the first may just never close.
    is_complete = "switch" in table or "x_wavelengths" in table
    if is_complete or index.max() == length or (length is None and usual == 1):
        return 1
    if length is None or usual is None:
        remedy = "pass --nx and --nz" if length is None else "count every index alike"
        raise InputError(
            f"{table.path}: {name} is never 0, but another index is, so it may count from 0 or "
            f"from 1; {remedy}, or list every element with a switch column"
        )
    warn(f"{table.path}: {name} is never 0 or {length}; it is counted from {usual}, like pilot")
    return usual

"""The columns in which a beam table says where its elements are."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hdsrt.errors import InputError, warn
from hdsrt.formats.containers import reading
from hdsrt.formats.tables import Table
from hdsrt.model.geometry import Panel
from hdsrt.model.manifold import Manifold
from hdsrt.model.measured.array import MeasuredArray
from hdsrt.model.positions import Positions

_SPACINGS = ("spacing", "spacing_wavelengths")
_PLACE = ("x_wavelengths", "y_wavelengths", "z_wavelengths")
GEOMETRY_COLUMNS = (*_SPACINGS, *_PLACE)


def geometry_cells(manifold: Manifold) -> list[tuple[str, str]]:
    """For the header and then each element: the cells of its indices, and those that end its row.

    Half a wavelength gets no column, so that the usual table holds whole numbers alone.
    """
    if isinstance(manifold, MeasuredArray) and manifold.geometry is not None:
        warn("a beam table holds the elements' places, but not their measured pattern")
        manifold = manifold.geometry
    if isinstance(manifold, Positions):
        places = (",".join(map(repr, place)) for place in manifold.positions.tolist())
        rows = [(str(element), f",{place}") for element, place in enumerate(places)]
        return [("element", f",{','.join(_PLACE)}"), *rows]
    if not isinstance(manifold, Panel):
        raise InputError(f"a beam table needs places, which a {manifold.description} lacks")
    is_usual, nx = manifold.spacing == Panel.spacing, manifold.nx
    name, cell = ("", "") if is_usual else (",spacing", f",{float(manifold.spacing)!r}")
    rows = [(f"{n},{n % nx},{n // nx}", cell) for n in range(manifold.elements)]
    return [("element,ix,iz", name), *rows]


def geometry_in(
    table: Table, origins: Mapping[str, int], nx: int | None, nz: int | None, spacing: float | None
) -> Panel | Positions:
    """From the table, and from those of ``nx``, ``nz`` and ``spacing`` that are given."""
    if any(name in table for name in _PLACE):
        if any(name in table for name in ("ix", "iz", *_SPACINGS)) or nx or nz or spacing:
            raise InputError(f"{table.path}: give the elements' places or a panel, not both")
        return _positions(table, origins["element"])
    nx, nz = (
        given or (table.length(name, origins[name]) if name in table else None)
        for name, given in (("ix", nx), ("iz", nz))
    )
    spacing = _spacing(table, spacing)
    with reading(table.path):
        return stated_panel(table.path, nx, nz, spacing)


def stated_panel(path: Path, nx: float | None, nz: float | None, spacing: float | None) -> Panel:
    if nx is None or nz is None or nx % 1 or nz % 1:
        raise InputError("the table does not give the panel's shape; pass --nx and --nz")
    if spacing is None:
        warn(f"{path} states no spacing, so it is {Panel.spacing}; pass --spacing for another")
    return Panel(int(nx), int(nz), Panel.spacing if spacing is None else spacing)


def _spacing(table: Table, given: float | None) -> float | None:
    """One cell may state it for all. It must agree with ``given``, as far as people round."""
    for name in (name for name in _SPACINGS if name in table):
        values = table.numbers(name, {"": np.nan})
        if len(stated := values[~np.isnan(values)]):
            given = float(stated[0]) if given is None else given
            agrees = np.isnan(values) | np.isclose(values, given, rtol=1e-4, atol=0)
            table.require(agrees, f"{name} is not {given:g}")
    return given


def _positions(table: Table, origin: int) -> Positions:
    if not all(name in table for name in _PLACE):
        raise InputError(f"{table.path}: the columns {', '.join(_PLACE)} must come together")
    elements = table.indices("element", table.length("element", origin), origin)
    listed, first_rows = np.unique(elements, return_index=True)
    if listed[-1] >= len(listed):
        missing = np.argmax(listed != np.arange(len(listed))) + origin
        raise InputError(f"{table.path}: element {missing} has no row, and so no place")
    places = np.column_stack([table.numbers(name) for name in _PLACE])
    is_same = (places == places[first_rows][elements]).all(axis=1)
    table.require(is_same, "an earlier line gives this element another place")
    with reading(table.path):
        return Positions(places[first_rows])

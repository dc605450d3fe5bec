"""Reads the positions of an array's elements from CSV: a row per element."""

from pathlib import Path

import numpy as np
import scipy

from hdsrt.errors import InputError, warn
from hdsrt.formats.limits import MOST_ELEMENTS
from hdsrt.formats.tables import Table, read_table
from hdsrt.model.arrays import Reals

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "\u03bcm": 1e-6}
_WAVELENGTHS = ("", "wavelengths", "wavelength", "lambda", "\u03bb")


def read_position_table(path: Path, carrier_hz: float | None) -> Reals:
    """x, y and z in wavelengths, (elements, 3). An axis without a column is zero.

    A column's name may end in a unit of length, as in ``x_mm``, which needs the carrier.
    """
    names = [f"{axis}_{unit}".rstrip("_") for unit in (*_WAVELENGTHS, *_METRES) for axis in "xyz"]
    # Any line may be the header, since no one column is needed; the one with most names is taken.
    table = read_table(path, [], optional=["element", *names])
    if not any(name in table for name in names):
        raise InputError(
            f"{path} needs a line that names its columns: x, y and z, or x_mm and so on"
        )
    if len(table) > MOST_ELEMENTS:
        raise InputError(f"{path} lists more elements than the limit of {MOST_ELEMENTS:,}")
    if not any(name.partition("_")[0] == "z" for name in table):
        warn(f"{path} has no column z, so the array lies level; a panel stands in x and z")
    positions = np.stack([_axis(table, axis, carrier_hz) for axis in "xyz"], axis=1)
    if "element" in table:
        elements = table.indices("element", len(table), int(table.integers("element").min() >= 1))
        table.require_distinct(elements, "element")
        positions[elements] = positions.copy()
    return positions


def _axis(table: Table, axis: str, carrier_hz: float | None) -> Reals:
    names = [name for name in table if name.partition("_")[0] == axis]
    if not names:
        return np.zeros(len(table))
    if len(names) > 1:
        raise InputError(f"{table.path}: the columns {' and '.join(names)} compete; keep one")
    name, unit = names[0], names[0].partition("_")[2]
    if unit in _WAVELENGTHS:
        return table.numbers(name)
    if unit not in _METRES:
        raise InputError(
            f"{table.path}: the unit of the column {name!r} is not known; name it {axis} for "
            f"wavelengths, {axis}_mm or {axis}_m"
        )
    if carrier_hz is None:
        raise InputError(
            f"{table.path}: {name} needs the carrier to become wavelengths; state carrier_hz"
        )
    return table.numbers(name) * _METRES[unit] * carrier_hz / scipy.constants.speed_of_light

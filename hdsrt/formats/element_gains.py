"""Reads each antenna's complex gain from a table or an array."""

from pathlib import Path

import numpy as np

from hdsrt.errors import InputError
from hdsrt.formats.containers import open_container, reading
from hdsrt.formats.containers.values import scalar_in
from hdsrt.formats.element_columns import (
    VALUE_COLUMNS,
    complex_column,
    element_lengths,
    element_numbers,
    state_column,
)
from hdsrt.formats.tables import read_table
from hdsrt.model.arrays import Complexes
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import check_angle_error
from hdsrt.model.manifold import Manifold


def read_element_gains(path: Path | str, panel: Manifold) -> Complexes:
    """Each antenna's complex gain, (elements,), 0 for a dead one; from CSV, .npy, .npz or .mat."""
    return read_gains_and_error(Path(path), panel)[0]


def read_gains_and_error(path: Path, panel: Manifold) -> tuple[Complexes, float]:
    """The gains, and the angle error in degrees that they leave; 0 unless the file states it."""
    binary = path.suffix.lower() in (".npy", ".npz", ".mat")
    gains, error_deg = (_gains_in_array if binary else _gains_in_table)(path, panel)
    with reading(path):
        check_angle_error(error_deg)
    if not (np.abs(gains) < 1e6).all():
        element = np.flatnonzero(~(np.abs(gains) < 1e6))[0]
        raise InputError(f"{path}: the gain of element {element} is NaN, or above 120 dB")
    if not gains.any():
        raise InputError(f"{path}: every element is dead")
    return gains, error_deg


def _gains_in_array(path: Path, panel: Manifold) -> tuple[Complexes, float]:
    with reading(path), open_container(path) as container:
        names = container.names
        if "element_gains" not in names and len(names) != 1:
            raise InputError(f"missing key 'element_gains'; the file holds {names[:20]}")
        array = container.array("element_gains" if "element_gains" in names else names[0])
        count = panel.elements
        rows = (panel.nz, panel.nx) if isinstance(panel, Panel) else None
        if array.shape not in ((count,), (count, 1), (1, count), rows):
            raise InputError(
                f"element gains have shape {array.shape}, expected ({count},)"
                + (f" or (nz, nx) = {rows}" if rows else "")
            )
        gains = array.read(np.complex128).ravel()
        if not gains.imag.any() and (gains.real < 0).any():
            raise InputError(
                "real gains below zero are ambiguous: they may be decibels or phases. Save complex "
                "gains, or a CSV table with gain_db and phase_deg"
            )
        return gains, scalar_in(container, "angle_error_deg") or 0.0


def _gains_in_table(path: Path, panel: Manifold) -> tuple[Complexes, float]:
    """Elements that the table does not list are sound."""
    table = read_table(path, ["element"], ["ix", "iz"], ["dead", "angle_error_deg", *VALUE_COLUMNS])
    # Counting from 1 shows only where the table lists every element.
    origins = {
        name: int(len(table) == panel.elements and table.integers(name).min() == 1)
        for name in element_lengths(table, panel)
    }
    elements = element_numbers(table, panel, origins)
    table.require_distinct(elements, "element")
    dead = state_column(table, "dead", absent=False)
    values = complex_column(table, unused=dead)
    if values is None and "dead" not in table:
        raise InputError(f"{path} has none of the columns gain_db, phase_deg, real, imag and dead")
    gains = np.ones(panel.elements, dtype=np.complex128)
    gains[elements] = np.where(dead, 0, 1 if values is None else values)
    has_error = "angle_error_deg" in table
    return gains, float(table.numbers("angle_error_deg", {"": 0.0}).max()) if has_error else 0.0

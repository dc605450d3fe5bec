"""The columns that beam tables and element gains share: element, state and complex value."""

from collections.abc import Mapping, Sequence

import numpy as np

from hdsrt.errors import InputError
from hdsrt.formats.tables import Table
from hdsrt.model.arrays import Bools, Complexes, Ints, Reals
from hdsrt.model.geometry import Panel
from hdsrt.model.manifold import Manifold

PHASES = ("phase_deg", "phase_rad", "phase_code")
_MODULI = ("amplitude", "gain_db")
_PARTS = ("real", "imag")
# Zero in decibels, as Python and MATLAB print it.
_SILENCE = {"-inf": -np.inf, "-Inf": -np.inf}
VALUE_COLUMNS = (*PHASES, "phase_bits", *_MODULI, *_PARTS)
# Columns that state one value twice are each rounded, to a degree or a tenth of a decibel at worst.
_AGREE_WITHIN = 0.02


def element_lengths(table: Table, manifold: Manifold) -> dict[str, int]:
    """The lengths of ``element``, ``ix`` and ``iz``, for those of them that the table has."""
    lengths = {"element": manifold.elements}
    if "ix" in table or "iz" in table:
        panel = _panel_of(table, manifold)
        lengths |= {"ix": panel.nx, "iz": panel.nz}
    return {name: length for name, length in lengths.items() if name in table}


def element_numbers(table: Table, manifold: Manifold, origins: Mapping[str, int]) -> Ints:
    """Each row's element, from 0. ``origins`` says what each of its columns counts from."""
    index = {
        name: table.indices(name, length, origins[name])
        for name, length in element_lengths(table, manifold).items()
    }
    if index.keys() == {"element"}:
        return index["element"]
    nx = _panel_of(table, manifold).nx
    if "element" not in index:
        return index["iz"] * nx + index["ix"]
    for name, implied in zip(("iz", "ix"), np.divmod(index["element"], nx), strict=True):
        table.require(index.get(name, implied) == implied, f"element is not iz * {nx} + ix")
    return index["element"]


def _panel_of(table: Table, manifold: Manifold) -> Panel:
    panel = getattr(manifold, "geometry", manifold)  # A measured pattern may lie on a panel.
    if not isinstance(panel, Panel):
        raise InputError(f"{table.path}: a {manifold.description} has no ix and iz; use element")
    return panel


def state_column(table: Table, name: str, *, absent: bool) -> Bools:
    """The column ``switch`` or ``dead``. An empty cell is 0, and no column means ``absent``."""
    if name not in table:
        return np.full(len(table), absent)
    values = table.numbers(name, {"": 0.0})
    table.require(np.isin(values, (0, 1)), f"{name} must be 0 or 1")
    return values.astype(bool)


def complex_column(table: Table, unused: Bools, phase_bits: int | None = None) -> Complexes | None:
    """Each row's value, or None if no column holds any. Rows in ``unused`` may be left empty."""
    polar = _polar(table, unused, phase_bits)
    if not any(name in table for name in _PARTS):
        return polar
    if not all(name in table for name in _PARTS):
        raise InputError(f"{table.path}: the columns real and imag must come together")
    values = _numbers(table, "real", unused) + 1j * _numbers(table, "imag", unused)
    if polar is not None:
        modulus, phase = _the_one(table, _MODULI), _the_one(table, PHASES)
        stated = polar * (1 if modulus else abs(values)) * (1 if phase else np.sign(values))
        table.require(
            unused | (abs(stated - values) <= _AGREE_WITHIN * abs(values).max()),
            f"real and imag disagree with {' and '.join(filter(None, (modulus, phase)))}",
        )
    return values


def _polar(table: Table, unused: Bools, phase_bits: int | None) -> Complexes | None:
    modulus, phase = _the_one(table, _MODULI), _the_one(table, PHASES)
    if modulus is None and phase is None:
        return None
    values = np.ones(len(table), dtype=np.complex128)
    if modulus == "amplitude":
        amplitude = _numbers(table, modulus, unused)
        table.require(
            amplitude >= 0, "amplitude is negative; for decibels, name the column gain_db"
        )
        values *= amplitude
    elif modulus == "gain_db":
        gain_db = _numbers(table, modulus, unused)
        table.require(gain_db <= 120, "gain_db is above 120")
        values *= 10 ** (gain_db / 20)
    if phase is not None:
        unit = phase.removeprefix("phase_")
        if unit == "code":
            turns = _code_turns(table, unused, phase_bits)
        else:
            turns = _numbers(table, phase, unused) / (360 if unit == "deg" else 2 * np.pi)
        values *= phasors(turns)
    return values


def phasors(turns: Reals) -> Complexes:
    values: Complexes = np.exp(2j * np.pi * (turns % 1))
    return values


def _code_turns(table: Table, unused: Bools, phase_bits: int | None) -> Reals:
    if "phase_bits" in table:
        bits = _numbers(table, "phase_bits", unused)
        table.require(unused | np.isin(bits, range(1, 17)), "phase_bits must be from 1 to 16")
        if phase_bits is not None:
            table.require(unused | (bits == phase_bits), f"phase_bits is not {phase_bits}")
    elif phase_bits is None:
        raise InputError(
            f"{table.path}: phase_code is ambiguous without the shifters' resolution; add a "
            "column phase_bits, or pass --phase-bits"
        )
    else:
        bits = np.full(len(table), phase_bits)
    steps = 2.0 ** np.where(unused, 0, bits)
    codes = _numbers(table, "phase_code", unused)
    table.require(
        (codes == np.round(codes)) & (codes >= 0) & (codes < steps),
        "phase_code must be a whole number from 0 to 2^phase_bits - 1",
    )
    turns: Reals = codes / steps
    return turns


def _numbers(table: Table, name: str, unused: Bools) -> Reals:
    special = {"": np.nan} | (_SILENCE if name == "gain_db" else {})
    values = np.where(unused, 0.0, table.numbers(name, special))
    table.require(~np.isnan(values), f"{name} is empty")
    return values


def _the_one(table: Table, names: Sequence[str]) -> str | None:
    found = [name for name in names if name in table]
    if len(found) > 1:
        raise InputError(f"{table.path}: the columns {' and '.join(found)} compete; keep one")
    return found[0] if found else None

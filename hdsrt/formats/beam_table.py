"""A codebook as a front end holds it: a switch state and a phase code per element and beam.

The phase is the weight's. A chain sums ``conj(weight) * signal``, so it is a phase *lag*.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from hdsrt.errors import InputError, warn
from hdsrt.formats.atomic import created
from hdsrt.formats.capture import VERSION_KEY, CodebookFile, codebook_in, scalar_in
from hdsrt.formats.containers import Container, open_container, reading
from hdsrt.formats.element_columns import (
    PHASES,
    VALUE_COLUMNS,
    complex_column,
    element_numbers,
    phasors,
    state_column,
)
from hdsrt.formats.index_origins import index_origins
from hdsrt.formats.limits import check_codebook_size
from hdsrt.formats.tables import Table, read_table
from hdsrt.model.architectures import quantise_turns
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel

Unit = Literal["weight", "deg", "rad", "code"]
AXES = ("pilot", "element", "chain")
MOST_PHASE_BITS = 16
_SPACINGS = ("spacing", "spacing_wavelengths")
_OPTIONAL_COLUMNS = ("switch", *VALUE_COLUMNS, *_SPACINGS)


def phase_bits_of(codebook: Codebook) -> int | None:
    """The fewest bits that hold every phase exactly, or None if the phases are continuous."""
    turns = _turns(codebook.weights)
    for bits in range(1, MOST_PHASE_BITS + 1):
        # Single precision holds a phase to 2e-8 of a turn.
        if np.abs(turns - np.round(turns * 2**bits) / 2**bits).max() < 1e-7:
            return bits
    return None


def with_rounded_phases(codebook: Codebook, phase_bits: int) -> Codebook:
    """Rounded just as a drawn or an imported codebook is, so that their digests agree."""
    weights = phasors(quantise_turns(_turns(codebook.weights), phase_bits))
    if _is_tapered(codebook):
        weights = weights * np.abs(codebook.weights)
    else:
        weights = weights / math.sqrt(codebook.panel.elements)
    return Codebook(codebook.panel, np.where(codebook.weights == 0, 0, weights))


def write_beam_table(
    path: Path | str, codebook: Codebook, phase_bits: int, *, overwrite: bool = False
) -> None:
    """Write CSV with a row per pilot, chain and element. Unusual moduli or spacing get a column."""
    panel, steps = codebook.uniform_panel("a beam table"), 1 << phase_bits
    tapered = _is_tapered(codebook)
    spacing = "" if panel.spacing == Panel.spacing else f",{float(panel.spacing)!r}"
    places = [f"{n},{n % panel.nx},{n // panel.nx}" for n in range(panel.elements)]
    with created(Path(path), overwrite=overwrite) as file:
        file.write(b"pilot,chain,element,ix,iz,switch,phase_code,phase_bits")
        file.write(b",amplitude" * tapered + b",spacing" * bool(spacing) + b"\n")
        for pilot, chain in np.ndindex(codebook.pilots, codebook.chains):
            beam = codebook.weights[pilot, :, chain]
            codes = (quantise_turns(_turns(beam), phase_bits) * steps).astype(int)
            lines = (
                f"{pilot},{chain},{place},{modulus > 0:d},{code},{phase_bits}"
                + (f",{modulus:.8e}{spacing}\n" if tapered else f"{spacing}\n")
                for place, code, modulus in zip(
                    places, codes.tolist(), np.abs(beam).tolist(), strict=True
                )
            )
            file.write("".join(lines).encode())


def read_beam_table(
    path: Path | str,
    *,
    nx: int | None = None,
    nz: int | None = None,
    spacing: float | None = None,
    phase_bits: int | None = None,
    unit: Unit | None = None,
    variable: str | None = None,
    axes: Sequence[str] | None = None,
) -> CodebookFile:
    """A lab's table from CSV, .npy, .npz or .mat, or a codebook file.

    Args:
        nx, nz, spacing: the panel, where the file does not state it.
        phase_bits: the resolution of phase codes, where the file does not state it.
        unit: what an array of real numbers holds. NaN in place of a phase is an open switch.
        variable: which array to take, in a file of several.
        axes: the array's axes in order: pilot, chain, and element or both of iz and ix.
    """
    path = Path(path)
    if path.suffix.lower() not in (".npy", ".npz", ".mat"):
        if unit or variable or axes:
            raise InputError(f"{path}: a CSV table takes units and axes from its column names")
        return CodebookFile(_from_table(path, nx, nz, spacing, phase_bits))
    with reading(path), open_container(path) as container:
        is_codebook = {"weights", "nx", "nz"} <= set(container.names)
        if is_codebook and all(given is None for given in (nx, nz, spacing, unit, variable, axes)):
            return codebook_in(container)
        panel = _panel(
            path,
            _stated(container, "nx", nx),
            _stated(container, "nz", nz),
            _stated(container, "spacing", spacing),
        )
        name = _choose(container, variable)
        values = _arranged(container, name, axes or AXES, panel)
        if unused := sorted(set(container.names) - {name, "nx", "nz", "spacing", VERSION_KEY}):
            warn(f"{path}: unused arrays {unused[:20]}")
        return CodebookFile(Codebook(panel, _as_weights(values, unit, phase_bits, panel)))


def _is_tapered(codebook: Codebook) -> bool:
    moduli = np.abs(codebook.weights[codebook.weights != 0])
    return not np.allclose(moduli, 1 / math.sqrt(codebook.panel.elements), rtol=1e-6, atol=0)


def _turns(weights: Complexes) -> Reals:
    turns: Reals = np.where(weights == 0, 0, np.angle(weights.astype(np.complex128)) / math.tau)
    return turns


def _panel(path: Path, nx: float | None, nz: float | None, spacing: float | None) -> Panel:
    if nx is None or nz is None or nx % 1 or nz % 1:
        raise InputError("the table does not give the panel's shape; pass --nx and --nz")
    if spacing is None:
        warn(f"{path} states no spacing, so it is {Panel.spacing}; pass --spacing for another")
    return Panel(int(nx), int(nz), Panel.spacing if spacing is None else spacing)


def _from_table(
    path: Path, nx: int | None, nz: int | None, spacing: float | None, phase_bits: int | None
) -> Codebook:
    table = read_table(path, AXES, ["pilot", "chain", "ix", "iz"], _OPTIONAL_COLUMNS)
    spacing = _spacing_in(table, spacing)
    origins = index_origins(table, nx, nz)
    lengths = {name: max(int(table.integers(name).max()) + 1 - o, 1) for name, o in origins.items()}
    with reading(path):
        panel = _panel(path, nx or lengths.get("ix"), nz or lengths.get("iz"), spacing)
        shape = lengths["pilot"], panel.elements, lengths["chain"]
        check_codebook_size(*shape)
    pilots, chains = (table.indices(n, lengths[n], origins[n]) for n in ("pilot", "chain"))
    elements = element_numbers(table, panel, origins)
    positions = np.asarray(np.ravel_multi_index((pilots, elements, chains), shape))
    table.require_distinct(positions, "pilot, chain and element")

    listed = np.zeros(shape, dtype=bool)
    listed.flat[positions] = True
    # Without a switch column, a table may list the closed switches alone.
    complete = listed.all(axis=1) if "switch" in table else listed.any(axis=1)
    if not complete.all():
        pilot, chain = np.argwhere(~complete)[0] + (origins["pilot"], origins["chain"])
        raise InputError(f"{path} lacks rows of pilot {pilot}, chain {chain}; is it cut short?")
    weights = np.zeros(shape, dtype=np.complex128)
    weights.flat[positions] = _weights_of_rows(table, panel, phase_bits)
    with reading(path):
        return Codebook(panel, weights)


def _spacing_in(table: Table, given: float | None) -> float | None:
    """One cell may state it for all. It must agree with ``given``, as far as people round."""
    for name in filter(table.__contains__, _SPACINGS):
        values = table.numbers(name, {"": np.nan})
        if len(stated := values[~np.isnan(values)]):
            given = float(stated[0]) if given is None else given
            agrees = np.isnan(values) | np.isclose(values, given, rtol=1e-4, atol=0)
            table.require(agrees, f"{name} is not {given:g}")
    return given


def _weights_of_rows(table: Table, panel: Panel, phase_bits: int | None) -> Complexes:
    closed = state_column(table, "switch", absent=True)
    values = complex_column(table, ~closed, phase_bits)
    if values is None or not any(name in table for name in (*PHASES, "real")):
        raise InputError(f"{table.path} has no phases: no column {', '.join(PHASES)} or real")
    if not any(name in table for name in ("amplitude", "gain_db", "real")):
        values = values / math.sqrt(panel.elements)
    return np.where(closed, values, 0)


def _stated(container: Container, key: str, given: float | None) -> float | None:
    stored = scalar_in(container, key)
    if None not in (stored, given) and stored != given:
        raise InputError(f"it states {key} = {stored:g}, not {given:g}")
    return given if stored is None else stored


def _choose(container: Container, variable: str | None) -> str:
    names = [name for name in container.names if name not in ("nx", "nz", "spacing")]
    if variable is None and ("weights" in names or len(names) == 1):
        return "weights" if "weights" in names else names[0]
    if variable is None or variable not in names:
        raise InputError(f"choose the table with --variable; the file holds {names[:20]}")
    return variable


def _arranged(container: Container, name: str, axes: Sequence[str], panel: Panel) -> Complexes:
    """The array as (pilots, elements, chains)."""
    order = AXES if "element" in axes else ("pilot", "iz", "ix", "chain")
    if sorted(axes) != sorted(order):
        raise InputError(f"axes must be pilot, chain, and element or iz and ix, not {list(axes)}")
    array = container.array(name)
    shape = container.shape_of(array, len(axes))
    known = {"element": panel.elements, "iz": panel.nz, "ix": panel.nx}
    if len(shape) != len(axes) or any(
        length != known.get(axis, length or 1) for axis, length in zip(axes, shape, strict=False)
    ):
        expected = ", ".join(str(known.get(axis, f"{axis}s")) for axis in axes)
        raise InputError(
            f"the table has shape {array.shape}, but a {panel.nx}x{panel.nz} panel needs "
            f"({expected}); if its axes come in another order, name them with --axes"
        )
    pilots, chains = shape[axes.index("pilot")], shape[axes.index("chain")]
    check_codebook_size(pilots, panel.elements, chains)
    values = array.read(np.complex128).reshape(shape).transpose([axes.index(a) for a in order])
    return values.reshape(pilots, panel.elements, chains)


def _as_weights(
    values: Complexes, unit: Unit | None, phase_bits: int | None, panel: Panel
) -> Complexes:
    if unit == "weight" or (unit is None and values.imag.any()):
        return values
    if unit is None:
        raise InputError(
            "the table holds real numbers, whose unit is ambiguous; pass --unit deg, rad, code "
            "or weight"
        )
    if values.imag.any() or np.isinf(values).any():
        raise InputError(f"phases in {unit} must be real and finite")
    closed = ~np.isnan(values.real)
    phases, full_turn = np.where(closed, values.real, 0), 360 if unit == "deg" else math.tau
    if unit == "code":
        if phase_bits is None:
            raise InputError("phase codes are ambiguous without --phase-bits")
        full_turn = 1 << phase_bits
        if not np.isin(phases, range(1 << phase_bits)).all():
            raise InputError(f"{phase_bits}-bit codes must be whole numbers below {full_turn}")
    return np.where(closed, phasors(phases / full_turn) / math.sqrt(panel.elements), 0)

"""A codebook as a front end holds it: a switch state and a phase code per element and beam.

The phase is the weight's. A chain sums ``conj(weight) * signal``, so it is a phase *lag*.
"""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hdsrt.errors import InputError
from hdsrt.formats.atomic import created
from hdsrt.formats.beam_array import AXES, Unit, codebook_from_array
from hdsrt.formats.capture import CodebookFile, read_codebook
from hdsrt.formats.codebook_file import codebook_in
from hdsrt.formats.containers import open_container, reading
from hdsrt.formats.element_columns import (
    PHASES,
    VALUE_COLUMNS,
    complex_column,
    element_numbers,
    phasors,
    state_column,
)
from hdsrt.formats.geometry_columns import GEOMETRY_COLUMNS, geometry_cells, geometry_in
from hdsrt.formats.index_origins import index_origins
from hdsrt.formats.limits import check_codebook_size
from hdsrt.formats.recording import is_recording
from hdsrt.formats.tables import Table, read_table
from hdsrt.model.architectures import quantise_turns
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook

MOST_PHASE_BITS = 16
_CODEBOOK_KEYS = ({"weights", "nx", "nz"}, {"weights", "positions"}, {"pattern_deg"})
_OPTIONAL_COLUMNS = ("switch", *VALUE_COLUMNS, *GEOMETRY_COLUMNS)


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
    """Write CSV with a row per pilot, chain and element. Unusual moduli get a column."""
    steps, tapered = 1 << phase_bits, _is_tapered(codebook)
    (index_names, end_names), *elements = geometry_cells(codebook.panel)
    with created(Path(path), overwrite=overwrite) as file:
        names = f"{index_names},switch,phase_code,phase_bits{',amplitude' * tapered}{end_names}"
        file.write(f"pilot,chain,{names}\n".encode())
        for pilot, chain in np.ndindex(codebook.pilots, codebook.chains):
            beam = codebook.weights[pilot, :, chain]
            codes = (quantise_turns(_turns(beam), phase_bits) * steps).astype(int)
            lines = (
                f"{pilot},{chain},{index},{modulus > 0:d},{code},{phase_bits}"
                + (f",{modulus:.8e}{end}\n" if tapered else f"{end}\n")
                for (index, end), code, modulus in zip(
                    elements, codes.tolist(), np.abs(beam).tolist(), strict=True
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
    """A lab's table from CSV, .npy, .npz or .mat, or a codebook file or recording.

    Args:
        nx, nz, spacing: the panel, where the file does not state it.
        phase_bits: the resolution of phase codes, where the file does not state it.
        unit: what an array of real numbers holds. NaN in place of a phase is an open switch.
        variable: which array to take, in a file of several.
        axes: the array's axes in order: pilot, chain, and element or both of iz and ix.
    """
    path = Path(path)
    as_it_is = all(given is None for given in (nx, nz, spacing, unit, variable, axes))
    if is_recording(path):
        if not as_it_is:
            raise InputError(f"{path}: a recording states its own geometry, units and axes")
        return read_codebook(path)
    if path.suffix.lower() not in (".npy", ".npz", ".mat"):
        if unit or variable or axes:
            raise InputError(f"{path}: a CSV table takes units and axes from its column names")
        return CodebookFile(_from_table(path, nx, nz, spacing, phase_bits))
    with reading(path), open_container(path) as container:
        if as_it_is and any(keys <= set(container.names) for keys in _CODEBOOK_KEYS):
            return codebook_in(container)
        given = nx, nz, spacing
        return CodebookFile(
            codebook_from_array(path, container, given, phase_bits, unit, variable, axes)
        )


def _is_tapered(codebook: Codebook) -> bool:
    moduli = np.abs(codebook.weights[codebook.weights != 0])
    return not np.allclose(moduli, 1 / math.sqrt(codebook.panel.elements), rtol=1e-6, atol=0)


def _turns(weights: Complexes) -> Reals:
    turns: Reals = np.where(weights == 0, 0, np.angle(weights.astype(np.complex128)) / math.tau)
    return turns


def _from_table(
    path: Path, nx: int | None, nz: int | None, spacing: float | None, phase_bits: int | None
) -> Codebook:
    table = read_table(path, AXES, ["pilot", "chain", "ix", "iz"], _OPTIONAL_COLUMNS)
    origins = index_origins(table, nx, nz)
    panel = geometry_in(table, origins, nx, nz, spacing)
    lengths = {name: table.length(name, origins[name]) for name in ("pilot", "chain")}
    shape = lengths["pilot"], panel.elements, lengths["chain"]
    with reading(path):
        check_codebook_size(*shape)
    pilots, chains = (table.indices(name, n, origins[name]) for name, n in lengths.items())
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
    weights.flat[positions] = _weights_of_rows(table, panel.elements, phase_bits)
    with reading(path):
        return Codebook(panel, weights)


def _weights_of_rows(table: Table, elements: int, phase_bits: int | None) -> Complexes:
    closed = state_column(table, "switch", absent=True)
    values = complex_column(table, ~closed, phase_bits)
    if values is None or not any(name in table for name in (*PHASES, "real")):
        raise InputError(f"{table.path} has no phases: no column {', '.join(PHASES)} or real")
    if not any(name in table for name in ("amplitude", "gain_db", "real")):
        values = values / math.sqrt(elements)
    return np.where(closed, values, 0)

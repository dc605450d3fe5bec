"""The file of a preloaded beam table: ``codes``, ``phase_bits`` and ``aim_deg`` in .npz or .mat."""

from pathlib import Path

import numpy as np

from hdsrt.control.proposal import OPEN
from hdsrt.control.table import RowTable
from hdsrt.errors import InputError
from hdsrt.formats.codebook_file import write_arrays
from hdsrt.formats.containers import open_container, reading
from hdsrt.formats.containers.values import scalar_in
from hdsrt.formats.limits import MOST_TABLE_CELLS
from hdsrt.model.codebook import Codebook

_KEYS = ("codes", "phase_bits", "aim_deg")


def write_row_table(path: Path, table: RowTable, *, overwrite: bool = False) -> None:
    write_arrays(path, {key: getattr(table, key) for key in _KEYS}, overwrite=overwrite)


def read_row_table(path: Path, codebook: Codebook) -> RowTable:
    """The table in a file, which must be one for the codebook's elements and chains."""
    with reading(path), open_container(path) as container:
        if missing := [key for key in _KEYS if key not in container.names]:
            raise InputError(
                f"the key {missing[0]!r} is missing; `hdsrt codebook --table` writes such a file"
            )
        codes, aims = container.array("codes"), container.array("aim_deg")
        shape, (_, elements, chains) = container.shape_of(codes, 3), codebook.weights.shape
        if shape[1:] != (elements, chains) or not codes.size or aims.shape != (shape[0], 2):
            raise InputError(
                f"codes and aim_deg have the shapes {codes.shape} and {aims.shape}, but this "
                f"array needs (rows, {elements}, {chains}) and (rows, 2)"
            )
        if codes.size > MOST_TABLE_CELLS:
            raise InputError(f"{codes.size:,} codes are beyond the limit of {MOST_TABLE_CELLS:,}")
        values = codes.read(np.float32).reshape(shape)
        if not np.all((values >= 0) & (values <= OPEN) & (values == np.rint(values))):
            raise InputError(f"codes must be whole numbers from 0 to {OPEN}")
        phase_bits = scalar_in(container, "phase_bits")
        if phase_bits is None or not phase_bits.is_integer():
            raise InputError(f"phase_bits must be a whole number, not {phase_bits}")
        return RowTable(values.astype(np.uint8), int(phase_bits), aims.read(np.float64))

"""A codebook as named arrays in .npz or .mat, on its own or within a capture."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

import numpy as np

from hdsrt.errors import InputError
from hdsrt.formats import limits
from hdsrt.formats.array_keys import array_in, array_keys
from hdsrt.formats.array_parts import NO_PARTS, ArrayParts
from hdsrt.formats.atomic import created
from hdsrt.formats.band_keys import band_in
from hdsrt.formats.containers import Container, StoredArray
from hdsrt.formats.containers.single_slot import by_slot
from hdsrt.formats.containers.values import optional_in, scalar_in
from hdsrt.formats.misspelt_keys import warn_of_misspelt_keys
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.layout import Layout
from hdsrt.model.pilots import despreader

# Under a key that no outside program uses; a file without it is version 1.
VERSION_KEY, VERSION = "hdsrt_version", 1
# A file with subcarriers is written as this version, since release 0.1.0 would overlook them.
BAND_VERSION = 2


@dataclass(frozen=True, eq=False)
class CodebookFile:
    """A codebook, with the pilot matrix, slot length and band if the file states them."""

    codebook: Codebook
    pilot: Complexes | None = None
    slot_s: float | None = None
    carrier_hz: float | None = None
    subcarrier_hz: Reals | None = None

    @classmethod
    def of(cls, layout: Layout) -> Self:
        return cls(**{each.name: getattr(layout, each.name) for each in fields(cls)})

    def over(self, own: "CodebookFile") -> dict[str, Any]:
        """The fields that replace a file's ``own``. Only the file knows when its slots came."""
        stated = vars(self) | {"slot_s": own.slot_s or self.slot_s}
        return {name: value for name, value in stated.items() if value is not None}


def write_codebook(
    path: Path | str,
    codebook: Codebook,
    *,
    pilot: Complexes | None = None,
    slot_s: float | None = None,
    overwrite: bool = False,
    carrier_hz: float | None = None,
    subcarrier_hz: Reals | None = None,
) -> None:
    """Write MATLAB's format if the name ends in ``.mat``, and .npz otherwise."""
    keys = codebook_keys(codebook, pilot, slot_s, carrier_hz, subcarrier_hz)
    write_arrays(Path(path), keys, overwrite=overwrite)


def codebook_keys(
    codebook: Codebook,
    pilot: Complexes | None,
    slot_s: float | None,
    carrier_hz: float | None,
    subcarrier_hz: Reals | None,
) -> dict[str, Any]:
    symbols = Layout.symbols if subcarrier_hz is None else np.size(subcarrier_hz)
    band = Layout(codebook, symbols, carrier_hz=carrier_hz, subcarrier_hz=subcarrier_hz).band
    return {
        VERSION_KEY: VERSION if band is None else BAND_VERSION,
        **array_keys(codebook),
        "pilot": pilot,
        "slot_s": slot_s,
        "carrier_hz": carrier_hz,
        "subcarrier_hz": subcarrier_hz,
    }


def write_arrays(path: Path, values: dict[str, Any], *, overwrite: bool) -> None:
    """Write the values that are not None, in the format that ``write_codebook`` would."""
    arrays: dict[str, Any] = {
        key: np.asarray(value) for key, value in values.items() if value is not None
    }
    with created(path, overwrite=overwrite) as file:
        if path.suffix.lower() == ".mat":
            from scipy.io import savemat

            savemat(file, arrays)  # type: ignore[arg-type]  # It takes open files too.
        else:
            np.savez(file, **arrays)


def codebook_in(
    container: Container, given: ArrayParts = NO_PARTS, known: Codebook | None = None
) -> CodebookFile:
    """With a ``known`` codebook, the file's own is not read."""
    version = scalar_in(container, VERSION_KEY)
    if version not in (None, VERSION, BAND_VERSION if "subcarrier_hz" in container.names else None):
        raise InputError(f"the file has format version {version:g}, and needs a newer hdsrt")
    warn_of_misspelt_keys(container.names)
    codebook, slot_s = known or array_in(container, given), scalar_in(container, "slot_s")
    if slot_s is not None:
        limits.check_slot_length(slot_s)
    pilot = _pilot_in(container)
    symbols = None if pilot is None else pilot.shape[1]
    if {"samples", "subcarrier_hz"} <= {*container.names}:
        shape = container.shape_of(samples_in(container, codebook), 4)
        symbols = shape[-1] if shape else None
    return CodebookFile(codebook, pilot, slot_s, *band_in(container, symbols))


def _pilot_in(container: Container) -> Complexes | None:
    array = optional_in(container, "pilot")
    if array is None:
        return None
    limits.check_pilot_size(array.shape)
    pilot = np.atleast_2d(array.read(np.complex128))
    despreader(pilot)
    return pilot


def samples_in(container: Container, codebook: Codebook) -> StoredArray:
    return by_slot(container, "samples", (codebook.pilots, codebook.chains, None))

"""Capture and codebook files: named arrays in .npz or .mat. A codebook holds no slots."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from hdsrt.errors import InputError, warn
from hdsrt.formats import limits
from hdsrt.formats.array_keys import array_in, array_keys
from hdsrt.formats.array_parts import NO_PARTS, ArrayParts
from hdsrt.formats.atomic import created
from hdsrt.formats.band_keys import band_in
from hdsrt.formats.containers import Container, StoredArray, reading
from hdsrt.formats.containers.base import Numbers
from hdsrt.formats.containers.single_slot import by_slot
from hdsrt.formats.containers.values import optional_in, scalar_in
from hdsrt.formats.containers.variables import AS_STORED, Variables
from hdsrt.formats.misspelt_keys import warn_of_misspelt_keys
from hdsrt.formats.recording import Recording, is_recording
from hdsrt.formats.source_key import sources_in
from hdsrt.formats.stored import Capture, StoredSlot, without_padding
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.layout import Layout
from hdsrt.model.pilots import despreader

__all__ = ["Capture", "CodebookFile", "open_capture", "read_codebook", "write_codebook"]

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


def read_codebook(
    path: Path | str, given: ArrayParts = NO_PARTS, variables: Variables = AS_STORED
) -> CodebookFile:
    """The codebook of a codebook file, a capture or a recording; the rest as for a capture."""
    if is_recording(Path(path)):
        return CodebookFile.of(open_capture(path, given).layout)
    with variables.open(Path(path), lone="weights") as container:
        return codebook_in(container, given)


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


def open_capture(
    path: Path | str,
    given: ArrayParts = NO_PARTS,
    *,
    variables: Variables = AS_STORED,
    book: CodebookFile | None = None,
) -> Capture:
    """A capture (.npz, .mat), or a recording by its .sigmf-meta, its .sigmf-data or its stem.

    ``given`` holds positions or a pattern from other files, which take the place of its own. So
    does ``book``. ``variables`` tells under which names and axes its arrays are stored.
    """
    path = Path(path)
    if not is_recording(path):
        return _ArrayCapture(path, given, variables, book)
    if variables.axes.keys() - {"weights"}:
        raise InputError(f"{path} is a recording, whose axes have a fixed order")
    recording = Recording(path)
    if book is not None:
        with reading(path):
            stored, apart = recording.layout.codebook, book.codebook
            if (stored.pilots, stored.chains) != (apart.pilots, apart.chains):
                raise InputError(
                    f"it has {stored.pilots} pilots and {stored.chains} chains, but the codebook "
                    f"has weights of shape {apart.weights.shape}"
                )
            recording.layout = replace(
                recording.layout, **book.over(CodebookFile.of(recording.layout))
            )
    if given.geometry or given.pattern:
        stored = recording.layout.codebook
        with reading(path):
            codebook = given.over(ArrayParts.of(stored)).codebook()
            _check_beams(codebook, stored.pilots, stored.chains)
        recording.layout = replace(recording.layout, codebook=codebook)
    return recording


class _ArrayCapture(Capture):
    """Slot ``k`` has the number ``k``, and ends ``k + 1`` slot lengths after time zero."""

    def __init__(
        self, path: Path, given: ArrayParts, variables: Variables, apart: CodebookFile | None
    ) -> None:
        self.path, self.array, self._variables = path, path.stem, variables
        with variables.open(path) as container:
            book = codebook_in(container, given) if apart is None else _with_book(container, apart)
            self.is_power = "samples" not in container.names
            if not self.is_power:
                self._slots, symbols = _slots_and_symbols(container, book)
            elif "power_db" in container.names:
                if "samples" in variables.axes:
                    raise InputError("it holds powers; name their axes as power_db=AXES")
                self._slots = _powers_in(container, book.codebook).shape[0]
                book, symbols = replace(book, pilot=None, subcarrier_hz=None), Layout.symbols
            else:
                raise InputError(
                    "the key 'samples' is missing, and 'power_db' too: this is a codebook, not a "
                    f"capture, or --variable must name one of {container.names[:20]}"
                )
            _truth_in(container, self._slots)
            self.layout = Layout(
                book.codebook,
                symbols,
                book.pilot,
                book.slot_s or Layout.slot_s,
                book.carrier_hz,
                book.subcarrier_hz,
            )

    def __len__(self) -> int:
        return self._slots

    def _read(self, start: int, stop: int) -> Iterator[StoredSlot]:
        with self._variables.open(self.path) as container:
            truth = _truth_in(container, self._slots)
            truths = itertools.repeat(None) if truth is None else _true_paths(truth, start, stop)
            stored = (_powers_in if self.is_power else _samples_in)(container, self.layout.codebook)
            rows = itertools.chain.from_iterable(stored.blocks(start, stop))
            sources = sources_in(container, self._slots, start)
            for number, (row, true_deg) in enumerate(zip(rows, truths, strict=False), start):
                t_ns = round((number + 1) * self.layout.slot_s * 1e9)
                slot = StoredSlot(number, t_ns, true_deg=true_deg, source=next(sources))
                with np.errstate(over="ignore", invalid="ignore"):
                    self._fill(slot, row)
                yield slot

    def _fill(self, slot: StoredSlot, row: Numbers) -> None:
        if self.is_power:
            if row.dtype.kind == "c":
                raise InputError("power_db must be real decibels; save complex values as samples")
            slot.power_db = row.astype(np.float32).reshape(self.layout.shape[:2])
        elif row.dtype.kind != "c" and row.any():
            raise InputError(
                f"samples must be complex (I + jQ), not real {row.dtype}; save powers as power_db"
            )
        else:
            slot.samples = row.astype(np.complex64, order="C").reshape(self.layout.shape)


def _with_book(container: Container, apart: CodebookFile) -> CodebookFile:
    """What a codebook apart from the file states, and for the rest what the file does."""
    if "weights" in container.names:
        own, weights = container.array("weights"), apart.codebook.weights
        if own.size != weights.size or not np.allclose(
            own.read(np.complex64).ravel(), weights.ravel()
        ):
            warn("the capture's own weights are not used, and differ from those that are")
    stored = codebook_in(container, known=apart.codebook)
    return replace(stored, **apart.over(stored))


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
        shape = container.shape_of(_samples_in(container, codebook), 4)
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


def _samples_in(container: Container, codebook: Codebook) -> StoredArray:
    return by_slot(container, "samples", (codebook.pilots, codebook.chains, None))


def _powers_in(container: Container, codebook: Codebook) -> StoredArray:
    """``power_db``, from which the axis of a single chain may be missing."""
    beams = codebook.pilots, codebook.chains
    powers = by_slot(container, "power_db", beams)
    shape = (*powers.shape, 1) if len(powers.shape) == 2 else powers.shape
    if len(shape) == 3:
        _check_beams(codebook, shape[1], shape[2])
    if shape[1:] != beams or not powers.size:
        raise InputError(
            f"power_db has shape {powers.shape}, but weights of shape {codebook.weights.shape} "
            f"need (slots, {codebook.pilots}, {codebook.chains})"
        )
    return powers


def _slots_and_symbols(container: Container, book: CodebookFile) -> tuple[int, int]:
    samples, codebook = _samples_in(container, book.codebook), book.codebook
    shape = container.shape_of(samples, 4)
    if len(shape) == 4:
        _check_beams(codebook, shape[1], shape[2])
    if len(shape) != 4 or shape[1:3] != (codebook.pilots, codebook.chains):
        raise InputError(
            f"samples have shape {samples.shape}, but weights of shape {codebook.weights.shape} "
            f"need (slots, {codebook.pilots}, {codebook.chains}, symbols); see --axes"
        )
    if not samples.size:
        raise InputError(f"samples are empty: their shape is {samples.shape}")
    if book.pilot is not None and book.pilot.shape[1] != shape[3]:
        raise InputError(
            f"pilot has shape {book.pilot.shape}, but samples of shape {samples.shape} need "
            f"(streams, {shape[3]})"
        )
    limits.check_slot_size(*shape[1:])
    return shape[0], shape[3]


def _check_beams(codebook: Codebook, pilots: int, chains: int) -> None:
    is_measured = ArrayParts.of(codebook).has_beams
    if is_measured and (codebook.pilots, codebook.chains) != (pilots, chains):
        raise InputError(
            f"the pattern has the wrong number of beams: {(codebook.pilots, codebook.chains)} as "
            f"(pilots, chains), where the slots have {(pilots, chains)}"
        )


def _truth_in(container: Container, slots: int) -> StoredArray | None:
    truth = optional_in(container, "true_deg")
    if truth is None:
        return None
    if slots == 1:
        truth = by_slot(container, "true_deg", (None, 2))
    if len(truth.shape) != 3 or truth.shape[::2] != (slots, 2):
        raise InputError(f"true_deg has shape {truth.shape}, expected ({slots}, paths, 2)")
    if truth.shape[1] > limits.MOST_TRUE_PATHS:
        raise InputError(f"true_deg has more paths than the limit of {limits.MOST_TRUE_PATHS:,}")
    return truth


def _true_paths(truth: StoredArray, start: int, stop: int) -> Iterator[Reals]:
    return map(without_padding, itertools.chain.from_iterable(truth.blocks(start, stop)))

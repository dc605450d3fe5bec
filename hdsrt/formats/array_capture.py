"""A capture as named arrays in .npz or .mat: a codebook's keys, and samples or powers."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hdsrt.errors import InputError, warn
from hdsrt.formats import limits
from hdsrt.formats.array_parts import ArrayParts
from hdsrt.formats.codebook_file import CodebookFile, codebook_in, samples_in
from hdsrt.formats.containers import Container, StoredArray
from hdsrt.formats.containers.base import Numbers
from hdsrt.formats.containers.single_slot import by_slot
from hdsrt.formats.containers.values import optional_in
from hdsrt.formats.containers.variables import Variables
from hdsrt.formats.source_key import sources_in
from hdsrt.formats.stored import Capture, StoredSlot, without_padding
from hdsrt.model.arrays import Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.layout import Layout


class ArrayCapture(Capture):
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
            stored = (_powers_in if self.is_power else samples_in)(container, self.layout.codebook)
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


def _powers_in(container: Container, codebook: Codebook) -> StoredArray:
    """``power_db``, from which the axis of a single chain may be missing."""
    beams = codebook.pilots, codebook.chains
    powers = by_slot(container, "power_db", beams)
    shape = (*powers.shape, 1) if len(powers.shape) == 2 else powers.shape
    if len(shape) == 3:
        check_beams(codebook, shape[1], shape[2])
    if shape[1:] != beams or not powers.size:
        raise InputError(
            f"power_db has shape {powers.shape}, but weights of shape {codebook.weights.shape} "
            f"need (slots, {codebook.pilots}, {codebook.chains})"
        )
    return powers


def _slots_and_symbols(container: Container, book: CodebookFile) -> tuple[int, int]:
    samples, codebook = samples_in(container, book.codebook), book.codebook
    shape = container.shape_of(samples, 4)
    if len(shape) == 4:
        check_beams(codebook, shape[1], shape[2])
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


def check_beams(codebook: Codebook, pilots: int, chains: int) -> None:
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

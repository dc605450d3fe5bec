"""Writes a recording that is complete after every slot, so that no sample depends on closing it."""

import json
import math
import os
from collections import deque
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from io import FileIO
from pathlib import Path
from typing import Any, Self

import numpy as np

from hdsrt.control.proposal import Proposal
from hdsrt.driver.interface import Slot
from hdsrt.errors import InputError
from hdsrt.estimation.results import MOST_SOURCES
from hdsrt.formats.atomic import check_writable, created
from hdsrt.formats.corrections import Corrections
from hdsrt.formats.limits import MOST_METADATA_BYTES
from hdsrt.formats.locks import lock, locked_folder
from hdsrt.formats.recording.beams import StoredProposal
from hdsrt.formats.recording.metadata import CLOSING, Setup, elapsed_ns, file_pair
from hdsrt.formats.recording.previous import Previous
from hdsrt.formats.recording.truth import NO_ANNOTATIONS, TruthKeeper
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.layout import Layout

# SigMF's schema refuses a higher frequency or rate, so a THz carrier stands in hdsrt:setup alone.
_MOST_CORE_HZ = 1e12
_VERSION_KEY = b'"version": '


@dataclass(frozen=True)
class _Start:
    """The first slot of a segment, and its position in the file."""

    position: int
    run: int
    number: int
    t_ns: int
    absent: list[int]
    clipped: list[int]
    beams: Proposal | None
    sources: tuple[int | None, ...]


class Recorder:
    """Appends slots to ``<stem>.sigmf-data`` and ``<stem>.sigmf-meta``.

    Building one checks that the files can be written. They appear with the first slot, so a
    source that never starts leaves nothing behind and replaces nothing. An old recording is
    deleted only when the new one is closed, and is put back if the ``with`` block fails.

    Args:
        layout: what the samples are taken with, before any calibration.
        corrections: what the live service applies, for ``hdsrt estimate`` to apply again.

    Attributes:
        slots: how many have been written.
    """

    def __init__(
        self,
        stem: Path | str,
        layout: Layout,
        *,
        array: str,
        overwrite: bool = False,
        corrections: Corrections | None = None,
        carrier_hz: float | None = None,
    ) -> None:
        if carrier_hz is not None and not 0 < carrier_hz < math.inf:
            raise InputError(f"the carrier must be a positive number of hertz, not {carrier_hz}")
        carrier_hz = layout.carrier_hz or carrier_hz
        if Path(stem).is_dir():
            raise InputError(f"{stem} is a folder; add the recording's name, as in {stem}/run1")
        self.meta_path, self.data_path = file_pair(Path(stem))
        for path in (self.meta_path, self.data_path):
            check_writable(path, overwrite=overwrite)
        self.slots = 0
        self._layout, self._overwrite, self._carrier_hz = layout, overwrite, carrier_hz
        self._setup = Setup.of(array, layout, corrections or Corrections(), carrier_hz)
        self._interleaved: Complexes | Reals = np.empty(0, dtype="<c8")
        self._start: _Start | None = None
        self._sources: deque[int | None] = deque(maxlen=2 * MOST_SOURCES)
        self._stored: dict[int | None, Proposal] = {}  # The latest beams of each transmitter.
        self._previous: Previous | None = None
        self._files: list[FileIO] = []
        self._truth = TruthKeeper()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.close(failed=kind is not None and issubclass(kind, Exception))

    def close(self, *, failed: bool = False) -> None:
        files, previous, self._files, self._previous = self._files, self._previous, [], None
        with ExitStack() as stack:
            for file in files:
                stack.enter_context(file)  # Closed last, so that its lock covers the renaming.
            try:
                for file in files:
                    os.fsync(file.fileno())
            except OSError:
                failed = True
                raise
            finally:
                if previous and (failed or not self.slots):
                    previous.restore(keep_new=self.slots > 0)
                elif previous:
                    previous.discard()
        if files and not (failed and previous):
            self._truth.write_into(self.meta_path, math.prod(self._interleaved.shape[:2]))

    def write(self, slot: Slot, run: int) -> None:
        """Append a slot. If the disk is full, raise ``OSError`` and keep the slots before it."""
        slot.check_shape(self._layout.shape)
        absent = self._interleave(slot)
        clipped = [] if slot.clipped is None else np.flatnonzero(slot.clipped).tolist()
        source = None if slot.source is None else int(slot.source)
        number, t_ns = int(slot.number), int(slot.t_ns)
        start = _Start(self.slots, int(run), number, t_ns, absent, clipped, slot.beams, (source,))
        try:
            # The segment goes first, so that no sample is ever on disk under a wrong number.
            if self._start is None:
                self._create(start)
            elif start != self._expected(self._start):
                self._append_segment(replace(start, sources=self._round_from(source)))
            if start.beams is not None:
                self._note_stored(start.beams)
            _write_at(self._data, self.slots * self._interleaved.nbytes, self._interleaved.data)
        except OSError as error:
            self._cut_back()
            problem = f"{error.strerror}; the recording keeps its first {self.slots:,} slots"
            # After a replacement that failed, this name belongs to the old recording again.
            name = () if self._previous else (str(self.data_path),)
            raise OSError(error.errno, problem, *name) from error
        self.slots += 1
        self._truth.add(slot.true_deg)
        self._sources.append(source)

    def _interleave(self, slot: Slot) -> list[int]:
        """Lay the slot out as SigMF does, with the rows that are absent blank; return those."""
        values = slot.samples if slot.power_db is None else slot.power_db[..., None]
        kind = np.dtype("<c8" if slot.power_db is None else "<f4")
        if self._start is None:
            self._interleaved = np.empty(values.swapaxes(1, 2).shape, kind)
        elif self._interleaved.dtype != kind:
            raise InputError("one recording cannot hold both samples and power_db")
        rows = self._interleaved.transpose(0, 2, 1)
        rows[...] = values
        # As in the service, a row whose energy is NaN or infinite counts as absent. A power of NaN
        # is a reading like any other.
        with np.errstate(over="ignore", invalid="ignore"):
            is_finite = np.isfinite(np.vecdot(values, values))
        present = is_finite if slot.power_db is None else slot.power_db != np.inf
        if slot.present is not None:
            present &= slot.present
        rows[~present] = 0 if slot.power_db is None else np.nan
        return np.flatnonzero(~present).tolist()

    def _expected(self, start: _Start) -> _Start:
        """The next slot, if it continues the segment."""
        slots = self.slots - start.position
        t_ns = start.t_ns + elapsed_ns(slots, self._layout.slot_s)
        number, source = start.number + slots, start.sources[slots % len(start.sources)]
        return replace(start, position=self.slots, number=number, t_ns=t_ns, sources=(source,))

    def _round_from(self, source: int | None) -> tuple[int | None, ...]:
        """The coming slots' sources, if the last two rounds were alike: one segment holds all."""
        past = list(self._sources)
        length = past[::-1].index(source) + 1 if source in past else 0
        is_regular = length and past[-length:] == past[-2 * length : -length]
        return tuple(past[-length:]) if is_regular else (source,)

    def _note_stored(self, beams: Proposal) -> None:
        """Release 0.1.0 would estimate these slots with the wrong codebook, so it must refuse."""
        if not self._stored:
            _write_at(self._meta, self._version_at, b"2")
        self._stored[beams.source] = beams

    def _create(self, start: _Start) -> None:
        header = _header(self._setup, self._interleaved)
        content, paths = (header + self._segment(start)).encode(), file_pair(self.meta_path)
        with locked_folder(self.meta_path.parent):
            for path in paths:
                check_writable(path, overwrite=self._overwrite)
            if any(map(os.path.lexists, paths)):
                self._previous = Previous(self.meta_path)
            self._data = self._keep_open(self.data_path, "x")
            try:
                with created(self.meta_path) as file:
                    file.write(content + CLOSING.encode())
            except BaseException:
                self.data_path.unlink()
                raise
            self._meta = self._keep_open(self.meta_path, "r+")
        self._meta_end, self._start = len(content), start
        self._version_at = content.index(_VERSION_KEY, content.index(b'"hdsrt:setup"')) + len(
            _VERSION_KEY
        )

    def _keep_open(self, path: Path, mode: str) -> FileIO:
        self._files.append(file := FileIO(path, mode))
        lock(file.fileno())
        return file

    def _append_segment(self, start: _Start) -> None:
        line = f"\n,{self._segment(start)}".encode()
        if self._meta_end + len(line) + len(CLOSING) > MOST_METADATA_BYTES:
            raise InputError(
                f"{self.meta_path} has reached the limit of {MOST_METADATA_BYTES:,} bytes after "
                f"{self.slots:,} slots; start another recording"
            )
        # Room first, as spaces after the JSON: if the disk is full, the file is still valid.
        _write_at(self._meta, self._meta_end + len(CLOSING), b" " * len(line))
        _write_at(self._meta, self._meta_end, line + CLOSING.encode())
        self._meta_end, self._start = self._meta_end + len(line), start

    def _segment(self, start: _Start) -> str:
        slot_samples = math.prod(self._interleaved.shape[:2])
        began_s = start.t_ns / 1e9 - self._layout.slot_s
        segment: dict[str, Any] = {"core:sample_start": start.position * slot_samples}
        # The core keys repeat the extension's for other tools, where SigMF can express them.
        if 0 <= start.number * slot_samples < 2**63:
            segment["core:global_index"] = start.number * slot_samples
        with suppress(OverflowError, ValueError):
            began = datetime.fromtimestamp(began_s, UTC)
            segment["core:datetime"] = f"{began:%Y-%m-%dT%H:%M:%S.%fZ}"
        if self._carrier_hz is not None and self._carrier_hz <= _MOST_CORE_HZ:
            segment["core:frequency"] = self._carrier_hz
        segment |= {"hdsrt:run": start.run, "hdsrt:slot": start.number, "hdsrt:t_ns": start.t_ns}
        for key, indices in (("hdsrt:absent", start.absent), ("hdsrt:clipped", start.clipped)):
            if indices:
                segment[key] = indices
        if start.sources != (None,):
            segment["hdsrt:sources"] = start.sources
        if (beams := start.beams) is not None:
            segment["hdsrt:beams"] = beams.id
            if beams is not self._stored.get(beams.source):
                segment["hdsrt:proposal"] = StoredProposal.of(beams).model_dump(exclude_none=True)
        return json.dumps(segment, separators=(",", ":"))

    def _cut_back(self) -> None:
        """Drop the part of a slot that a failed write left behind."""
        if self._start is not None:
            with suppress(OSError):
                self._data.truncate(self.slots * self._interleaved.nbytes)


def _header(setup: Setup, slot: Complexes | Reals) -> str:
    """The metadata up to its first segment, for slots of (pilots, symbols, chains)."""
    pilots, symbols, chains = slot.shape
    header = {
        "core:version": "1.2.0",
        "core:datatype": "cf32_le" if slot.dtype.kind == "c" else "rf32_le",
        "core:num_channels": chains,
        "core:sample_rate": min(pilots * symbols / setup.slot_s, _MOST_CORE_HZ),
        "core:recorder": "hdsrt",
        "core:description": "Pilot observations: slot after slot, one channel per RF chain",
        "core:extensions": [{"name": "hdsrt", "version": "1.0.0", "optional": True}],
        "hdsrt:setup": setup.model_dump(exclude_none=True),
    }
    return f'{{"global": {json.dumps(header, indent=1)},\n{NO_ANNOTATIONS},\n"captures": [\n'


def _write_at(file: FileIO, position: int, data: bytes | memoryview) -> None:
    left = memoryview(data).cast("B")
    file.seek(position)
    while left:
        left = left[file.write(left) :]

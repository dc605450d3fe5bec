"""The .sigmf-meta file: SigMF's core keys, and the ``hdsrt`` extension that describes slots.

The list of capture segments comes last, one to a line, so that a recorder can append to it.
"""

import base64
import binascii
import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field
from pydantic.dataclasses import dataclass

from hdsrt.errors import InputError
from hdsrt.estimation.methods import MAX_MISFIT, UnknownPhase
from hdsrt.formats import limits
from hdsrt.formats.array_keys import array_keys
from hdsrt.formats.array_parts import ArrayParts
from hdsrt.formats.containers.base import Numbers
from hdsrt.formats.corrections import Corrections
from hdsrt.formats.documents import Document, parse_document, whole_number
from hdsrt.formats.recording.beams import StoredProposal
from hdsrt.model.arrays import Complexes
from hdsrt.model.directions import FieldOfView
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.model.measured.pattern import Pattern
from hdsrt.model.positions import Positions
from hdsrt.model.wiring import Wiring

META, DATA = ".sigmf-meta", ".sigmf-data"
CLOSING = "\n]}\n"

Count = Annotated[int, Field(ge=1, le=limits.MOST_WEIGHTS)]
Index = Annotated[int, Field(ge=0, lt=2**64)]


def file_pair(stem: Path) -> tuple[Path, Path]:
    """The metadata and the data file, from either or from their stem, which may hold dots."""
    bare = str(stem).removesuffix(META).removesuffix(DATA)
    return Path(bare + META), Path(bare + DATA)


class Packed(Document):
    """An array, as base64 of its little-endian values in C order."""

    dtype: Literal["complex64", "complex128", "float32", "float64"]
    shape: Annotated[list[Count], Field(min_length=1, max_length=3)]
    base64: str

    @classmethod
    def of(cls, values: Numbers) -> Self:
        dtype: Any = np.result_type(values, np.float32).name
        data = values.astype(np.dtype(dtype).newbyteorder("<")).tobytes()
        return cls(dtype=dtype, shape=list(values.shape), base64=base64.b64encode(data).decode())

    def unpack(self, name: str) -> Numbers:
        dtype = np.dtype(self.dtype).newbyteorder("<")
        try:
            data = base64.b64decode(self.base64.encode(), validate=True)
        except binascii.Error as error:
            raise InputError(f"{name} is not base64") from error
        if len(data) != math.prod(self.shape) * dtype.itemsize:
            raise InputError(f"{name} has {len(data)} bytes, unlike its shape {tuple(self.shape)}")
        return np.frombuffer(data, dtype).reshape(self.shape)


class Setup(Document):
    """The value of ``hdsrt:setup``: the array, and what the live service knew of it."""

    # It is 2 with subcarriers, mirrored chains or a wiring, which release 0.1.0 would overlook.
    version: Annotated[Literal[1, 2], BeforeValidator(whole_number)]
    array: str
    nx: Count | None = None
    nz: Count | None = None
    spacing: float | None = None
    symbols: Count
    slot_s: float
    carrier_hz: float | None = None
    field_of_view_deg: tuple[tuple[float, float], tuple[float, float]] | None = None
    unknown_phase: UnknownPhase | None = None
    max_misfit: float = MAX_MISFIT
    angle_error_deg: float | None = None
    near_field: bool | None = None
    mirrored: tuple[Index, ...] | None = None
    wiring: Wiring | None = None
    chain_gains: Packed | None = None
    chain_response: Packed | None = None
    element_gains: Packed | None = None
    pilot: Packed | None = None
    positions: Packed | None = None
    pattern_deg: Packed | None = None
    element_pattern: Packed | None = None
    beam_pattern: Packed | None = None
    beam_power_db: Packed | None = None
    subcarrier_hz: Packed | None = None
    weights: Packed | None = None

    @classmethod
    def of(
        cls, array: str, layout: Layout, corrections: Corrections, carrier_hz: float | None
    ) -> Self:
        view = corrections.field_of_view
        described: dict[str, Any] = {
            key: Packed.of(value) if isinstance(value, np.ndarray) else value
            for key, value in array_keys(layout.codebook).items()
        }
        return cls(
            version=2 if layout.band or corrections.mirrored or corrections.wiring.changes else 1,
            array=array,
            symbols=layout.symbols,
            slot_s=layout.slot_s,
            carrier_hz=carrier_hz,
            field_of_view_deg=None if view is None else (view.az_deg, view.el_deg),
            unknown_phase=corrections.unknown_phase,
            max_misfit=corrections.max_misfit,
            angle_error_deg=corrections.angle_error_deg or None,
            near_field=corrections.near_field or None,
            mirrored=corrections.mirrored or None,
            wiring=corrections.wiring if corrections.wiring.changes else None,
            chain_gains=_pack(corrections.chain_gains),
            chain_response=_pack(corrections.chain_response),
            element_gains=_pack(corrections.element_gains),
            pilot=_pack(layout.pilot),
            subcarrier_hz=None if layout.band is None else Packed.of(layout.band.subcarrier_hz),
            **described,
        )

    def check_version(self, has_beams: bool) -> None:
        """Version 2 is for what release 0.1.0 would misread; no other file has it."""
        if self.version > 1 and not (
            self.subcarrier_hz or self.mirrored or self.wiring or has_beams
        ):
            raise InputError(f"hdsrt:setup has version {self.version}, and needs a newer hdsrt")

    def layout(self) -> Layout:
        codebook = self._parts().codebook()
        limits.check_codebook_size(*codebook.weights.shape)
        limits.check_slot_size(codebook.pilots, codebook.chains, self.symbols)
        limits.check_slot_length(self.slot_s)
        if self.pilot is not None:
            limits.check_pilot_size(tuple(self.pilot.shape))
        pilot = _unpack(self.pilot, "pilot")
        offsets_hz = self.subcarrier_hz.unpack("subcarrier_hz") if self.subcarrier_hz else None
        return Layout(codebook, self.symbols, pilot, self.slot_s, self.carrier_hz, offsets_hz)

    def corrections(self) -> Corrections:
        return Corrections(
            _unpack(self.chain_gains, "chain_gains"),
            _unpack(self.element_gains, "element_gains"),
            None if self.field_of_view_deg is None else FieldOfView(*self.field_of_view_deg),
            self.unknown_phase,
            self.max_misfit,
            angle_error_deg=self.angle_error_deg or 0.0,
            near_field=bool(self.near_field),
            mirrored=self.mirrored or (),
            wiring=self.wiring or Wiring(),
            chain_response=_unpack(self.chain_response, "chain_response"),
        )

    def _parts(self) -> ArrayParts:
        parts = ArrayParts(_unpack(self.weights, "weights"))
        if self.nx and self.nz and self.spacing is not None:
            parts = replace(parts, geometry=Panel(self.nx, self.nz, self.spacing))
        elif self.positions:
            parts = replace(parts, geometry=Positions(self.positions.unpack("positions")))
        if values := self.element_pattern or self.beam_pattern or self.beam_power_db:
            if self.pattern_deg is None:
                raise InputError("missing key 'pattern_deg'")
            limits.check_pattern_size(*values.shape)
            pattern = Pattern(self.pattern_deg.unpack("pattern_deg"), values.unpack("the pattern"))
            parts = replace(parts, pattern=pattern)
        return parts


class Global(Document):
    datatype: str = Field(alias="core:datatype")
    channels: int = Field(1, alias="core:num_channels", ge=1, le=limits.MOST_CHAINS)
    sample_rate: float | None = Field(None, alias="core:sample_rate", gt=0)
    offset: Index = Field(0, alias="core:offset")
    dataset: str | None = Field(None, alias="core:dataset")
    trailing_bytes: Index = Field(0, alias="core:trailing_bytes")
    setup: Setup | None = Field(None, alias="hdsrt:setup")


@dataclass(frozen=True, slots=True)  # Smaller than a model, and there may be millions.
class Segment:
    """Samples without a gap. In a recording, slots that follow one another in number and time.

    Attributes:
        slot, t_ns: those of its first slot.
        absent: the rows ``pilot * chains + chain`` that hold no data, in each of its slots.
        clipped: the chains that reached full scale, in each of its slots.
        sources: its slots' transmitters, a round that repeats.
        beams: the id of the proposal that its slots were taken with.
        proposal: those beams, unless an earlier segment holds them.
    """

    sample_start: Index = Field(alias="core:sample_start")
    global_index: Index | None = Field(None, alias="core:global_index")
    header_bytes: Index = Field(0, alias="core:header_bytes")
    datetime: str | None = Field(None, alias="core:datetime")
    run: int = Field(0, alias="hdsrt:run")
    slot: int | None = Field(None, alias="hdsrt:slot")
    t_ns: int | None = Field(None, alias="hdsrt:t_ns")
    absent: tuple[Index, ...] = Field((), alias="hdsrt:absent")
    clipped: tuple[Index, ...] = Field((), alias="hdsrt:clipped")
    sources: tuple[int | None, ...] = Field((None,), alias="hdsrt:sources", min_length=1)
    beams: int | None = Field(None, alias="hdsrt:beams")
    proposal: StoredProposal | None = Field(None, alias="hdsrt:proposal")


def _ours(annotations: object) -> object:
    """Other programs' annotations are never read, so they may hold anything."""
    listed = annotations if isinstance(annotations, list) else []
    return tuple(each for each in listed if isinstance(each, dict) and "hdsrt:true_deg" in each)


class Annotation(Document):
    true_deg: Packed = Field(alias="hdsrt:true_deg")


class Metadata(Document):
    header: Global = Field(alias="global")
    captures: tuple[Segment, ...] = Field((), fail_fast=True)
    annotations: Annotated[tuple[Annotation, ...], BeforeValidator(_ours)] = ()


def parse_metadata(text: str) -> Metadata:
    return parse_document(Metadata, _mended(text))


def _mended(text: str) -> str:
    """Drop the segment that a recorder was appending when it died.

    It writes over spaces that it has added first. Some of those remain, which tells this from a
    file that was cut short later and has lost segments that its samples need.
    """
    if not text.endswith(" ") or text.rstrip().endswith(CLOSING.rstrip()):
        return text
    whole, torn, _ = text.rpartition("\n,")
    return whole + CLOSING if torn else text


def elapsed_ns(slots: int, slot_s: float) -> int:
    """The time that the slots of a segment are apart. Writer and reader must round alike."""
    return round(slots * slot_s * 1e9)


def _pack(values: Complexes | None) -> Packed | None:
    return None if values is None else Packed.of(np.asarray(values))


def _unpack(packed: Packed | None, name: str) -> Complexes | None:
    return None if packed is None else packed.unpack(name)

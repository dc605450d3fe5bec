"""The observation: some rows of one slot, from a driver to the service."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import msgpack
import numpy as np

from hdsrt.model.arrays import Complexes
from hdsrt.model.layout import Layout
from hdsrt.transport.wire.packing import (
    VERSION,
    Fields,
    WireError,
    counts,
    integers,
    shown,
    typed,
    unpack,
)

if TYPE_CHECKING:  # Subscribers import this package, and need none of what drivers load.
    from hdsrt.driver.interface import Slot

SAMPLE = np.dtype("<c8")


@dataclass(frozen=True, slots=True)
class Rows:
    """Where a message's samples belong in a slot.

    Attributes:
        mask: bit ``pilot * chains + chain`` is set for each row.
        index: selects the rows from an array of shape (pilots, chains, ...).
        shape: (len(pilots), len(chains), symbols).
    """

    chains: tuple[int, ...]
    mask: int
    index: tuple[Any, ...]
    shape: tuple[int, int, int]
    size_bytes: int


@dataclass(slots=True)
class Observation:
    """One message, checked against the layout.

    Attributes:
        clipped: the chains that reached full scale.
        events: the driver's counts of trouble since its run began.
        source: the transmitter that sent the slot.
        by_time: ``t_ns`` says which slot this is, instead of ``run`` and ``slot``.
    """

    run: int
    slot: int
    t_ns: int
    rows: Rows
    samples: Complexes
    clipped: tuple[int, ...] = ()
    events: dict[str, int] | None = None
    source: int | None = None
    by_time: bool = False


class ObservationEncoder:
    """Cuts slots into one message per chain."""

    def __init__(self, array: str, layout: Layout, by_time: bool = False) -> None:
        self._header = {"v": VERSION, "array": array, "codebook": layout.codebook.digest}
        if by_time:
            self._header["by_time"] = True
        self._all_pilots = list(range(layout.codebook.pilots))
        self._packer = msgpack.Packer()

    def encode(
        self, slot: "Slot", run: int, events: Mapping[str, int] | None = None
    ) -> Iterator[bytes]:
        """The slot's messages. A chain with no row present sends none."""
        fields: Fields = {
            **self._header,
            "run": run,
            "slot": int(slot.number),
            "t_ns": int(slot.t_ns),
            "pilots": self._all_pilots,
        }
        if slot.source is not None:
            fields["source"] = int(slot.source)
        if events:
            fields["events"] = {name: int(count) for name, count in events.items()}
        by_chain = np.ascontiguousarray(slot.samples.swapaxes(0, 1), dtype=SAMPLE)
        for chain, samples in enumerate(by_chain):
            if slot.present is not None:
                pilots = np.flatnonzero(slot.present[:, chain])
                if not pilots.size:
                    continue
                fields["pilots"], samples = pilots.tolist(), samples[pilots]
            if slot.clipped is not None:
                fields["clipped"] = [chain] if slot.clipped[chain] else []
            fields["chains"] = [chain]
            fields["samples"] = samples.tobytes()
            yield self._packer.pack(fields)
            fields.pop("events", None)


class ObservationDecoder:
    """Reads the messages meant for one array, and raises ``WireError`` on any other bytes."""

    def __init__(self, array: str, layout: Layout) -> None:
        self._array = array
        self._digest = layout.codebook.digest
        self._shape = layout.shape
        # A driver splits every slot alike, so each split is checked once.
        self._rows = lru_cache(maxsize=1024)(self._locate)

    def decode(self, frame: bytes) -> Observation:
        fields = unpack(frame)
        get = fields.get
        if get("array") != self._array:
            raise WireError("array", f"'array' is {shown(get('array'))}, expected {self._array!r}")
        if get("codebook") not in (self._digest, None):
            raise WireError(
                "codebook",
                f"the driver's codebook is {shown(get('codebook'))}, the service's "
                f"{self._digest!r}; give both the same weights",
            )
        rows = self._rows(integers(get("pilots"), "pilots"), integers(get("chains"), "chains"))
        data = typed(get("samples"), bytes, "samples")
        if len(data) != rows.size_bytes:
            raise WireError("shape", _wrong_size(len(data), rows))
        observation = Observation(
            typed(get("run"), int, "run"),
            typed(get("slot"), int, "slot"),
            typed(get("t_ns"), int, "t_ns"),
            rows,
            np.ndarray(rows.shape, SAMPLE, data),
        )
        if clipped := get("clipped"):
            observation.clipped = integers(clipped, "clipped")
            _check_indices(observation.clipped, self._shape[1], "clipped")
        if events := get("events"):
            observation.events = counts(events, "events")
        # Release 0.1.0 ignored these keys, so a driver may use them for something else.
        if type(source := get("source")) is int:
            observation.source = source
        observation.by_time = get("by_time") is True
        return observation

    def _locate(self, pilots: tuple[int, ...], chains: tuple[int, ...]) -> Rows:
        all_pilots, all_chains, symbols = self._shape
        _check_indices(pilots, all_pilots, "pilots")
        _check_indices(chains, all_chains, "chains")
        of_one_pilot = sum(1 << chain for chain in chains)
        mask = sum(of_one_pilot << pilot * all_chains for pilot in pilots)
        spans = _span(pilots), _span(chains)
        index = spans if all(spans) else np.ix_(pilots, chains)
        size_bytes = len(pilots) * len(chains) * symbols * SAMPLE.itemsize
        return Rows(chains, mask, index, (len(pilots), len(chains), symbols), size_bytes)


def slot_bytes(layout: Layout) -> int:
    """The size of one whole slot's samples."""
    return math.prod(layout.shape) * SAMPLE.itemsize


def _check_indices(indices: tuple[int, ...], count: int, key: str) -> None:
    if not indices or min(indices) < 0 or max(indices) >= count or len(set(indices)) < len(indices):
        raise WireError(
            "index", f"{key!r} must be distinct indices from 0 to {count - 1}, not {shown(indices)}"
        )


def _span(indices: tuple[int, ...]) -> slice | None:
    """The same indices as a slice, which NumPy copies through several times faster."""
    start, stop = indices[0], indices[0] + len(indices)
    return slice(start, stop) if indices == tuple(range(start, stop)) else None


def _wrong_size(size_bytes: int, rows: Rows) -> str:
    pilots, chains, _ = rows.shape
    symbols, rest = divmod(size_bytes, pilots * chains * SAMPLE.itemsize)
    found = "" if rest else f", which is shape {(pilots, chains, symbols)}"
    return (
        f"'samples' has {size_bytes} bytes{found}; expected {rows.size_bytes}, complex64 of shape "
        f"(pilots, chains, symbols) = {rows.shape}"
    )

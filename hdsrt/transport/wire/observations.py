"""The observation: some rows of one slot, from a driver to the service."""

import math
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from typing import Any

import numpy as np

from hdsrt.control.proposal import Proposal
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.layout import Layout
from hdsrt.transport.wire.envelopes import Envelope
from hdsrt.transport.wire.packing import (
    Fields,
    WireError,
    counts,
    integers,
    shown,
    typed,
    unpack,
)
from hdsrt.transport.wire.proposals import proposal_from

SAMPLE, POWER = np.dtype("<c8"), np.dtype("<f4")


@dataclass(frozen=True, slots=True)
class Rows:
    """Where a message's samples belong in a slot.

    Attributes:
        mask: bit ``pilot * chains + chain`` is set for each row.
        index: selects the rows from an array of shape (pilots, chains, ...).
        shape: (len(pilots), len(chains), symbols).
        per_slot: how many messages of this size make a slot.
    """

    pilots: tuple[int, ...]
    chains: tuple[int, ...]
    mask: int
    index: tuple[Any, ...]
    shape: tuple[int, int, int]
    size_bytes: int
    per_slot: int


@dataclass(slots=True)
class Observation:
    """One message, checked against the layout.

    Attributes:
        samples: of ``rows.shape``; or, if ``is_power``, each row's ``power_db``.
        clipped: the chains that reached full scale.
        events: the driver's counts of trouble since its run began.
        source: the transmitter that sent the slot.
        by_time: ``t_ns`` says which slot this is, instead of ``run`` and ``slot``.
        beams: the id of the proposal that the slot was taken with.
        proposal: those beams themselves, from a driver that did not get them from this service.
    """

    run: int
    slot: int
    t_ns: int
    rows: Rows
    samples: Complexes | Reals
    clipped: tuple[int, ...] = ()
    events: dict[str, int] | None = None
    source: int | None = None
    by_time: bool = False
    is_power: bool = False
    beams: int | None = None
    proposal: Proposal | None = None


# What a slot's messages share: the fields before ``rows``, and those after ``samples``.
_stamp = attrgetter(*Observation.__match_args__[:3])
_options = attrgetter(*Observation.__match_args__[5:])


class ObservationDecoder:
    """Reads the messages meant for one array, and raises ``WireError`` on any other bytes."""

    def __init__(self, array: str, layout: Layout) -> None:
        self._array = array
        self._digest, self._geometry = layout.codebook.digest, layout.codebook.panel.identity
        self._shape, self._codes_shape = layout.shape, layout.codebook.weights.shape
        # A driver splits every slot alike, so each split is checked once.
        self._rows = lru_cache(maxsize=1024)(self._locate)
        self._last: (
            tuple[Envelope, tuple[int, ...], tuple[int, int, int], tuple[Any, ...]] | None
        ) = None

    def decode(self, frame: bytes) -> Observation:
        """A slot's chains differ in little, so as a rule only its first message is unpacked."""
        if self._last is not None:
            envelope, pilots, stamp, options = self._last
            if (chain := envelope.chain_of(frame)) is not None:
                rows = self._rows(pilots, (chain,))
                samples: Complexes = np.ndarray(rows.shape, SAMPLE, frame, envelope.start)
                return Observation(*stamp, rows, samples, *options)
        fields = unpack(frame)
        observation = self._checked(fields)
        if observation.rows.per_slot > 1 and not observation.is_power:
            around = Envelope.around(fields["samples"], frame)
            shared = observation.rows.pilots, _stamp(observation), _options(observation)
            self._last = None if around is None else (around, *shared)
        return observation

    def _checked(self, fields: Fields) -> Observation:
        get = fields.get
        if get("array") != self._array:
            raise WireError("array", f"'array' is {shown(get('array'))}, expected {self._array!r}")
        # A proposal's id fixes the weights, so it does not matter whose digest comes with it.
        has_beams = type(get("beams")) is int
        if get("codebook") not in (self._digest, None) and not has_beams:
            raise WireError(
                "codebook",
                f"the driver's codebook is {shown(get('codebook'))}, the service's "
                f"{self._digest!r}; give both the same weights",
            )
        # The digest covers the weights alone, and the same ones give other angles at other places.
        if type(geometry := get("geometry")) is str and geometry != self._geometry:
            raise WireError(
                "codebook",
                f"the driver's geometry is {shown(geometry)}, the service's {self._geometry!r}; "
                "give both the same panel and spacing, or the same positions",
            )
        rows = self._rows(integers(get("pilots"), "pilots"), integers(get("chains"), "chains"))
        is_power = get("samples") is None and "power_db" in fields
        observation = Observation(
            typed(get("run"), int, "run"),
            typed(get("slot"), int, "slot"),
            typed(get("t_ns"), int, "t_ns"),
            rows,
            _powers(get("power_db"), rows) if is_power else _samples(get("samples"), rows),
            is_power=is_power,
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
        if has_beams:
            observation.beams = fields["beams"]
            if "proposal" in fields:
                described = typed(fields["proposal"], dict, "proposal")
                observation.proposal = proposal_from(described, self._codes_shape)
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
        per_slot = math.ceil(all_pilots * all_chains / mask.bit_count())
        shape = len(pilots), len(chains), symbols
        return Rows(pilots, chains, mask, index, shape, size_bytes, per_slot)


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


def _samples(value: object, rows: Rows) -> Complexes:
    data = typed(value, bytes, "samples")
    if len(data) != rows.size_bytes:
        pilots, chains, _ = rows.shape
        symbols, rest = divmod(len(data), pilots * chains * SAMPLE.itemsize)
        found = "" if rest else f", which is shape {(pilots, chains, symbols)}"
        raise WireError(
            "shape",
            f"'samples' has {len(data)} bytes{found}; expected {rows.size_bytes}, complex64 of "
            f"shape (pilots, chains, symbols) = {rows.shape}",
        )
    return np.ndarray(rows.shape, SAMPLE, data)


def _powers(value: object, rows: Rows) -> Reals:
    data, shape = typed(value, bytes, "power_db"), rows.shape[:2]
    if len(data) != (size_bytes := math.prod(shape) * POWER.itemsize):
        raise WireError(
            "shape",
            f"'power_db' has {len(data)} bytes; expected {size_bytes}, float32 of shape "
            f"(pilots, chains) = {shape}",
        )
    return np.ndarray(shape, POWER, data)

"""The messages of GNU Radio's ZMQ stream sinks.

A message is raw items. With "Pass Tags" a header comes first, and then each tag as its item's
offset and three serialised PMTs: key, value and source. No length says where they end, so every
PMT must be parsed, wanted or not.
"""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdsrt.model.arrays import Complexes

_MAGIC = b"\xf0\x5f\x01"  # 0x5FF0 in little-endian order, and the header's version.
_ITEM_BYTES = 8
_MOST_NESTING, _MOST_VALUES = 32, 100_000

# A PMT begins with its type. Numbers within it are big-endian.
_CONSTANTS = {0x00: True, 0x01: False, 0x06: None}
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}
_SYMBOL, _COMPLEX, _UNIFORM_VECTOR = 0x02, 0x05, 0x0A
_PAIRS, _SEQUENCES = (0x07, 0x09), (0x08, 0x0C)
# By a uniform vector's subtype: u8, s8, u16, s16, u32, s32, u64, s64, f32, f64, c32, c64.
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


class BadMessage(ValueError):
    """The bytes are not what a stream sink sends."""


@dataclass(frozen=True, slots=True)
class Tag:
    """A tag on item ``offset``. Tuples and vectors are tuples; pairs and arrays are just None."""

    offset: int
    key: object
    value: object


@dataclass(frozen=True, slots=True)
class Message:
    """``samples`` is (chains, items). ``offset`` counts the items before; None without a header."""

    samples: Complexes
    offset: int | None
    tags: tuple[Tag, ...]


def parse(data: bytes | memoryview, chains: int) -> Message:
    """Read a message of either kind, whose items are vectors of one complex64 per chain."""
    reader = _Reader(data)
    offset, tags = None, []
    if data[: len(_MAGIC)] == _MAGIC:
        offset, count = reader.unpack("<3xQQ")
        for _ in range(count):
            (at,) = reader.unpack("<Q")
            key, value, _source = (reader.pmt() for _ in range(3))
            tags.append(Tag(at, key, value))
    if (len(data) - reader.at) % (chains * _ITEM_BYTES):
        raise BadMessage(f"{len(data) - reader.at} bytes are not whole vectors of {chains}")
    items = np.frombuffer(data, "<c8", offset=reader.at).reshape(-1, chains)
    return Message(items.T, offset, tuple(tags))


class _Reader:
    def __init__(self, data: bytes | memoryview) -> None:
        self._data = data
        self._values = 0
        self.at = 0

    def take(self, count: int) -> bytes | memoryview:
        self.at += count
        if self.at > len(self._data):
            raise BadMessage("the message ends within its tags")
        return self._data[self.at - count : self.at]

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def pmt(self, depth: int = 0) -> object:
        self._values += 1
        if depth > _MOST_NESTING or self._values > _MOST_VALUES:
            raise BadMessage("the tags are too many, or nested too deeply")
        (kind,) = self.take(1)
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind in _NUMBERS:
            return self.unpack(_NUMBERS[kind])[0]
        if kind == _COMPLEX:
            return complex(*self.unpack(">dd"))
        if kind == _SYMBOL:
            return str(self.take(*self.unpack(">H")), errors="replace")
        if kind in _SEQUENCES:
            return tuple(self.pmt(depth + 1) for _ in range(*self.unpack(">I")))
        if kind == _UNIFORM_VECTOR:
            subtype, count, padding = self.unpack(">BIB")
            if subtype >= len(_ELEMENT_BYTES):
                raise BadMessage(f"unknown kind of uniform vector {subtype:#x}")
            self.take(padding + count * _ELEMENT_BYTES[subtype])
            return None
        if kind not in _PAIRS:
            raise BadMessage(f"unknown PMT type {kind:#x}")
        # A list or dictionary is a chain of pairs, which is long rather than deep.
        while kind in _PAIRS:
            self.pmt(depth + 1)
            (kind,) = self.take(1)
        self.at -= 1
        self.pmt(depth + 1)
        return None

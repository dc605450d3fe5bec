"""msgpack within limits, and the typed reading of what comes out of it."""

import math
import reprlib
from collections.abc import Sized
from typing import Any, Literal, TypeVar

import msgpack

from hdsrt.errors import InputError

VERSION = 1
MOST_ITEMS = 4096  # In one list or map. The longest in real use is a list of every pilot.

# A byte of msgpack can unpack to 70 in memory. Up to this size that is harmless; the contents of
# a larger frame are counted while it is unpacked.
_SMALL_FRAME_BYTES = 1 << 16
_ONLY_INTEGERS = frozenset({int})

Fault = Literal["malformed", "version", "array", "codebook", "index", "shape"]
Fields = dict[Any, Any]
T = TypeVar("T")


class WireError(InputError):
    """A message cannot be used. ``reason`` is the kind of fault; the text gives its details."""

    def __init__(self, reason: Fault, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


def unpack(frame: bytes) -> Fields:
    """The map in a version-1 message, with its lists as tuples."""
    count = _ItemCounter() if len(frame) > _SMALL_FRAME_BYTES else None
    try:
        fields = msgpack.unpackb(
            frame,
            use_list=False,
            strict_map_key=False,
            max_array_len=MOST_ITEMS,
            max_map_len=MOST_ITEMS,
            list_hook=count,
            object_hook=count,
        )
    except (ValueError, TypeError, RecursionError) as error:
        cause = str(error) or type(error).__name__
        raise WireError("malformed", f"not one msgpack map: {cause}") from error
    if type(fields) is not dict:
        raise WireError("malformed", f"expected a msgpack map, not {shown(fields)}")
    version = fields.get("v")
    if version != VERSION or type(version) is not int:
        raise WireError("version", f"'v' is {shown(version)}, but this release reads {VERSION}")
    return fields


def pack_on_topic(prefix: bytes, fields: Fields) -> bytes:
    """``<prefix><array>``, a space, then the map."""
    return b"%b%b %b" % (prefix, fields["array"].encode(), msgpack.packb(fields))


def unpack_from_topic(prefix: bytes, frame: bytes) -> Fields:
    topic, _, body = frame.partition(b" ")
    if not topic.startswith(prefix):
        raise WireError("malformed", f"topic {shown(topic)} does not start with {prefix!r}")
    return unpack(body)


def typed(value: object, kind: type[T], key: str) -> T:
    """``value``, which was sent under ``key``, if it is exactly of this kind."""
    if type(value) is not kind:
        names: dict[type, str] = {dict: "map", tuple: "list", bytes: "bin"}
        expected = names.get(kind, kind.__name__)
        raise WireError("malformed", f"{key!r} must be of type {expected}, not {shown(value)}")
    return value


def number(value: object, key: str) -> float:
    """A finite number. Many languages pack a whole float as an integer."""
    result = float(value) if type(value) is int else typed(value, float, key)
    if not math.isfinite(result):
        raise WireError("malformed", f"{key!r} must be finite, not {result}")
    return result


def number_or_none(value: object, key: str) -> float | None:
    return None if value is None else number(value, key)


def integers(value: object, key: str) -> tuple[int, ...]:
    if type(value) is not tuple or not _ONLY_INTEGERS.issuperset(map(type, value)):
        raise WireError("malformed", f"{key!r} must be a list of integers, not {shown(value)}")
    return value


def counts(value: object, key: str) -> dict[str, int]:
    """A map from names to integers."""
    items = typed(value, dict, key).items()
    return {typed(name, str, key): typed(count, int, key) for name, count in items}


def shown(value: object) -> str:
    """A value from the wire, short and escaped enough for a log."""
    if isinstance(value, bytes | msgpack.ExtType):
        return f"{len(value)} bytes" if len(value) > 32 else repr(value)[:80]
    return reprlib.repr(value)[:80]


class _ItemCounter:
    def __init__(self) -> None:
        self._left = _SMALL_FRAME_BYTES

    def __call__(self, container: Sized) -> Any:
        self._left -= 1 + len(container)
        if self._left < 0:
            raise ValueError(f"more than {_SMALL_FRAME_BYTES} items")
        return container

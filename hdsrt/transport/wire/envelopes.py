"""Knows the further messages of a slot by their bytes, which is quicker than unpacking them."""

import re

import msgpack

_HEADER_BYTES = 512
# The key "chains" with a list of one small integer, and later "samples" with a bin's length.
_CHAIN_THEN_SAMPLES = re.compile(
    rb"\xa6chains\x91([\x00-\x7f]).*?\xa7samples(?:\xc4.|\xc5..|\xc6....)", re.DOTALL
)
_SMALL_INTEGERS = 0x80  # msgpack packs these as the one byte that they are.
_pack = msgpack.Packer().pack


class Envelope:
    """A message of one chain, but for its chain and its samples, which begin at ``start``."""

    __slots__ = ("_after", "_before", "_between", "_chain_at", "_size", "start")

    def __init__(self, frame: bytes, chain_at: int, start: int, stop: int) -> None:
        self._size, self._chain_at, self.start = len(frame), chain_at, start
        self._before, self._between = frame[:chain_at], frame[chain_at + 1 : start]
        self._after = frame[stop:]

    @classmethod
    def around(cls, samples: bytes, frame: bytes) -> "Envelope | None":
        """Of a valid frame that holds these samples; None if it is packed in an unusual way."""
        found = _CHAIN_THEN_SAMPLES.search(frame, 0, _HEADER_BYTES)
        if found is None or not frame.startswith(samples, found.end()):
            return None
        start, stop = found.end(), found.end() + len(samples)
        # If a word comes twice, the one that was found may be within some other key's value.
        rest = frame[:start] + frame[stop:]
        if rest.count(b"chains") > 1 or rest.count(b"samples") > 1:
            return None
        return cls(frame, found.start(1), start, stop)

    def chain_of(self, frame: bytes) -> int | None:
        """The chain of a frame in this envelope, which says the same under all other keys."""
        if (
            len(frame) == self._size
            and frame.startswith(self._before)
            and frame.startswith(self._between, self._chain_at + 1)
            and frame.endswith(self._after)
            and (chain := frame[self._chain_at]) < _SMALL_INTEGERS
        ):
            return chain
        return None


def slot_header(frame: bytes, run: int, slot: int) -> bytes | None:
    """An observation's bytes up to its run and slot. One that begins alike is of the same slot.

    None if they are packed in another way than here, or lie too far in to be worth comparing.
    """
    end = 0
    for pair in (b"\xa3run" + _pack(run), b"\xa4slot" + _pack(slot)):
        if (start := frame.find(pair, 0, _HEADER_BYTES)) < 0:
            return None
        end = max(end, start + len(pair))
    return frame[:end]

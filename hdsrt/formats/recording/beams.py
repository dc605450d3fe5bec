"""The beams of a recording's slots. Each proposal is stored once, where it is first used."""

import base64
import binascii
import math
import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Self

import numpy as np

from hdsrt.control.proposal import Proposal
from hdsrt.errors import InputError
from hdsrt.estimation.results import MOST_SOURCES
from hdsrt.formats.documents import Document

if TYPE_CHECKING:
    from hdsrt.formats.recording.metadata import Segment


class StoredProposal(Document):
    """The value of ``hdsrt:proposal``.

    Attributes:
        codes: base64 of zlib of the codes as (pilots, chains, elements), in which order they pack
            to a quarter of their size.
    """

    phase_bits: int
    codes: str
    rows: tuple[int, ...] | None = None
    source: int | None = None

    @classmethod
    def of(cls, proposal: Proposal) -> Self:
        packed = zlib.compress(proposal.codes.transpose(0, 2, 1).tobytes(), level=1)
        return cls(
            phase_bits=proposal.phase_bits,
            codes=base64.b64encode(packed).decode(),
            rows=proposal.rows,
            source=proposal.source,
        )

    def unpack(self, proposal_id: int, shape: tuple[int, ...]) -> Proposal:
        """``shape`` is the codebook's (pilots, elements, chains)."""
        (pilots, elements, chains), size = shape, math.prod(shape)
        try:
            packed = base64.b64decode(self.codes.encode(), validate=True)
            data = zlib.decompressobj().decompress(packed, size + 1)
        except (binascii.Error, zlib.error) as error:
            raise InputError(f"the codes of beams {proposal_id} are damaged") from error
        if len(data) != size:
            raise InputError(f"the codes of beams {proposal_id} are not of the shape {shape}")
        codes = np.ndarray((pilots, chains, elements), np.uint8, data).transpose(0, 2, 1).copy()
        return Proposal(proposal_id, self.phase_bits, codes, self.rows, self.source)


class StoredBeams:
    """Finds each segment's proposal, and unpacks it when it is first asked for."""

    def __init__(self, segments: Sequence["Segment"], shape: tuple[int, ...]) -> None:
        self._segments, self._shape = segments, shape
        self._stored_in: dict[int, int] = {}
        latest: dict[int, int] = {}
        for index, segment in enumerate(segments):
            if segment.beams is None:
                continue
            if segment.proposal is not None:
                latest[segment.beams] = index
            if segment.beams not in latest:
                raise InputError(f"captures.{index} names beams that no hdsrt:proposal describes")
            self._stored_in[index] = latest[segment.beams]
        self._unpacked = lru_cache(maxsize=MOST_SOURCES)(self._unpack)

    def of_segment(self, index: int) -> Proposal:
        return self._unpacked(self._stored_in[index])

    def _unpack(self, index: int) -> Proposal:
        segment = self._segments[index]
        assert segment.proposal is not None
        assert segment.beams is not None
        return segment.proposal.unpack(segment.beams, self._shape)

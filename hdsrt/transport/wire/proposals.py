"""The proposal: the beams that the service would like the coming slots to be taken with."""

import math

import numpy as np

from hdsrt.control.proposal import Proposal
from hdsrt.errors import InputError
from hdsrt.transport.wire.packing import (
    VERSION,
    Fields,
    WireError,
    pack_on_topic,
    typed,
    unpack_from_topic,
)

PROPOSAL_TOPIC = b"beams."


def encode_proposal(array: str, proposal: Proposal) -> bytes:
    fields = {"v": VERSION, "array": array, **proposal_fields(proposal)}
    return pack_on_topic(PROPOSAL_TOPIC, fields)


def decode_proposal(frame: bytes, shape: tuple[int, ...]) -> Proposal:
    """Read a frame of the topic ``beams.<array>``, or raise ``WireError``.

    Args:
        shape: (pilots, elements, chains) of the configured codebook.
    """
    return proposal_from(unpack_from_topic(PROPOSAL_TOPIC, frame), shape)


def proposal_fields(proposal: Proposal) -> Fields:
    fields = {
        "id": proposal.id,
        "phase_bits": proposal.phase_bits,
        "codes": proposal.codes.tobytes(),
        "rows": proposal.rows,
        "source": proposal.source,
    }
    return {key: value for key, value in fields.items() if value is not None}


def proposal_from(fields: Fields, shape: tuple[int, ...]) -> Proposal:
    get = fields.get
    data, rows, source = typed(get("codes"), bytes, "codes"), get("rows"), get("source")
    if len(data) != math.prod(shape):
        raise WireError(
            "shape", f"'codes' has {len(data)} bytes, unlike (pilots, elements, chains) = {shape}"
        )
    if rows is not None:
        rows = tuple(typed(row, int, "rows") for row in typed(rows, tuple, "rows"))
    try:
        return Proposal(
            typed(get("id"), int, "id"),
            typed(get("phase_bits"), int, "phase_bits"),
            np.ndarray(shape, np.uint8, data),
            rows,
            None if source is None else typed(source, int, "source"),
        )
    except InputError as error:
        raise WireError("malformed", str(error)) from error

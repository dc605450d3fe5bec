"""Version 1 of the messages to and from the service; see docs/reference/wire.md."""

from hdsrt.transport.wire.encoder import ObservationEncoder
from hdsrt.transport.wire.observations import Observation, ObservationDecoder
from hdsrt.transport.wire.packing import VERSION, WireError
from hdsrt.transport.wire.proposals import PROPOSAL_TOPIC, decode_proposal, encode_proposal
from hdsrt.transport.wire.spectra import (
    SPECTRUM_TOPIC,
    SpectrumMessage,
    decode_spectrum,
    encode_spectrum,
)
from hdsrt.transport.wire.status import STATUS_TOPIC, ServiceStatus, decode_status, encode_status
from hdsrt.transport.wire.updates import UPDATE_TOPIC, Latency, Update, decode_update, encode_update

__all__ = [
    "PROPOSAL_TOPIC",
    "SPECTRUM_TOPIC",
    "STATUS_TOPIC",
    "UPDATE_TOPIC",
    "VERSION",
    "Latency",
    "Observation",
    "ObservationDecoder",
    "ObservationEncoder",
    "ServiceStatus",
    "SpectrumMessage",
    "Update",
    "WireError",
    "decode_proposal",
    "decode_spectrum",
    "decode_status",
    "decode_update",
    "encode_proposal",
    "encode_spectrum",
    "encode_status",
    "encode_update",
]

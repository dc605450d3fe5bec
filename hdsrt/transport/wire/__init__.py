"""Version 1 of the messages between drivers, the service and subscribers; see docs/wire.md."""

from hdsrt.transport.wire.observations import Observation, ObservationDecoder, ObservationEncoder
from hdsrt.transport.wire.packing import VERSION, WireError
from hdsrt.transport.wire.proposals import PROPOSAL_TOPIC, decode_proposal, encode_proposal
from hdsrt.transport.wire.status import STATUS_TOPIC, ServiceStatus, decode_status, encode_status
from hdsrt.transport.wire.updates import UPDATE_TOPIC, Latency, Update, decode_update, encode_update

__all__ = [
    "PROPOSAL_TOPIC",
    "STATUS_TOPIC",
    "UPDATE_TOPIC",
    "VERSION",
    "Latency",
    "Observation",
    "ObservationDecoder",
    "ObservationEncoder",
    "ServiceStatus",
    "Update",
    "WireError",
    "decode_proposal",
    "decode_status",
    "decode_update",
    "encode_proposal",
    "encode_status",
    "encode_update",
]

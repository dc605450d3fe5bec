"""The status message: each second, whether or not observations come."""

from dataclasses import asdict, dataclass
from typing import Any, Literal, cast

from hdsrt.transport.wire.packing import (
    VERSION,
    WireError,
    counts,
    integers,
    number,
    number_or_none,
    pack_on_topic,
    typed,
    unpack_from_topic,
)

STATUS_TOPIC = b"status."
State = Literal["receiving", "silent", "rejecting", "stopped"]
_OPTIONAL = ("missing", "chain_clipped", "beam_state", "beam_delay_s")


@dataclass(slots=True)
class ServiceStatus:
    """A live service's account of itself. Counts are totals since it started.

    Attributes:
        t_ns: Unix time by the service's clock.
        state: in the last second it was ``receiving`` observations, the driver was ``silent``, or
            it was ``rejecting`` all that came; or it has ``stopped``, and this is its last message.
        chain_age_s: per chain, the time since its last observation, or since the start.
        chain_power_db: per chain, the mean power of a recent slot's samples; None without any.
        slots: by outcome.
        rejected: messages, by reason.
        driver_events: trouble that drivers reported, by name.
        missing: slots whose numbers were skipped.
        chain_clipped: per chain, the messages that reached full scale; empty while none has.
        beam_state: with adaptive beams, ``searching``, ``waiting`` for the driver, or ``aimed``.
        beam_delay_s: from a slot to the first that is taken with the beams designed from it.
    """

    array: str
    t_ns: int
    state: State
    uptime_s: float
    chain_age_s: tuple[float, ...]
    chain_power_db: tuple[float | None, ...]
    slots: dict[str, int]
    rejected: dict[str, int]
    driver_events: dict[str, int]
    missing: int = 0
    chain_clipped: tuple[int, ...] = ()
    beam_state: str = ""
    beam_delay_s: float | None = None

    def to_dict(self) -> dict[str, Any]:
        fields = {"v": VERSION, **asdict(self)}
        return {key: value for key, value in fields.items() if value or key not in _OPTIONAL}


def encode_status(status: ServiceStatus) -> bytes:
    return pack_on_topic(STATUS_TOPIC, status.to_dict())


def decode_status(frame: bytes) -> ServiceStatus:
    """Read a frame of the topic ``status.<array>``, or raise ``WireError``."""
    get = unpack_from_topic(STATUS_TOPIC, frame).get
    ages = typed(get("chain_age_s"), tuple, "chain_age_s")
    powers = typed(get("chain_power_db"), tuple, "chain_power_db")
    if len(ages) != len(powers):
        raise WireError("malformed", f"{len(ages)} chains have an age, but {len(powers)} a power")
    return ServiceStatus(
        array=typed(get("array"), str, "array"),
        t_ns=typed(get("t_ns"), int, "t_ns"),
        state=cast(State, typed(get("state"), str, "state")),
        uptime_s=number(get("uptime_s"), "uptime_s"),
        chain_age_s=tuple(number(age, "chain_age_s") for age in ages),
        chain_power_db=tuple(number_or_none(power, "chain_power_db") for power in powers),
        slots=counts(get("slots"), "slots"),
        rejected=counts(get("rejected"), "rejected"),
        driver_events=counts(get("driver_events"), "driver_events"),
        missing=typed(get("missing", 0), int, "missing"),
        chain_clipped=integers(get("chain_clipped", ()), "chain_clipped"),
        beam_state=typed(get("beam_state", ""), str, "beam_state"),
        beam_delay_s=number_or_none(get("beam_delay_s"), "beam_delay_s"),
    )

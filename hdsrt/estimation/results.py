"""What an estimator says about one slot."""

from dataclasses import dataclass
from typing import Literal

from hdsrt.model.path import HasRange
from hdsrt.model.path import Path as Path

Status = Literal["ok", "partial", "no_signal", "poor_fit"]
Route = Literal["closed_form", "seeded", "search", "none"]
Hint = Literal[
    "pilot_phase",
    "chain_phase",
    "pilot_and_chain_phase",
    "chain_gain",
    "mirrored",
    "near_field",
    "wideband",
    "grating_lobe",
    "out_of_view",
    "too_many_paths",
    "too_few_rows",
    "unknown",
]
StreamWarning = Literal["bunched_times", "time_unit", "fast_slots", "mixed_sources"]
WARNINGS: dict[StreamWarning, str] = {
    "bunched_times": "Slots are stamped in bunches; t_ns must be when each slot's capture ended.",
    "time_unit": "t_ns stands still or is not in nanoseconds, but microseconds or another unit.",
    "fast_slots": "By t_ns, slots come faster than slot_s allows; correct one of the two.",
    "mixed_sources": "Transmitters seem to take turns; give each slot its source.",
}

# An unseen track coasts this long, which outlasts a blockage by a passing hand or head.
COAST_S = 0.2
# The transmitters that an array keeps apart.
MOST_SOURCES = 256


@dataclass(slots=True)
class Track(HasRange):
    """One path followed over slots; ``coasting`` while this slot did not see it.

    Attributes:
        snr_db: the path's SNR when it was last seen; so are its delay and curvature.
        coast_s: how long it may go unseen, or be predicted; longer where slots are slow.
        az_wraps: azimuth goes round, in (-180, 180], instead of ending at +-90 degrees.
    """

    id: int
    az_deg: float | None
    el_deg: float | None
    az_std_deg: float | None
    el_std_deg: float | None
    az_rate_dps: float | None
    el_rate_dps: float | None
    coasting: bool
    snr_db: float
    coast_s: float = COAST_S
    az_wraps: bool = False
    delay_s: float | None = None
    delay_std_s: float | None = None
    curvature_per_m: float | None = None
    curvature_std_per_m: float | None = None


@dataclass(slots=True)
class Estimate:
    """The result of one slot.

    Attributes:
        status: ``ok``; ``partial`` when rows were missing; ``no_signal`` when only noise came;
            ``poor_fit`` when the paths do not explain the data and must not be trusted.
        paths: strongest first.
        tracks: None with tracking off.
        route: how the paths were found: by the shift pair's ``closed_form``, ``seeded`` by the
            previous slot, by a ``search``, or ``none`` when there are no paths.
        misfit: the share of the signal that is neither noise nor explained by paths, 0 to 1.
        hint: the likely cause of a ``poor_fit``.
        warning: a fault of the driver that the tracks allow for; ``WARNINGS`` explains each.
        hint_chains: the chains that ``hint`` is about, where only some are mirrored or deaf.
    """

    status: Status
    paths: tuple[Path, ...] = ()
    tracks: tuple[Track, ...] | None = None
    route: Route = "none"
    misfit: float = 0.0
    hint: Hint | None = None
    warning: StreamWarning | None = None
    hint_chains: tuple[int, ...] = ()

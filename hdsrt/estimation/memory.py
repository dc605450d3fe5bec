"""All that a stream carries from one slot to the next. It outlives a change of codebook."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from hdsrt.estimation.diagnosis.verdicts import Pace
from hdsrt.estimation.results import Path
from hdsrt.estimation.wideband.stream import BandStream
from hdsrt.model.arrays import Reals
from hdsrt.model.manifold import Theta

if TYPE_CHECKING:
    from hdsrt.estimation.tracking.tracker import Tracker
    from hdsrt.estimation.weak.summed import Evidence


@dataclass(slots=True)
class LearntPhases:
    """The chains' phases, (chains,), as the average of ``measurements``; None before the first.

    Attributes:
        failures: slots in a row in which no fit was found.
    """

    chains_rad: Reals | None = None
    measurements: int = 0
    slots: int = 0
    failures: int = 0


@dataclass(slots=True)
class LearntNoise:
    """The levels of ``chain_noise``, if learnt, and the slots to wait before the next try."""

    levels: tuple[float, ...] = ()
    wait: int = 0


@dataclass(slots=True)
class StreamMemory:
    """One transmitter's stream.

    Attributes:
        seeds: the last slot's paths, from which the next one starts.
        has_changed: whether the last slot had another scene than the one before it. Its seeds
            would then likely be stale too, and refining those costs many times a fresh start.
        band: what takes the place of those two when the columns are subcarriers.
        poor_slots, doubtful_slots: the latest review of a poor fit, and of one that looked good.
        evidence: what weak slots have added up to; it starts anew under other beams.
        faint: the paths that it has confirmed for the tracker, which takes them away.
    """

    tracker: "Tracker"
    seeds: list[Theta] = field(default_factory=list)
    has_changed: bool = False
    phases: LearntPhases = field(default_factory=LearntPhases)
    noise: LearntNoise = field(default_factory=LearntNoise)
    band: BandStream = field(default_factory=BandStream)
    poor_slots: Pace = field(default_factory=Pace)
    doubtful_slots: Pace = field(default_factory=Pace)
    evidence: "Evidence | None" = None
    faint: Sequence[Path] = ()

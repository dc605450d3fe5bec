"""What a stream over a band remembers, so that most of its slots take one step and no search."""

from dataclasses import dataclass, field

from hdsrt.estimation.diagnosis.verdicts import Pace
from hdsrt.estimation.engine import PathFit
from hdsrt.model.manifold import Theta

# A path's drift follows this share of each slot's surprise. That adds a tenth to a seed's variance.
_DRIFT_GAIN = 0.1
# After this many slots with the same paths, the delay profile is searched only every few slots. A
# path that is too faint to raise an eigenvalue is then found that much later.
_STEADY_SLOTS, _PROFILE_EVERY = 32, 4


@dataclass(slots=True)
class BandStream:
    """One transmitter's latest slots.

    Attributes:
        slots: how many have come, which paces the costly searches.
        steady_slots: how many in a row have had the same number of paths.
        seeds: where the paths are expected in the next slot, strongest first.
        drifts: how far each seed's direction moves from slot to slot.
        rivals: the latest comparison with other models.
    """

    slots: int = 0
    steady_slots: int = 0
    seeds: list[Theta] = field(default_factory=list)
    drifts: list[Theta] = field(default_factory=list)
    rivals: Pace = field(default_factory=Pace)

    @property
    def may_skip_profile(self) -> bool:
        return self.steady_slots >= _STEADY_SLOTS and self.slots % _PROFILE_EVERY > 0

    def advance(self, paths: list[PathFit], is_followed: bool) -> None:
        """Take a slot's trusted paths. ``is_followed`` says that none was found by a search.

        A delay is not predicted, since it jumps with the transmitter's timing.
        """
        is_same = len(paths) == len(self.seeds)
        self.slots, self.steady_slots = self.slots + 1, self.steady_slots + 1 if is_same else 0
        if not (is_same and is_followed):
            self.seeds = [path.theta for path in paths]
            self.drifts = [[0.0] * (len(seed) - 1) for seed in self.seeds]
        moved = []
        for path, seed, before in zip(paths, self.seeds, self.drifts, strict=True):
            theta, drift = list(path.theta), list(before)
            for p in range(len(drift)):
                drift[p] += _DRIFT_GAIN * (theta[p] - seed[p])
                theta[p] += drift[p]
            moved.append((path.energy, theta, drift))
        moved.sort(reverse=True)
        self.seeds, self.drifts = [each[1] for each in moved], [each[2] for each in moved]

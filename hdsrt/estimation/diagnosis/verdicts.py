"""The outcome of a review, and how long a stream may go on relying on it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from hdsrt.estimation.results import Hint

# Doubtful slots between two reviews. The interval grows while they keep coming to the same verdict.
_FIRST_INTERVAL, _LONGEST_INTERVAL = 32, 500
# Unexplained energy that has changed by this factor is no longer the scatter of noise.
_CHANGED = 1.5


class Verdict(NamedTuple):
    """Why a slot cannot be trusted, the misfit that this shows, and the chains that it concerns."""

    hint: Hint
    misfit: float = 0.0
    chains: tuple[int, ...] = ()


@dataclass(slots=True)
class Pace:
    """Spaces out reviews, which take several slots' time. The latest verdict holds in between.

    Attributes:
        ghost_share: paths with no more than this share of a slot are a harmless fault's ghosts.
        age: doubtful slots since that verdict.
        left, paths: the least and most unexplained energy, and paths, of the slots that got it.
    """

    verdict: Verdict | None = None
    ghost_share: float = 0.0
    age: int = 0
    interval: int = 0
    left: tuple[float, float] = (math.inf, 0.0)
    paths: tuple[float, float] = (math.inf, 0)

    @property
    def is_clear(self) -> bool:
        """Whether the latest review found nothing at all, and still holds."""
        return self.age < self.interval and not (self.verdict or self.ghost_share)

    def is_due(self, left: float, paths: int) -> bool:
        """Count a doubtful slot. One that is unlike those that were reviewed is due at once."""
        self.age += 1
        is_familiar = self.left[0] / _CHANGED <= left <= self.left[1] * _CHANGED
        return self.age >= self.interval or not (
            is_familiar and self.paths[0] <= paths <= self.paths[1]
        )

    def note(self, verdict: Verdict | None, left: float, paths: int) -> None:
        if not self.interval or (verdict and verdict.hint) != (self.verdict and self.verdict.hint):
            self.interval, self.left, self.paths = _FIRST_INTERVAL, (left, left), (paths, paths)
        elif self.age >= self.interval:
            self.interval = min(4 * self.interval, _LONGEST_INTERVAL)
        self.left = min(self.left[0], left), max(self.left[1], left)
        self.paths = min(self.paths[0], paths), max(self.paths[1], paths)
        self.verdict, self.age = verdict, 0

"""Beams for given directions: a monopulse cluster on each, and some pilots that keep searching."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hdsrt.control.proposal import Codes
from hdsrt.control.shifters import Shifters
from hdsrt.errors import InputError
from hdsrt.model.arrays import Ints, Reals

# A cluster's beams, in beam widths from its path: two on a line array, and else a square, or a
# triangle where beams are scarce. They span the steering vector and its slopes, which is all that
# the bound depends on. At this squint they lose a fifth of their precision half a width off the
# aim, and are still far from collinear, so that whitening does not amplify the hardware's errors.
# In the first two, beams 2k and 2k + 1 lie opposite each other.
_PAIR: Reals = 0.4 * np.array([[-1], [1]])
_SQUARE: Reals = 0.4 * np.array([[-1, -1], [1, 1], [-1, 1], [1, -1]])
_TRIANGLE: Reals = 0.5 * np.array([[1, 0], [-0.5, 0.87], [-0.5, -0.87]])
# A path this near a stronger one, in beam widths, is served by that one's cluster.
_SHARED = 0.6
# Below this many searching rows, a new path could not be told from other directions.
_LEAST_SEARCH_ROWS = 16
_SEARCH_SHARE, _MOST_SEARCH_SHARE = 1 / 4, 2 / 3


class Beams(NamedTuple):
    """Codes of shape (pilots, elements, chains), and the table's rows that hold them, if any."""

    codes: Codes
    rows: tuple[int, ...] | None = None


class Designer(ABC):
    """The first ``search_pilots`` keep the configured beams, and the others are aimed."""

    def __init__(self, shifters: Shifters, search_pilots: int | None = None) -> None:
        pilots, _, chains = shifters.searching.shape
        if search_pilots is None:
            wanted = math.ceil(max(_SEARCH_SHARE * pilots, _LEAST_SEARCH_ROWS / chains))
            search_pilots = max(min(wanted, int(_MOST_SEARCH_SHARE * pilots)), 1)
        self.shifters, self.fewest_beams = shifters, len(shifters.widths) + 1
        self.aimed_pilots = range(search_pilots, pilots)
        self.most_aims = len(self.aimed_pilots) * shifters.depth // self.fewest_beams
        if not self.most_aims:
            least = search_pilots + math.ceil(self.fewest_beams / shifters.depth)
            raise InputError(
                f"with {search_pilots} searching, {least} pilots or more are needed to put "
                f"{self.fewest_beams} beams around a path, but a slot has {pilots}"
            )

    def cluster(self, aims: int) -> Reals:
        """The offsets of each aim's beams, (beams, axes), when there are this many aims."""
        if len(self.shifters.widths) == 1:
            return _PAIR
        is_scarce = aims * len(_SQUARE) > len(self.aimed_pilots) * self.shifters.depth
        return _TRIANGLE if is_scarce else _SQUARE

    def choose(self, theta: Reals) -> list[int]:
        """Which of some paths, (paths, parameters) in order of importance, get a cluster."""
        apart, chosen = self.shifters.apart(theta, theta).tolist(), list[int]()
        for path, distances in enumerate(apart):
            if all(distances[other] > _SHARED for other in chosen):
                chosen.append(path)
        return chosen[: self.most_aims]

    @abstractmethod
    def design(self, aims: Reals) -> Beams:
        """Beams for these aims, (aims, parameters); without any, all pilots search."""


class FreeDesigner(Designer):
    """For a front end that takes any codes."""

    def design(self, aims: Reals) -> Beams:
        shifters = self.shifters
        codes = shifters.searching.copy()
        if not len(aims):
            return Beams(codes)
        # An incomplete last round goes to the strongest path, which a link is steered by, and
        # then to the weakest ones, which need it most.
        ordered = np.roll(aims[::-1], 1, axis=0)
        points = shifters.around(ordered, self.cluster(len(aims))).reshape(-1, aims.shape[1])
        for pilot, dealt in zip(self.aimed_pilots, self._deals(len(aims)), strict=False):
            np.copyto(codes[pilot], shifters.aim(points[dealt], pilot), where=dealt >= 0)
        return Beams(codes)

    def _deals(self, aims: int) -> Iterator[Ints]:
        """For each pilot, which of the clusters' beams each chain gets; -1 to go on searching.

        An error in a chain's gain or phase looks like a change of angle on any one beam. So where
        there are enough pilots, each deal is followed by its mirror image, in which every chain
        has the opposite beam of its cluster, and the two errors cancel.
        """
        depth, pilots, size = self.shifters.depth, len(self.aimed_pilots), len(self.cluster(aims))
        beams = aims * size
        per_pilot = min(depth, beams)
        is_mirrored = depth > 1 and size % 2 == 0 and pilots // 2 * per_pilot >= beams
        for deal in range(pilots // 2 if is_mirrored else pilots):
            place = (np.arange(self.shifters.searching.shape[2]) + deal) % depth
            dealt = (deal * per_pilot + place) % beams
            for each in (dealt, dealt ^ 1) if is_mirrored else (dealt,):
                yield np.where(place < per_pilot, each, -1)

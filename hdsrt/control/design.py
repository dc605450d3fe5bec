"""Beams for given directions: a monopulse cluster on each, and some pilots that keep searching."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from hdsrt.control.proposal import Codes
from hdsrt.control.shifters import Shifters
from hdsrt.errors import InputError
from hdsrt.model.arrays import Reals

# A cluster's beams, in beam widths from its path, for arrays that see one angle and two. They span
# the steering vector and its slopes, which is all that the bound depends on. At this squint they
# lose a fifth of their precision half a width off the aim, and are still far from collinear, so
# that whitening does not amplify the hardware's errors.
CLUSTER = {1: 0.4 * np.array([[-1], [1]]), 2: 0.4 * np.array([[-1, -1], [1, 1], [-1, 1], [1, -1]])}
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
        self.shifters, self.cluster = shifters, CLUSTER[len(shifters.widths)]
        self.aimed_pilots = range(search_pilots, pilots)
        self.most_aims = len(self.aimed_pilots) * shifters.depth // len(self.cluster)
        if not self.most_aims:
            least = search_pilots + math.ceil(len(self.cluster) / shifters.depth)
            raise InputError(
                f"with {search_pilots} searching, {least} pilots or more are needed to put "
                f"{len(self.cluster)} beams around a path, but a slot has {pilots}"
            )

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
        """The clusters' beams are dealt out to the chains. A chain that is left over searches.

        The deal moves on by one chain with each pilot. An error in a chain's gain or phase then
        shows as a misfit; on a fixed beam it would pass for a change of angle.
        """
        shifters = self.shifters
        codes = shifters.searching.copy()
        points = shifters.around(aims, self.cluster).reshape(-1, aims.shape[1])
        chains, per_pilot = np.arange(codes.shape[2]), min(shifters.depth, len(points))
        for turn, pilot in enumerate(self.aimed_pilots if len(aims) else ()):
            place = (chains + turn) % shifters.depth
            aimed = shifters.aim(points[(turn * per_pilot + place) % len(points)], pilot)
            np.copyto(codes[pilot], aimed, where=place < per_pilot)
        return Beams(codes)

"""Transmitters that take turns, a slot each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hdsrt.model.arrays import Reals
from hdsrt.simulation.motion import Motion, Rays


class InTurn:
    """A motion of which each slot holds only one source's paths. Sources go in rising order.

    Args:
        owners: the source of each of the motion's paths.
    """

    def __init__(self, motion: Motion, owners: Sequence[int], slot_s: float) -> None:
        self.duration_s, self.is_near = motion.duration_s, motion.is_near
        self._motion, self._slot_s = motion, slot_s
        self._sources, self._turn_of_path = np.unique(owners, return_inverse=True)

    def source(self, slot: int) -> int:
        return int(self._sources[slot % len(self._sources)])

    def at(self, t_s: Reals, most_az_deg: float = 90.0) -> Rays:
        rays, turn = (
            self._motion.at(t_s, most_az_deg),
            np.rint(t_s / self._slot_s) % len(self._sources),
        )
        is_on = turn[:, None] == self._turn_of_path
        return replace(rays, snr_db=np.where(is_on, rays.snr_db, -np.inf))

"""The paths of one slot: what the simulator sends, and what a bound is taken for."""

from dataclasses import dataclass

import numpy as np

from hdsrt.model.arrays import Complexes, Reals


@dataclass(frozen=True, eq=False)
class Scene:
    """One slot's paths: ``angles_deg`` (paths, 2) as (az, el), and S as (paths, streams)."""

    angles_deg: Reals
    signal: Complexes

    @property
    def snr_db(self) -> Reals:
        """Each path's power over the noise at one antenna, per de-spread symbol."""
        snr_db: Reals = 10 * np.log10(np.mean(np.abs(self.signal) ** 2, axis=1))
        return snr_db

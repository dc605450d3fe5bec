"""The paths of one slot: what the simulator sends, and what a bound is taken for."""

from dataclasses import dataclass

import numpy as np

from hdsrt.model.arrays import Complexes, Reals


@dataclass(frozen=True, eq=False)
class Scene:
    """One slot's paths: ``angles_deg`` (paths, 2) as (az, el), and S as (paths, streams).

    Attributes:
        delay_s: (paths,), which a band of subcarriers shows; by default 0.
        range_m: (paths,), from the array's centre to each point source; by default infinite.
    """

    angles_deg: Reals
    signal: Complexes
    delay_s: Reals | None = None
    range_m: Reals | None = None

    @property
    def snr_db(self) -> Reals:
        """Each path's power over the noise at one antenna, per de-spread symbol."""
        snr_db: Reals = 10 * np.log10(np.mean(np.abs(self.signal) ** 2, axis=1))
        return snr_db

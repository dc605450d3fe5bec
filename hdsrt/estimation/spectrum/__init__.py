"""The spatial spectrum: a picture of one slot, which assumes no number of paths and no fit."""

from dataclasses import dataclass

from hdsrt.model.arrays import Reals


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The power that arrives from each direction.

    Attributes:
        az_deg, el_deg: rising in even steps. An angle that the array cannot see has one entry, 0.
        power_db: (el, az). It reaches 0 for a lone path that fits the codebook exactly. It is NaN
            where a measured pattern has a gap, and everywhere for a slot of zeros.
    """

    az_deg: Reals
    el_deg: Reals
    power_db: Reals

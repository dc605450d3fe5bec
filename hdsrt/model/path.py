"""A path as users see it."""

from dataclasses import dataclass


@dataclass(slots=True)
class Path:
    """One path of one slot. An angle that a line array cannot see is None, with its deviation.

    Attributes:
        snr_db: the path's power over the noise at one antenna, per de-spread symbol.
        az_el_correlation: correlation coefficient of the two angles' errors.
    """

    az_deg: float | None
    el_deg: float | None
    az_std_deg: float | None
    el_std_deg: float | None
    snr_db: float
    az_el_correlation: float = 0.0

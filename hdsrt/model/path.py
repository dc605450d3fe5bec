"""A path as users see it."""

import math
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


def widen(path: Path, az_error_deg: float, el_error_deg: float) -> None:
    """Add independent errors with these standard deviations to a path's own."""
    kept = 1.0
    if path.az_std_deg is not None and az_error_deg:
        own_deg, path.az_std_deg = path.az_std_deg, math.hypot(path.az_std_deg, az_error_deg)
        kept *= own_deg / path.az_std_deg
    if path.el_std_deg is not None and el_error_deg:
        own_deg, path.el_std_deg = path.el_std_deg, math.hypot(path.el_std_deg, el_error_deg)
        kept *= own_deg / path.el_std_deg
    path.az_el_correlation *= kept

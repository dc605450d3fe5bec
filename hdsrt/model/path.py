"""A path as users see it."""

import math
from dataclasses import dataclass

# A wavefront counts as curved from this many standard deviations: a plane wave's in 1 of 30,000.
_CURVED = 4


class HasRange:
    """The range that follows from a wavefront's curvature, for paths and tracks alike."""

    __slots__ = ()
    curvature_per_m: float | None
    curvature_std_per_m: float | None

    @property
    def range_m(self) -> float | None:
        """From the array's centre; None where the wave cannot be told from a plane one."""
        curvature, std = self.curvature_per_m, self.curvature_std_per_m
        return 1 / curvature if curvature and std and curvature > _CURVED * std else None

    @property
    def range_std_m(self) -> float | None:
        range_m, std = self.range_m, self.curvature_std_per_m
        return std * range_m**2 if range_m and std else None


@dataclass(slots=True)
class Path(HasRange):
    """One path of one slot. An angle that a line array cannot see is None, with its deviation.

    Attributes:
        snr_db: the path's power over the noise at one antenna, per de-spread symbol.
        az_el_correlation: correlation coefficient of the two angles' errors.
        delay_s: with subcarriers; modulo one over their spacing.
        curvature_per_m: with the near field on; one over the range, so about 0 for a plane wave.
    """

    az_deg: float | None
    el_deg: float | None
    az_std_deg: float | None
    el_std_deg: float | None
    snr_db: float
    az_el_correlation: float = 0.0
    delay_s: float | None = None
    delay_std_s: float | None = None
    curvature_per_m: float | None = None
    curvature_std_per_m: float | None = None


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

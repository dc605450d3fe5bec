"""Where tracks will be a moment after their slot. Plain Python, so that a client stays light."""

import math
from collections.abc import Iterable
from dataclasses import replace

from hdsrt.estimation.results import Track

# A track carries no covariance of its rates, so a prediction assumes these standard deviations:
# the error of a weak path's rate, and the acceleration of a panel in a walker's hand.
RATE_STD_DPS = 2.0
ACCELERATION_STD_DPS2 = 50.0


def extrapolate(tracks: Iterable[Track], elapsed_s: float) -> tuple[Track, ...]:
    """The tracks that could coast for ``elapsed_s``, with each angle moved on at its rate.

    Each variance grows by ``(RATE_STD_DPS t)^2 + (ACCELERATION_STD_DPS2 t^2 / 2)^2``.
    """
    growth_deg = math.hypot(RATE_STD_DPS * elapsed_s, ACCELERATION_STD_DPS2 * elapsed_s**2 / 2)

    def moved(angle_deg: float | None, rate_dps: float | None, wraps: bool) -> float | None:
        if angle_deg is None or rate_dps is None:
            return angle_deg
        angle_deg += rate_dps * elapsed_s
        return 180 - (180 - angle_deg) % 360 if wraps else min(max(angle_deg, -90.0), 90.0)

    def grown(std_deg: float | None) -> float | None:
        return None if std_deg is None else math.hypot(std_deg, growth_deg)

    return tuple(
        replace(
            track,
            az_deg=moved(track.az_deg, track.az_rate_dps, track.az_wraps),
            el_deg=moved(track.el_deg, track.el_rate_dps, False),
            az_std_deg=grown(track.az_std_deg),
            el_std_deg=grown(track.el_std_deg),
        )
        for track in tracks
        if abs(elapsed_s) <= track.coast_s
    )

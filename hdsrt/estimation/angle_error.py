"""Adds the errors that the hardware leaves in an angle, which no slot's residual shows.

A phase slope across the array, or a turntable that stopped off its mark, looks exactly like
another direction. It is also the same in every slot, so a track cannot average it away. It is
therefore added last, after the tracker has seen the paths with their noise alone.
"""

import math

from hdsrt.estimation.results import Estimate
from hdsrt.model.manifold import Manifold
from hdsrt.model.path import widen


def add_angle_errors(estimate: Estimate, manifold: Manifold, stated_deg: float) -> None:
    """Widen every deviation by a stated error, and by the manifold's own in that direction."""

    def errors_deg(az_deg: float | None, el_deg: float | None) -> list[float]:
        return [math.hypot(own, stated_deg) for own in manifold.angle_errors_deg(az_deg, el_deg)]

    for path in estimate.paths:
        widen(path, *errors_deg(path.az_deg, path.el_deg))
    for track in estimate.tracks or ():
        az_error_deg, el_error_deg = errors_deg(track.az_deg, track.el_deg)
        if track.az_std_deg is not None:
            track.az_std_deg = math.hypot(track.az_std_deg, az_error_deg)
        if track.el_std_deg is not None:
            track.el_std_deg = math.hypot(track.el_std_deg, el_error_deg)

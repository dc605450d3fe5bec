"""Grating lobes of a uniform panel. They look alike at the carrier, but squint differently."""

import itertools
import math

from hdsrt.model.directions import FieldOfView, angles_deg
from hdsrt.model.geometry import Panel
from hdsrt.model.manifold import Theta

# Far narrower than the distance between two lobes, and far wider than rounding.
_AROUND_DEG = 1e-3


def grating_lobes(panel: Panel, theta: Theta, view: FieldOfView | None) -> list[Theta]:
    """All real directions alike with theta, led by the one that a narrow band would report."""
    x, z, delay = theta
    first_x, first_z = (panel.spacing * cosine for cosine in panel.unfold(x, z, view))
    reach = range(-math.ceil(2 * panel.spacing), math.ceil(2 * panel.spacing) + 1)
    shifts = itertools.product(*(reach if length > 1 else [0] for length in (panel.nx, panel.nz)))
    others = [[first_x + by_x, first_z + by_z, delay] for by_x, by_z in shifts if by_x or by_z]
    return [[first_x, first_z, delay], *(o for o in others if math.hypot(*o[:2]) <= panel.spacing)]


def view_around(panel: Panel, theta: Theta) -> FieldOfView:
    """A field of view that holds theta's own lobe and no other."""
    az_deg, el_deg = (
        (max(angle - _AROUND_DEG, -90), min(angle + _AROUND_DEG, 90))
        for angle in angles_deg(theta[0] / panel.spacing, theta[1] / panel.spacing)
    )
    return FieldOfView(az_deg, el_deg)

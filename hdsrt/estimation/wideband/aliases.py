"""Grating lobes of a uniform panel. They look alike at the carrier, but squint differently."""

import itertools
import math

from hdsrt.estimation.engine import Fit, Observation
from hdsrt.estimation.fitting import STEPS
from hdsrt.estimation.wideband.engine import BandEngine
from hdsrt.model.directions import FieldOfView, angles_deg
from hdsrt.model.geometry import Panel
from hdsrt.model.manifold import Theta

# The log-likelihood by which a grating lobe must beat the one that a narrow band would report.
_LOBE_MARGIN = 10.0
# Far narrower than the distance between two lobes, and far wider than rounding.
_AROUND_DEG = 1e-3


def on_best_lobes(
    engine: BandEngine, panel: Panel, view: FieldOfView | None, observation: Observation, fit: Fit
) -> Fit:
    """The fit with each path on the usual lobe, unless another fits clearly better."""
    for k in range(len(fit.paths)):
        before, after = fit.thetas[:k], fit.thetas[k + 1 :]
        usual, *others = (
            engine.refine(observation, [*before, lobe, *after], STEPS, fit.phases)
            for lobe in _lobes(panel, fit.thetas[k], view)
        )
        best = min(others, key=lambda other: other.residual, default=usual)
        noise = best.residual / (observation.rank * observation.samples.shape[2])
        fit = best if usual.residual - best.residual > _LOBE_MARGIN * noise else usual
    return fit


def _lobes(panel: Panel, theta: Theta, view: FieldOfView | None) -> list[Theta]:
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

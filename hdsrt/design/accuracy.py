"""The bound on a lone path's angles, over a whole field of view at once."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.directions import FieldOfView
from hdsrt.model.geometry import Panel, line_steering
from hdsrt.model.manifold import Manifold, Parameter

# The bound ripples from one beam width to the next, so its worst needs several points in each.
POINTS_PER_BEAM = 4
MOST_POINTS_PER_AXIS = 721
# Central differences over this step give the manifold's parameters per degree of each angle.
_STEP_DEG = 1e-3
_STEPS_DEG = _STEP_DEG * np.vstack([np.eye(2), -np.eye(2)])


@dataclass(frozen=True, eq=False)
class Prediction:
    """A lone path from each direction of a grid.

    Attributes:
        std_deg: the least deviation of (az, el), shape (el, az, 2); NaN for an unseen angle.
        gain: ``|W^H a|^2`` after whitening, (el, az): by how much the rows multiply the SNR.
    """

    az_deg: Reals
    el_deg: Reals
    std_deg: Reals
    gain: Reals

    @property
    def worst_deg(self) -> float:
        """Over the grid and both angles."""
        return float(np.nanmax(self.std_deg))


def angle_grid(manifold: Manifold, field: FieldOfView) -> tuple[Reals, Reals]:
    """Azimuths and elevations from edge to edge; only 0 for an angle that the array cannot see."""
    step_deg = min(1, beam_width_deg(manifold) / POINTS_PER_BEAM)

    def axis(limits_deg: tuple[float, float], parameter: Parameter) -> Reals:
        if not parameter.is_seen:
            return np.zeros(1)
        steps = math.ceil((limits_deg[1] - limits_deg[0]) / step_deg)
        return np.linspace(*limits_deg, min(steps + 1, MOST_POINTS_PER_AXIS))

    return axis(field.az_deg, manifold.parameters[0]), axis(field.el_deg, manifold.parameters[1])


def beam_width_deg(manifold: Manifold) -> float:
    """From the narrowest main lobe's peak to its first null."""
    per_radian = manifold.spacing if isinstance(manifold, Panel) else 1
    return math.degrees(min(parameter.resolution for parameter in manifold.parameters) / per_radian)


def predict(
    manifold: Manifold, combiner: Complexes, energy: float, az_deg: Reals, el_deg: Reals
) -> Prediction:
    """Eq. 42 for one path, at every pair of these angles.

    Args:
        combiner: the whitened ``W^H``, (rows, elements).
        energy: the path's SNR, as a ratio, times the number of streams.
    """
    az, el = np.meshgrid(az_deg, el_deg)
    theta = manifold.theta(az, el)
    if isinstance(manifold, Panel):
        products = _panel_products(manifold, combiner, theta)
    else:
        lines = (combiner @ manifold.vectors_and_slopes(line).mT for line in theta)
        products = np.stack([np.einsum("pra,qra->pqa", h.conj(), h) for h in lines], axis=2)
    gain = products[0, 0].real
    ends = [manifold.theta(az + step[0], el + step[1]) for step in _STEPS_DEG]
    per_degree = np.subtract(ends[:2], ends[2:]) / (2 * _STEP_DEG)
    is_seen = np.array([parameter.is_seen for parameter in manifold.parameters])
    with np.errstate(divide="ignore", invalid="ignore"):
        outside = (products[1:, 1:] - products[1:, :1] * products[:1, 1:] / gain).real
        fisher = 2 * energy * np.einsum("ieap,pqea,jeaq->ijea", per_degree, outside, per_degree)
        (of_az, shared), (_, of_el) = fisher + np.diag(~is_seen)[:, :, None, None]
        std_deg = np.sqrt(
            np.stack([of_el, of_az], axis=-1) / (of_az * of_el - shared**2)[..., None]
        )
    std_deg[~(std_deg < 180)] = np.inf
    std_deg[..., ~is_seen] = np.nan
    return Prediction(az_deg, el_deg, std_deg, gain)


def _panel_products(panel: Panel, combiner: Complexes, cycles: Reals) -> Complexes:
    """Inner products among ``W^H a`` and its two slopes: (3, 3, el, az).

    Each is a trigonometric polynomial in the cycles, so an FFT of twice the panel's size holds all
    of it, and no direction has to be taken through the combiner.
    """
    nx, nz = panel.nx, panel.nz
    ramps = panel.vectors_and_slopes(np.zeros(2)).reshape(3, nz, nx)
    samples = np.zeros((3, 3, 2 * nz, 2 * nx), dtype=np.complex128)
    for row in combiner:
        beams = fft.fft2(ramps * row.reshape(nz, nx), (2 * nz, 2 * nx))
        samples += beams.conj()[:, None] * beams
    terms = fft.fftshift(fft.ifft2(samples), axes=(2, 3))

    products = np.empty((3, 3, *cycles.shape[:2]), dtype=np.complex128)
    for index, line in enumerate(cycles):
        along_x = line_steering(line[0, 1], np.arange(-nz, nz)) @ terms
        products[:, :, index] = along_x @ line_steering(line[:, 0], np.arange(-nx, nx)).T
    return products

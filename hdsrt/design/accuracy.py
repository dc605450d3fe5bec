"""The bound on a lone path's angles, over a whole field of view at once."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.directions import FieldOfView
from hdsrt.model.geometry import Panel, line_steering

# The bound ripples from one beam width to the next, so its worst needs several points in each.
POINTS_PER_BEAM = 4
MOST_POINTS_PER_AXIS = 721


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


def angle_grid(panel: Panel, field: FieldOfView) -> tuple[Reals, Reals]:
    """Azimuths and elevations from edge to edge; only 0 along an axis of one element."""

    def axis(limits_deg: tuple[float, float], elements: int) -> Reals:
        if elements == 1:
            return np.zeros(1)
        beam_deg = math.degrees(1 / (max(panel.nx, panel.nz) * panel.spacing))
        steps = math.ceil((limits_deg[1] - limits_deg[0]) / min(1, beam_deg / POINTS_PER_BEAM))
        return np.linspace(*limits_deg, min(steps + 1, MOST_POINTS_PER_AXIS))

    return axis(field.az_deg, panel.nx), axis(field.el_deg, panel.nz)


def predict(
    panel: Panel, combiner: Complexes, energy: float, az_deg: Reals, el_deg: Reals
) -> Prediction:
    """Eq. 42 for one path, at every pair of these angles.

    Args:
        combiner: the whitened ``W^H``, (rows, nz, nx).
        energy: the path's SNR, as a ratio, times the number of streams.
    """
    products = _products(panel, combiner, az_deg, el_deg)
    gain = products[0, 0].real
    with np.errstate(divide="ignore", invalid="ignore"):
        outside = products[1:, 1:] - products[1:, :1] * products[:1, 1:] / gain
        fisher = 2 * energy * (2 * np.pi * panel.spacing) ** 2 * outside.real
        std_deg = np.degrees(np.sqrt(_angle_variances(panel, fisher, az_deg, el_deg)))
    std_deg[~(std_deg < 180)] = np.inf
    std_deg[..., np.array([panel.nx, panel.nz]) == 1] = np.nan
    return Prediction(az_deg, el_deg, std_deg, gain)


def _products(panel: Panel, combiner: Complexes, az_deg: Reals, el_deg: Reals) -> Complexes:
    """Inner products among ``W^H a``, ``W^H (ix a)`` and ``W^H (iz a)``: (3, 3, el, az).

    Each is a trigonometric polynomial in the cycles, so an FFT of twice the panel's size holds all
    of it, and no direction has to be taken through the combiner.
    """
    nx, nz = panel.nx, panel.nz
    ramps = np.vstack([np.ones(panel.elements), panel.indices().T]).reshape(3, nz, nx)
    samples = np.zeros((3, 3, 2 * nz, 2 * nx), dtype=np.complex128)
    for row in combiner:
        beams = fft.fft2(ramps * row, (2 * nz, 2 * nx))
        samples += beams.conj()[:, None] * beams
    terms = fft.fftshift(fft.ifft2(samples), axes=(2, 3))

    products = np.empty((3, 3, len(el_deg), len(az_deg)), dtype=np.complex128)
    for index, cycles in enumerate(panel.cycles(az_deg, el_deg[:, None])):
        along_x = line_steering(cycles[0, 1], np.arange(-nz, nz)) @ terms
        products[:, :, index] = along_x @ line_steering(cycles[:, 0], np.arange(-nx, nx)).T
    return products


def _angle_variances(panel: Panel, fisher: Reals, az_deg: Reals, el_deg: Reals) -> Reals:
    """From the Fisher matrix of ``(v, u)``, (2, 2, el, az), to variances of (az, el) in radians."""
    az, el = np.meshgrid(np.radians(az_deg), np.radians(el_deg))
    (vv, vu), (_, uu) = fisher
    if min(panel.nx, panel.nz) == 1:
        return np.stack([1 / (vv * np.cos(az) ** 2), 1 / (uu * np.cos(el) ** 2)], axis=-1)
    determinant = vv * uu - vu**2
    # d az = (dv + lean du) / (cos az cos el), and d el = du / cos el.
    lean = np.sin(az) * np.tan(el)
    of_az = (uu - 2 * lean * vu + lean**2 * vv) / (np.cos(az) * np.cos(el)) ** 2
    variances: Reals = np.stack([of_az, vv / np.cos(el) ** 2], axis=-1) / determinant[..., None]
    return variances

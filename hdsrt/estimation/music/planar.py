"""2-D MUSIC: one search over both angles, behind a codebook or on a fully digital array."""

import numpy as np
from scipy import fft

from hdsrt.estimation.music.base import SubspaceMethod
from hdsrt.estimation.music.search import deepest_minima, descend
from hdsrt.estimation.music.subspace import Subspace, signal_subspace
from hdsrt.model.arrays import Complexes, Ints, Reals
from hdsrt.model.geometry import Panel, line_steering
from hdsrt.model.whitening import Whitening

POINTS_PER_BEAM = 4


class ResponsePower:
    """``|W^H a|^2`` over all directions, for a whitened combiner of shape (rows, nz, nx)."""

    def __init__(self, combiner: Complexes) -> None:
        self.combiner = combiner
        _, nz, nx = combiner.shape
        # It is a trigonometric polynomial, of the rows' summed autocorrelation.
        power = np.zeros((2 * nz, 2 * nx))
        for row in combiner:
            power += np.abs(fft.fft2(row, (2 * nz, 2 * nx))) ** 2
        self._terms = fft.fftshift(fft.ifft2(power))[None]
        self._lags = np.arange(-nx, nx), np.arange(-nz, nz)
        grid_x, grid_z = (np.arange(points) / points for points in _grid_shape(nx, nz))
        along_x, along_z = (
            line_steering(grid_x, self._lags[0]),
            line_steering(grid_z, self._lags[1]),
        )
        self.on_grid = self._floored((along_x @ self._terms[0].T @ along_z.T).real)

    def at(self, cycles: Reals) -> Reals:
        """Cycles (..., 2) in, (...) out."""
        return self._floored(_series(self._terms, cycles, *self._lags)[..., 0].real)

    def _floored(self, power: Reals) -> Reals:
        """In a direction that the codebook is deaf to, the spectrum would be rounding over zero."""
        floored: Reals = np.maximum(power, 1e-9 * np.abs(self._terms).max())
        return floored


class Music2d(SubspaceMethod[ResponsePower]):
    """Finds the peaks of ``|U_s^H W^H a|^2 / |W^H a|^2``: eq. 19, normalised."""

    name = "2d-music"

    def tabulate(self, combiner: Complexes) -> ResponsePower:
        return ResponsePower(combiner)

    def search(self, subspace: Subspace, whitening: Whitening) -> Reals:
        power = self.table(whitening)
        return _peaks(np.tensordot(subspace.vectors.conj(), power.combiner, (0, 0)), power)


def digital_music(panel: Panel, snapshots: Complexes, paths: int) -> Reals:
    """Cycles, (<= paths, 2), from a chain behind every element: snapshots (elements, snapshots).

    This is ``2d-music`` for ``W = I``, without the elements-by-elements matrices.
    """
    vectors = signal_subspace(snapshots, paths).vectors
    return _peaks(vectors.conj().T.reshape(paths, panel.nz, panel.nx), None)


def _peaks(beams: Complexes, power: ResponsePower | None) -> Reals:
    """As many peaks of ``sum |beam . a|^2 / power`` as there are beams, (paths, nz, nx)."""
    paths, nz, nx = beams.shape
    shape = _grid_shape(nx, nz)

    def cost(cycles: Reals) -> Reals:
        captured = np.sum(np.abs(_series(beams, cycles, np.arange(nx), np.arange(nz))) ** 2, -1)
        values: Reals = -captured / (1 if power is None else power.at(cycles))
        return values

    # Single precision is enough to pick the peaks.
    sums = fft.ifft2(beams.mT.astype(np.complex64), shape, norm="forward")
    captured = np.sum(sums.real**2 + sums.imag**2, axis=0)
    start = deepest_minima(-captured / (1 if power is None else power.on_grid), paths)
    return descend(cost, start, np.array([(points > 1) / points for points in shape]))


def _grid_shape(nx: int, nz: int) -> tuple[int, int]:
    return (POINTS_PER_BEAM * nx if nx > 1 else 1, POINTS_PER_BEAM * nz if nz > 1 else 1)


def _series(terms: Complexes, cycles: Reals, along_x: Ints, along_z: Ints) -> Complexes:
    """Fourier series of terms (series, z, x) at cycles (..., 2), shape (..., series)."""
    by_row = np.tensordot(line_steering(cycles[..., 0], along_x), terms, (-1, 2))
    sums: Complexes = np.sum(by_row * line_steering(cycles[..., None, 1], along_z), axis=-1)
    return sums

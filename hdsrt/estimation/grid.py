"""The codebook's response on a coarse grid of the manifold, for searching."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import scipy.fft

from hdsrt.errors import InputError
from hdsrt.model.arrays import Bools, Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.manifold import POINTS_PER_RESOLUTION, Theta
from hdsrt.model.whitening import Whitening

# Lines of cells are a multiple of this long, which suits the vector kernels.
_LINE_MULTIPLE = 32
# A direction that the codebook hears this much more weakly than its best is not searched.
_DEAF = 1e-4
# An estimator's tables take 18 bytes for each cell and row: 2.4 GB at this limit.
MOST_ENTRIES = 1 << 27
# With rows missing, ``weight`` is right only on average; this many cells are weighed exactly.
_SHORTLIST = 64


class Grid:
    """A manifold's search points as cells, in lines of equal length.

    Attributes:
        points: (cells, parameters), each cell's theta.
        whitening: that of a whole slot.
        row_norm: (rows,), the norm of each row's weights; 1 for a row without any.
        response: (rows, cells), ``W^H a / row_norm``.
        weight: ``shape``, one over the whitened response's energy, which keeps the spectrum from
            favouring directions that the codebook hears well; 0 where no real direction lies.
    """

    def __init__(self, codebook: Codebook, points: Reals, is_real: Bools) -> None:
        """``points`` is (lines, length, parameters), and ``is_real`` (lines, length)."""
        self.shape: tuple[int, int] = is_real.shape
        self.points = points.reshape(is_real.size, -1)
        self._manifold = codebook.panel
        if (entries := is_real.size * codebook.rows) > MOST_ENTRIES:
            raise InputError(
                f"a {codebook.panel.description} with {codebook.rows} rows needs search tables of "
                f"{entries:,} entries, beyond the limit of {MOST_ENTRIES:,}"
            )
        norm = np.sqrt(np.einsum("tqq->tq", codebook.noise_covariance).real)
        norm[norm == 0] = 1.0
        self.row_norm: Reals = norm.ravel()

        self.whitening = Whitening.of(codebook)
        whiten = self.whitening.whiten.astype(np.complex64)
        response = np.empty((*norm.shape, is_real.size), dtype=np.complex64)
        energy = np.zeros(is_real.size, dtype=np.float32)
        for t, rows in enumerate(self._responses(codebook)):
            energy += np.sum(np.abs(whiten[t] @ rows) ** 2, axis=0)
            np.multiply(rows, (1 / norm[t, :, None]).astype(np.float32), out=response[t])
        self.response: Complexes = response.reshape(codebook.rows, -1)

        heard = energy.reshape(self.shape)
        usable = is_real & (heard > _DEAF * heard.max())
        self.weight: Reals = (usable / np.where(usable, heard, 1)).astype(np.float32)

    def row_scale(self, whitening: Whitening) -> Reals:
        """The factor for each row of a vector to be matched, which makes up for missing rows."""
        scale: Reals = self.row_norm * np.sqrt(self.whitening.rank / max(whitening.rank, 1))
        return scale

    def cell(self, theta: Theta) -> int:
        """The flat index of the cell nearest a path."""
        return int(self._manifold.resolutions_apart(self.points, theta).argmin())

    def theta(self, cell: int) -> Theta:
        return tuple(self.points[cell].tolist())

    def peak(self, spectrum: Reals) -> tuple[Theta, float]:
        """Where a spectrum over the grid is highest, and its highest cell."""
        cell = int(spectrum.argmax())
        return self.theta(cell), spectrum.item(cell)

    def peaks(self, spectrum: Reals, most: int, least: float) -> list[Theta]:
        """Up to ``most`` peaks above ``least``, highest first. The spectrum is used up."""
        found: list[Theta] = []
        while len(found) < most and (peak := self.peak(spectrum))[1] > least:
            found.append(peak[0])
            if len(found) < most:
                self._clear_lobe(spectrum, peak[0], least)
        return found

    def _clear_lobe(self, spectrum: Reals, theta: Theta, least: float) -> None:
        cells = np.flatnonzero(spectrum > least)
        spectrum.flat[cells[self._manifold.resolutions_apart(self.points[cells], theta) < 1]] = 0

    def partial_peak(self, spectrum: Reals, whitening: Whitening) -> tuple[Theta, float]:
        """The highest cell, and its height, once each is weighed by the rows that are there."""
        count = min(_SHORTLIST, spectrum.size)
        cells = np.argpartition(spectrum.ravel(), -count)[-count:]
        heard = whitening.apply(self.response[:, cells] * self.row_scale(whitening)[:, None])
        error = np.sum(np.abs(heard) ** 2, axis=0) * self.weight.take(cells)
        exact = spectrum.take(cells) / np.maximum(error, _DEAF)
        return self.theta(int(cells[exact.argmax()])), float(exact.max())

    def _responses(self, codebook: Codebook) -> Iterator[Complexes]:
        """Each pilot's ``W_t^H a``, (chains, cells)."""
        combiner = codebook.combiner.astype(np.complex64)
        # A few lines at a time, since all steering vectors at once could fill the memory.
        parts = np.array_split(self.points, -(-self.shape[0] // 8))
        lines = [combiner @ codebook.panel.vectors(part, dtype=np.complex64).T for part in parts]
        return iter(np.hstack(lines).reshape(codebook.pilots, codebook.chains, -1))


class PanelGrid(Grid):
    """Cell ``(iz, ix)`` has the spatial frequencies ``(ix / shape[1], iz / shape[0])``: an FFT."""

    def __init__(self, codebook: Codebook, panel: Panel) -> None:
        self._panel = panel
        shape = panel_grid_shape(panel)
        up, across = (cells // n for cells, n in zip(shape, (panel.nz, panel.nx), strict=True))
        self._lobes = _lobes(shape[0], up), _lobes(shape[1], across)
        z, x = np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij")
        visible = np.hypot(x, z) <= panel.spacing + 1 / min(n for n in shape if n > 1)
        if panel.nx == 1:
            visible &= x == 0
        super().__init__(codebook, np.stack([x % 1, z % 1], axis=-1), visible)

    def cell(self, theta: Theta) -> int:
        lines, length = self.shape
        return round(theta[1] * lines) % lines * length + round(theta[0] * length) % length

    def peak(self, spectrum: Reals) -> tuple[Theta, float]:
        """Between cells, by parabolic interpolation along each axis."""
        lines, length = self.shape
        iz, ix = divmod(int(spectrum.argmax()), length)
        at = spectrum.item
        top = at(iz, ix)
        x = ix + vertex(at(iz, ix - 1), top, at(iz, (ix + 1) % length))
        z = iz + vertex(at(iz - 1, ix), top, at((iz + 1) % lines, ix))
        return (x / length, z / lines), top

    def _clear_lobe(self, spectrum: Reals, theta: Theta, least: float) -> None:
        iz, ix = divmod(self.cell(theta), self.shape[1])
        for lines in self._lobes[0][iz]:
            for cells in self._lobes[1][ix]:
                spectrum[lines, cells] = 0

    def _responses(self, codebook: Codebook) -> Iterator[Complexes]:
        for weights in codebook.weights:
            apertures = weights.T.conj().reshape(-1, self._panel.nz, self._panel.nx)
            yield transform(apertures, self.shape)


@lru_cache(maxsize=16)
def _lobes(length: int, reach: int) -> list[list[slice]]:
    """For each cell of a circular axis, the cells within ``reach``: one run, or two at the ends."""
    lobes = []
    for cell in range(length):
        runs = ((cell - reach + turn, cell + reach + 1 + turn) for turn in (-length, 0, length))
        lobes.append([slice(max(low, 0), high) for low, high in runs if high > 0 and low < length])
    return lobes


def panel_grid_shape(panel: Panel) -> tuple[int, int]:
    return (
        POINTS_PER_RESOLUTION * panel.nz if panel.nz > 1 else 1,
        -(-POINTS_PER_RESOLUTION * panel.nx // _LINE_MULTIPLE) * _LINE_MULTIPLE,
    )


def build_grid(codebook: Codebook) -> Grid:
    if isinstance(codebook.panel, Panel):
        return PanelGrid(codebook, codebook.panel)
    points = codebook.panel.search_points()
    lines = -(-len(points) // _LINE_MULTIPLE)  # The last one is filled up with repeats.
    cells = np.arange(lines * _LINE_MULTIPLE).reshape(lines, -1)
    return Grid(codebook, points[cells % len(points)], cells < len(points))


def transform(apertures: Complexes, shape: tuple[int, int]) -> Complexes:
    """``sum_n aperture[n] a[n]`` in every cell: (count, nz, nx) in, (count, cells) out."""
    # SciPy transforms several lines at once, and one axis at a time skips the lines of padding.
    along_x = scipy.fft.ifft(apertures, shape[1], axis=2, norm="forward")
    cells: Complexes = scipy.fft.ifft(along_x, shape[0], axis=1, norm="forward")
    return cells.reshape(len(apertures), -1)


def vertex(before: float, top: float, after: float) -> float:
    """The offset from ``top``, in cells, of the parabola through three powers' amplitudes."""
    before, top, after = math.sqrt(before), math.sqrt(top), math.sqrt(after)
    curvature = 2 * top - before - after
    return 0.5 * (after - before) / curvature if curvature > 0 else 0.0

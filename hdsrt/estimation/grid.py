"""The codebook's response on a coarse grid of directions, for searching."""

import numpy as np

from hdsrt.errors import InputError
from hdsrt.estimation.engine import Cycles
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.whitening import Whitening

# Two cells per beam width lose a path at most 0.9 dB per axis, and start it inside its main lobe.
OVERSAMPLING = 2
# Lines along x are a multiple of this long, which suits the vector kernels.
_LINE_MULTIPLE = 32
# A direction that the codebook hears this much more weakly than its best is not searched.
_DEAF = 1e-4
# An estimator's tables take 18 bytes for each cell and row: 2.4 GB at this limit.
MOST_ENTRIES = 1 << 27
# With rows missing, ``weight`` is right only on average; this many cells are weighed exactly.
_SHORTLIST = 64


class Grid:
    """Cell ``(iz, ix)`` is the direction of ``(ix / shape[1], iz / shape[0])`` cycles.

    Attributes:
        whitening: that of a whole slot.
        row_norm: (rows,), the norm of each row's weights; 1 for a row without any.
        response: (rows, cells), ``W^H a / row_norm``.
        weight: ``shape``, one over the whitened response's energy, which keeps the spectrum from
            favouring directions that the codebook hears well; 0 where no real direction lies.
    """

    def __init__(self, codebook: Codebook) -> None:
        panel = codebook.panel
        self.shape = (
            OVERSAMPLING * panel.nz if panel.nz > 1 else 1,
            -(-OVERSAMPLING * panel.nx // _LINE_MULTIPLE) * _LINE_MULTIPLE,
        )
        if (entries := self.shape[0] * self.shape[1] * codebook.rows) > MOST_ENTRIES:
            raise InputError(
                f"a {panel.nx}x{panel.nz} panel with {codebook.rows} rows needs search tables of "
                f"{entries:,} entries, beyond the limit of {MOST_ENTRIES:,}"
            )
        norm = np.sqrt(np.einsum("tqq->tq", codebook.noise_covariance).real)
        norm[norm == 0] = 1.0
        self.row_norm: Reals = norm.ravel()

        self.whitening = Whitening.of(codebook)
        whiten = self.whitening.whiten.astype(np.complex64)
        response = np.empty((*norm.shape, self.shape[0] * self.shape[1]), dtype=np.complex64)
        energy = np.zeros(response.shape[2], dtype=np.float32)
        for t, weights in enumerate(codebook.weights):
            rows = transform(weights.T.conj().reshape(-1, panel.nz, panel.nx), self.shape)
            energy += np.sum(np.abs(whiten[t] @ rows) ** 2, axis=0)
            response[t] = rows / norm[t, :, None].astype(np.float32)
        self.response: Complexes = response.reshape(codebook.rows, -1)

        z, x = np.meshgrid(*map(np.fft.fftfreq, self.shape), indexing="ij")
        visible = np.hypot(x, z) <= panel.spacing + 1 / min(n for n in self.shape if n > 1)
        if panel.nx == 1:
            visible &= x == 0
        heard = energy.reshape(self.shape)
        usable = visible & (heard > _DEAF * heard.max())
        self.weight: Reals = (usable / np.where(usable, heard, 1)).astype(np.float32)

    def row_scale(self, whitening: Whitening) -> Reals:
        """The factor for each row of a vector to be matched, which makes up for missing rows."""
        scale: Reals = self.row_norm * np.sqrt(self.whitening.rank / max(whitening.rank, 1))
        return scale

    def cell(self, cycles: Cycles) -> int:
        """The flat index of the cell nearest a direction."""
        lines, length = self.shape
        return round(cycles[1] * lines) % lines * length + round(cycles[0] * length) % length

    def cycles(self, cell: int) -> Cycles:
        """The direction of the cell at a flat index."""
        iz, ix = divmod(cell, self.shape[1])
        return ix / self.shape[1], iz / self.shape[0]

    def peak(self, spectrum: Reals) -> tuple[Cycles, float]:
        """Where a spectrum over the grid is highest, between cells, and its highest cell."""
        lines, length = self.shape
        iz, ix = divmod(int(spectrum.argmax()), length)
        at = spectrum.item
        top = at(iz, ix)
        x = ix + vertex(at(iz, ix - 1), top, at(iz, (ix + 1) % length))
        z = iz + vertex(at(iz - 1, ix), top, at((iz + 1) % lines, ix))
        return (x / length, z / lines), top

    def partial_peak(self, spectrum: Reals, whitening: Whitening) -> tuple[Cycles, float]:
        """The highest cell, and its height, once each is weighed by the rows that are there."""
        count = min(_SHORTLIST, spectrum.size)
        cells = np.argpartition(spectrum.ravel(), -count)[-count:]
        heard = whitening.apply(self.response[:, cells] * self.row_scale(whitening)[:, None])
        error = np.sum(np.abs(heard) ** 2, axis=0) * self.weight.take(cells)
        exact = spectrum.take(cells) / np.maximum(error, _DEAF)
        return self.cycles(int(cells[exact.argmax()])), float(exact.max())


def transform(apertures: Complexes, shape: tuple[int, int]) -> Complexes:
    """``sum_n aperture[n] a[n]`` in every cell: (count, nz, nx) in, (count, cells) out."""
    cells: Complexes = np.fft.ifft2(apertures, s=shape, norm="forward")
    return cells.reshape(len(apertures), -1)


def vertex(before: float, top: float, after: float) -> float:
    """The offset from ``top``, in cells, of the parabola through three powers' amplitudes."""
    before, top, after = before**0.5, top**0.5, after**0.5
    curvature = 2 * top - before - after
    return 0.5 * (after - before) / curvature if curvature > 0 else 0.0

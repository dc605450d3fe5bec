"""Other ways to the same angles, each tuned in good faith and with its tables built beforehand.

A peer takes one slot's samples, and gives (az, el) in degrees, shape (paths, 2).
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import eigh

from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.grid import build_grid
from hdsrt.estimation.scoring import angles_of
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.directions import angles_deg
from hdsrt.model.layout import Layout
from hdsrt.model.whitening import Whitening

Peer = Callable[[Complexes], Reals]

# An eigenvalue counts as a path from this multiple of the Marchenko-Pastur edge.
_CLEAR_OF_EDGE = 1.3
_MOST_PATHS = 8
# A spectrum's peak hides the cells this near to it, which belong to its own main lobe.
_LOBE_CELLS = 3


def build_peers(layout: Layout, paths: int) -> dict[str, Peer]:
    """All of them count the paths, but doa-py, which has to be told."""
    peers: dict[str, Peer] = {
        "numpy_music": NumpyMusic(layout),
        "numpy_reference": as_peer(Estimator(layout, compiled=False)),
        "own_2d_music": as_peer(Estimator(layout, method="2d-music")),
    }
    try:
        peers["doa_py_music"] = DoaPyMusic(layout, paths)
    except ImportError:
        print("doa-py is left out: install hdsrt with its 'bench' extra", file=sys.stderr)
    return peers


def as_peer(estimator: Estimator) -> Peer:
    return lambda samples: angles_of(estimator.estimate(samples).paths)


class NumpyMusic:
    """The baseline: signal-subspace MUSIC on a cached table of every whole degree, in complex64."""

    def __init__(self, layout: Layout) -> None:
        whitening, self._degrees = Whitening.of(layout.codebook), np.arange(-90.0, 91.0)
        lines = [layout.codebook.response(self._degrees, el_deg) for el_deg in self._degrees]
        table = whitening.apply(np.hstack(lines))
        self._table = (table / np.linalg.norm(table, axis=0)).astype(np.complex64)
        self._whiten = whitening.whiten.astype(np.complex64)

    def __call__(self, samples: Complexes) -> Reals:
        data = (self._whiten @ samples).reshape(len(self._table), -1)
        rows, snapshots = data.shape
        # The smaller Gram matrix has the same eigenvalues, and only the first few are needed.
        gram = data.conj().T @ data
        first = (snapshots - _MOST_PATHS, snapshots - 1)
        values, vectors = eigh(gram, subset_by_index=first, check_finite=False)
        noise = (gram.trace().real - values.sum()) / (rows * (snapshots - _MOST_PATHS))
        is_path = values > _CLEAR_OF_EDGE * noise * (rows**0.5 + snapshots**0.5) ** 2
        subspace = data @ (vectors[:, is_path] / np.sqrt(values[is_path]))
        matches = subspace.conj().T @ self._table
        spectrum = np.sum(matches.real**2 + matches.imag**2, axis=0)
        return _peaks(spectrum.reshape(len(self._degrees), -1), len(matches))[:, ::-1] - 90


class DoaPyMusic:
    """doa-py's MUSIC, as its own array object, on the very grid that hdsrt searches."""

    def __init__(self, layout: Layout, paths: int) -> None:
        from doa_py.algorithm import music

        grid = build_grid(layout.codebook)
        table = grid.whitening.apply(grid.response * grid.row_norm[:, None])
        self._table: Complexes = table / np.linalg.norm(table, axis=0)
        self._music, self._paths, self._grid = music, paths, grid
        self._panel = layout.codebook.uniform_panel("doa-py")

    def steering_vector(self, *_: Any, **__: Any) -> Complexes:
        return self._table

    def __call__(self, samples: Complexes) -> Reals:
        data = self._grid.whitening.apply(samples.reshape(len(self._table), -1))
        spectrum = 1 - 1 / self._music(data, self._paths, self, 1e12, None)
        cells = _peaks(spectrum.reshape(self._grid.shape), self._paths) / self._grid.shape
        return np.array([angles_deg(*self._panel.unfold(x, z)) for z, x in cells])


def _peaks(spectrum: Reals, count: int) -> Reals:
    """The highest peaks, (count, 2) in cells, each placed by a parabola along both axes."""
    peaks, left = np.empty((count, 2)), spectrum.copy()
    near = np.arange(-_LOBE_CELLS, _LOBE_CELLS + 1)
    for peak in peaks:
        i, j = divmod(int(left.argmax()), left.shape[1])
        for axis, (line, at) in enumerate(((spectrum[:, j], i), (spectrum[i], j))):
            before, top, after = line.take([at - 1, at, at + 1], mode="wrap")
            peak[axis] = at + 0.5 * (after - before) / max(2 * top - before - after, 1e-12)
        left[np.ix_((i + near) % len(left), (j + near) % left.shape[1])] = 0
    return peaks

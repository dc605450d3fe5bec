"""IMRD-MUSIC as the paper's Algorithm 2 prints it, with only the mends that it needs to work.

Beyond the whitening that every method has, these are: all aliases of the closed form are searched,
and the azimuth's phase is unwrapped, and its slope scaled, before it is read as a direction.
"""

import numpy as np

from hdsrt.estimation.music.reduced import RdMusic
from hdsrt.estimation.music.subspace import Subspace
from hdsrt.model.arrays import Bools, Complexes, Reals
from hdsrt.model.whitening import Whitening

# How far to either side of the closed form the local search goes, in beam widths of 1 / nz.
REACH_BEAMS = 0.5


class PaperImrdMusic(RdMusic):
    """RD-MUSIC, searched only near the shift pair's closed form, with azimuth by a line fit."""

    name = "imrd-paper"

    def check(self, whitening: Whitening, paths: int) -> None:
        super().check(whitening, paths)
        pair = self._fitter.pair
        if pair is None:
            self.refuse("the codebook has no shift pair")
        self._pair = pair
        pilots = int(self._pair.pilots(whitening).sum())
        if pilots <= paths:
            self.refuse(f"the closed form needs more pilots than the {paths} paths, not {pilots}")

    def most_paths(self, whitening: Whitening) -> int:
        return min(super().most_paths(whitening), int(self._pair.pilots(whitening).sum()) - 1)

    def elevations_to_search(self, subspace: Subspace, whitening: Whitening, grid: Reals) -> Bools:
        """Around the eigenvalues of ``U_1^+ U_2`` (eqs. 38, 39), which are known modulo 1/shift."""
        pair = self._pair
        rotation = pair.rotation(whitening, subspace.vectors)
        turns = np.angle(np.linalg.eigvals(rotation)) / (2 * np.pi)

        apart = (pair.shift * grid[:, None] - turns + 0.5) % 1 - 0.5
        reach = pair.shift * REACH_BEAMS / self.panel.nz
        near: Bools = np.abs(apart).min(axis=1) <= reach
        return near

    def azimuths(self, matrices: Complexes) -> Reals:
        """The slope of the line through the phases of ``Q^-1 d_1`` (eqs. 29, 40, 41)."""
        index = np.arange(matrices.shape[-1])
        along_x = np.linalg.inv(matrices)[..., 0]
        # Unwrapped about the mean step, which may itself be close to half a turn.
        step = np.angle(np.sum(along_x[:, 1:] * along_x[:, :-1].conj(), axis=1))
        rest = np.unwrap(np.angle(along_x * np.exp(-1j * np.outer(step, index))))
        centred = index - index.mean()
        cycles_x: Reals = (step + rest @ centred / (centred @ centred)) / (2 * np.pi)
        return cycles_x

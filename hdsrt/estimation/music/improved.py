"""IMRD-MUSIC as the paper's Algorithm 2 prints it, with only the mends that it needs to work.

Beyond the whitening that every method has, these are: all aliases of the closed form are searched,
and the azimuth's phase is unwrapped, and its slope scaled, before it is read as a direction.
"""

import numpy as np

from hdsrt.estimation.music.reduced import RdMusic
from hdsrt.estimation.music.subspace import Subspace
from hdsrt.model.arrays import Bools, Complexes, Reals
from hdsrt.model.shift_pair import find_shift_pair
from hdsrt.model.whitening import Whitening

# How far to either side of the closed form the local search goes, in beam widths of 1 / nz.
REACH_BEAMS = 0.5


class PaperImrdMusic(RdMusic):
    """RD-MUSIC, searched only near the shift pair's closed form, with azimuth by a line fit."""

    name = "imrd-paper"

    def check(self, whitening: Whitening, paths: int) -> None:
        super().check(whitening, paths)
        pair = find_shift_pair(self.codebook)
        if pair is None:
            self.refuse("the codebook has no shift pair")
        self._pair = pair
        pilots = int(self._paired_pilots(whitening).sum())
        if pilots <= paths:
            self.refuse(f"the closed form needs more pilots than the {paths} paths, not {pilots}")

    def most_paths(self, whitening: Whitening) -> int:
        return min(super().most_paths(whitening), int(self._paired_pilots(whitening).sum()) - 1)

    def elevations_to_search(self, subspace: Subspace, whitening: Whitening, grid: Reals) -> Bools:
        """Around the eigenvalues of ``U_1^+ U_2`` (eqs. 38, 39), which are known modulo 1/shift."""
        pair = self._pair
        # Whitening mixes the chains of a pilot, and with them the pair.
        delivered = whitening.undo(subspace.vectors).reshape(*whitening.live.shape, -1)
        paired = delivered[self._paired_pilots(whitening)]
        rotation = np.linalg.lstsq(paired[:, pair.first], paired[:, pair.second] / pair.gain)[0]
        turns = np.angle(np.linalg.eigvals(rotation)) / (2 * np.pi)

        apart = (pair.shift * grid[:, None] - turns + 0.5) % 1 - 0.5
        reach = pair.shift * REACH_BEAMS / self.codebook.panel.nz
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

    def _paired_pilots(self, whitening: Whitening) -> Bools:
        return whitening.live[:, self._pair.first] & whitening.live[:, self._pair.second]

"""RD-MUSIC, the paper's Algorithm 1: a search in elevation, then one in azimuth for each path."""

import numpy as np

from hdsrt.estimation.music.base import SubspaceMethod
from hdsrt.estimation.music.bias import remove_bias
from hdsrt.estimation.music.elevation import POINTS_PER_BEAM, ElevationGram, ElevationSpectrum
from hdsrt.estimation.music.search import descend
from hdsrt.estimation.music.subspace import Subspace
from hdsrt.model.arrays import Bools, Complexes, Reals
from hdsrt.model.geometry import line_steering
from hdsrt.model.whitening import Whitening


class RdMusic(SubspaceMethod[ElevationGram]):
    """Each trough in elevation gives one path, so paths that share an elevation come out as one."""

    name = "rd-music"

    def check(self, whitening: Whitening, paths: int) -> None:
        panel = self.panel
        if min(panel.nx, panel.nz) == 1:
            self.refuse("a line has no second dimension to reduce")
        if whitening.rank - paths < panel.nx:
            self.refuse(
                f"Q(u) is singular unless rows - paths >= nx, and {whitening.rank} - {paths} < "
                f"{panel.nx}"
            )
        if not self.table(whitening).invertible:
            self.refuse("Q(u) is singular, as when a whole column of elements is dead")

    def most_paths(self, whitening: Whitening) -> int:
        return whitening.rank - self.panel.nx

    def tabulate(self, combiner: Complexes) -> ElevationGram:
        return ElevationGram(combiner)

    def search(self, subspace: Subspace, whitening: Whitening) -> Reals:
        gram = self.table(whitening)
        if not gram.invertible:
            return np.empty((0, 2))
        weights = remove_bias(subspace).weights if self.options.bias_correction else 1.0
        spectrum = ElevationSpectrum(gram, subspace.vectors * np.sqrt(weights))
        searched = self.elevations_to_search(subspace, whitening, gram.grid)
        cycles_z = spectrum.troughs(len(subspace.values), searched)
        return np.stack([self.azimuths(spectrum.matrix(cycles_z)), cycles_z], axis=1)

    def elevations_to_search(
        self, subspace: Subspace, whitening: Whitening, grid: Reals
    ) -> Bools | None:
        """Which points of the grid to search; None for all."""
        return None

    def azimuths(self, matrices: Complexes) -> Reals:
        """For each Q, (paths, nx, nx), the cycles along x that minimise ``a_x^H Q a_x``."""
        nx = matrices.shape[-1]

        def cost(cycles: Reals) -> Reals:
            along_x = line_steering(cycles[..., 0], np.arange(nx))
            values: Reals = np.sum(along_x.conj() @ matrices * along_x, axis=-1).real
            return values

        # The same on a grid: a Fourier series whose terms are the sums along Q's diagonals.
        points = POINTS_PER_BEAM * nx
        sums = np.stack([matrices.trace(-lag, 1, 2) for lag in range(nx)], axis=1)
        start = np.fft.hfft(sums, points).argmin(axis=1) / points
        return descend(cost, start[:, None], np.array([1 / points]))[:, 0]

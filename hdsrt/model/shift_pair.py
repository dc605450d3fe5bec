"""Finds the pair of chains that ESPRIT needs: equal weights, some rows apart (eq. 33)."""

from dataclasses import dataclass

import numpy as np

from hdsrt.model.arrays import Bools, Complexes
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.whitening import Whitening

# Dead elements and calibrated element gains make the copy inexact. ESPRIT only has to land
# in the main lobe, so this much correlation is enough.
LEAST_CORRELATION = 0.9


@dataclass(frozen=True)
class ShiftPair:
    """Chain ``second`` hears ``gain * exp(j 2 pi shift cycles_z)`` times what ``first`` hears."""

    first: int
    second: int
    shift: int
    gain: complex

    def pilots(self, whitening: Whitening) -> Bools:
        """The pilots in which both chains are live, shape (pilots,)."""
        return whitening.live[:, self.first] & whitening.live[:, self.second]

    def rotation(self, whitening: Whitening, subspace: Complexes) -> Complexes:
        """``U_1^+ U_2 = T^-1 Psi T`` (eq. 38), from a whitened signal subspace (rows, paths).

        Whitening mixes the chains of a pilot, and with them the pair, so it is undone first.
        """
        delivered = whitening.undo(subspace).reshape(*whitening.live.shape, -1)
        paired = delivered[self.pilots(whitening)]
        lower, upper = paired[:, self.first], paired[:, self.second] / self.gain
        rotation: Complexes = np.linalg.lstsq(lower, upper)[0]
        return rotation


def find_shift_pair(codebook: Codebook) -> ShiftPair | None:
    """The best shift pair along z between neighbouring chains, if the weights hold one."""
    panel = codebook.panel
    if not isinstance(panel, Panel):
        return None
    # (chains, nz, pilots * nx), so that a product sums over everything but z.
    weights = codebook.weights.reshape(codebook.pilots, panel.nz, panel.nx, -1)
    slabs = weights.transpose(3, 1, 0, 2).reshape(codebook.chains, panel.nz, -1)
    norms = np.sqrt(np.einsum("tqq->q", codebook.noise_covariance).real).tolist()
    lags = np.subtract.outer(np.arange(panel.nz), np.arange(panel.nz)).ravel()
    best, best_correlation = None, LEAST_CORRELATION
    for chain in range(codebook.chains - 1):
        overlap = slabs[chain].astype(np.complex128) @ slabs[chain + 1].conj().T
        by_lag = np.zeros(2 * panel.nz, np.complex128)
        np.add.at(by_lag, -lags, overlap.ravel())
        by_lag[0] = 0  # Without a shift, two chains say nothing of elevation.
        at = int(np.abs(by_lag).argmax())
        match, most = complex(by_lag[at]), norms[chain] * norms[chain + 1]
        if abs(match) > best_correlation * most:
            best_correlation = abs(match) / most
            first, second, shift = chain, chain + 1, at
            if at > panel.nz:  # A negative lag: the later chain has the lower rows.
                first, second, shift, match = second, first, 2 * panel.nz - at, match.conjugate()
            best = ShiftPair(first, second, shift, match / norms[first] ** 2)
    return best

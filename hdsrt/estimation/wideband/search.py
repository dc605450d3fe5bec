"""Finds the next path of a residual: first its delay, then its direction.

A path stands out of the rows' summed delay profile whatever its direction. At that delay each
sub-band adds up to one vector, which is matched at its own frequency. The matches then add
coherently, so the search has the gain of the whole band at the cost of a few narrowband ones.
"""

import math
from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import gammainccinv

from hdsrt.estimation.wideband.beams import build_beams
from hdsrt.estimation.wideband.delays import profile_points
from hdsrt.model.arrays import Bools, Complexes, Reals, phasors
from hdsrt.model.band import Band
from hdsrt.model.codebook import Codebook
from hdsrt.model.manifold import POINTS_PER_RESOLUTION
from hdsrt.model.squint import squint_of
from hdsrt.model.whitening import Whitening

# Noise alone raises this many peaks of a slot's profile above the level that is worth a search.
_NOISE_PEAKS = 0.1
# Across the elements, a typical path's delay spreads over this share of the longest that it can.
_TYPICAL_SPREAD = 0.3
# The response's energy in each cell is averaged over this many sub-bands at most.
_WEIGHED_SUB_BANDS = 3
# A direction that the codebook hears this much more weakly than its best is not searched.
_DEAF = 1e-4
# From this many rows, no sidelobe and no noise explains this share of a vector.
_MANY_ROWS, _PLAIN_SHARE = 64, 0.4
# Cells that are this many resolutions from a lobe's peak, or nearer, belong to that lobe.
LOBE_WIDTH = 0.9


class BandSearch:
    """All residuals are whitened, (rows, subcarriers), and all delays are in cells."""

    def __init__(self, codebook: Codebook, band: Band, whole: Whitening) -> None:
        self._band, squint = band, squint_of(codebook.panel, band)
        self._manifold, self._beams = codebook.panel, build_beams(codebook, squint.centres)
        parts = len(squint.centres)
        self._members = (squint.sub_band[:, None] == np.arange(parts)).astype(np.complex64)
        spread = _TYPICAL_SPREAD * squint.aperture_cells
        self._smoothing = 2 * math.floor(spread * profile_points(band) / band.cells / 2) + 1

        # The profile's peak is blurred by that spread, so these delays around it are tried too.
        most = min(math.ceil(spread * POINTS_PER_RESOLUTION), parts - 1)
        self._offsets = np.arange(-most, most + 1) / POINTS_PER_RESOLUTION
        turns = np.bincount(squint.sub_band, band.turns_per_cell) / np.bincount(squint.sub_band)
        self._shifts = phasors(np.outer(-self._offsets, turns), np.complex64)

        row_energy = np.zeros((codebook.rows, len(self._beams.points)), np.float32)
        weighed = np.array_split(np.arange(parts), min(parts, _WEIGHED_SUB_BANDS))
        rows = whole.apply(np.eye(codebook.rows, dtype=complex)).astype(np.complex64)[None]
        for group in weighed:
            middle = int(group[len(group) // 2])
            response = self._beams.match(rows, slice(middle, middle + 1))[0]
            row_energy += np.abs(response) ** 2 / len(weighed)
        self.weight_of = lru_cache(maxsize=16)(partial(_weight, row_energy, self._beams.is_real))

    def peaks(self, profile: Reals, rank: int) -> Iterator[tuple[float, bool]]:
        """A delay profile's peaks, highest first, and whether each stands out of the noise."""
        if self._smoothing > 1:
            profile = uniform_filter1d(profile, self._smoothing, mode="wrap")
        step = self._band.cells / len(profile)
        least = _noise_peak(rank * max(self._smoothing * step, 1), self._band.cells)
        least *= float(profile.sum()) / len(profile)
        highest = int(profile.argmax())
        yield highest * step, profile.item(highest) > least  # Most slots ask for no more.
        is_peak = (profile >= np.roll(profile, 1)) & (profile >= np.roll(profile, -1))
        is_peak[highest] = False
        others = np.flatnonzero(is_peak)
        for peak in others[np.argsort(-profile[others])].tolist():
            yield peak * step, profile.item(peak) > least

    def best_at(
        self, left: Complexes, whitening: Whitening, delay: float
    ) -> tuple[list[float], float, float]:
        """The best path near a delay, the energy that it explains, and all energy at that delay."""
        turned = phasors(delay * self._band.turns_per_cell, np.complex64)
        sums = left @ (turned[:, None] * self._members)
        subcarriers, at_delay = len(turned), _energy(sums.sum(axis=1))
        if plain := self._plain_in_middle(sums, whitening):
            direction, share = plain
            return [*direction, delay], share * at_delay / subcarriers, at_delay / subcarriers
        power = self._power(sums, whitening)
        offset, cell = divmod(int(power.argmax()), power.shape[1])
        theta = [*self._beams.points[cell].tolist(), delay + self._offsets.item(offset)]
        return theta, power.item(offset, cell) / subcarriers, at_delay / subcarriers

    def lobes(
        self, left: Complexes, whitening: Whitening, spectrum: Complexes
    ) -> Iterator[list[float]]:
        """The directions in which a path of this spectrum would explain most, best first."""
        sums = left @ (spectrum.conj()[:, None] * self._members)
        return self._lobes_of(self._power(sums, whitening).max(axis=0))

    def likeness(self, response: Complexes, whitening: Whitening) -> tuple[Reals, Reals]:
        """The cells' points, and the share of one path's whitened response that each explains."""
        power = self._power(response @ self._members, whitening).max(axis=0)
        return self._beams.points, power / (response.shape[1] * _energy(response))

    def lobes_for_any_pilots(
        self, data: Complexes, whitening: Whitening, enough: float
    ) -> Iterator[list[float]]:
        """Directions for the strongest path, best first, whatever each pilot's phase and timing.

        Each pilot and sub-band gives its own principal vector, and their matches add by modulus.
        Sub-bands are added only until a direction explains the share ``enough`` of those vectors.
        """
        pilots, chains = whitening.live.shape
        heights, lengths = np.zeros(len(self._beams.points), np.float32), 0.0
        for part, members in enumerate(self._members.T):
            blocks = data[:, members != 0].reshape(pilots, chains, -1)
            values, vectors = np.linalg.eigh(blocks @ blocks.conj().mT)
            principal = vectors[:, :, -1] * np.sqrt(np.abs(values[:, -1:]))
            each = (np.eye(pilots)[:, :, None] * principal).reshape(pilots, -1)
            matches = self._beams.match(_unwhitened(each, whitening)[None], slice(part, part + 1))
            heights += np.abs(matches[0]).sum(axis=0)
            lengths += math.sqrt(_energy(principal))
            power = heights**2 * self.weight_of(whitening)
            if power.max() > enough * lengths**2:
                break
        return self._lobes_of(power)

    def _lobes_of(self, power: Reals) -> Iterator[list[float]]:
        points = self._beams.points
        while True:
            yield (best := points[power.argmax()]).tolist()
            power = power * (self._manifold.resolutions_apart(points, best) > LOBE_WIDTH)

    def _plain_in_middle(
        self, sums: Complexes, whitening: Whitening
    ) -> tuple[list[float], float] | None:
        """A direction that one sub-band shows beyond doubt, and its share of that one's sum."""
        middle = sums.shape[1] // 2
        if not middle or whitening.rank < _MANY_ROWS:
            return None
        own = sums[:, middle]
        matches = self._beams.match(
            _unwhitened(own[None], whitening)[None], slice(middle, middle + 1)
        )
        power = np.abs(matches[0, 0]) ** 2 * self.weight_of(whitening)
        share = power.item(cell := int(power.argmax())) / (_energy(own) or math.inf)
        return (self._beams.points[cell].tolist(), share) if share > _PLAIN_SHARE else None

    def _power(self, sums: Complexes, whitening: Whitening) -> Reals:
        """Sub-bands' sums, (rows, sub-bands), matched at each offset of delay and in each cell."""
        matches = self._beams.match(_unwhitened(sums.T, whitening)[:, None])[:, 0]
        power: Reals = np.abs(self._shifts @ matches) ** 2 * self.weight_of(whitening)
        return power


def _weight(row_energy: Reals, is_real: Bools, whitening: Whitening) -> Reals:
    """One over the live rows' energy in each cell; 0 in a cell that is not searched."""
    energy = whitening.live.ravel().astype(np.float32) @ row_energy
    usable = is_real & (energy > _DEAF * energy.max())
    weight: Reals = (usable / np.where(usable, energy, 1)).astype(np.float32)
    return weight


@lru_cache(maxsize=1024)
def _noise_peak(summed: float, cells: int) -> float:
    """The level, over its mean, that a sum of noise powers passes ``_NOISE_PEAKS`` times."""
    return float(gammainccinv(summed, _NOISE_PEAKS / (POINTS_PER_RESOLUTION * cells)) / summed)


def _unwhitened(vectors: Complexes, whitening: Whitening) -> Complexes:
    """``v^H G`` for each row v, (count, rows), so that the beams themselves need no whitening."""
    blocks = vectors.conj().reshape(len(vectors), *whitening.live.shape).swapaxes(0, 1)
    return (blocks @ whitening.whiten).swapaxes(0, 1).astype(np.complex64).reshape(vectors.shape)


def _energy(vector: Complexes) -> float:
    return float(np.vdot(vector, vector).real)

"""Delays, in cells, from spectra over a band's subcarriers."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.polynomial.legendre import legvander

from hdsrt.model.arrays import Complexes, Reals, phasors
from hdsrt.model.band import Band
from hdsrt.model.manifold import POINTS_PER_RESOLUTION

# Gaps in a band raise sidelobes nearly as high as the peak, which takes this many points per cell
# to tell apart.
_FINE = 16
# With this many, a peak is placed to 0.003 cells, which is plenty for a start.
_COARSE = 4
# A spectrum has a delay only if that one delay explains this share of it.
_LEAST_SHARE = 0.5
# A slow ripple's slope passes for delay. For one to eight ripples across the band, its energy is
# about this share of that in each of the bends up to this degree.
_SLOPE_SHARE, _BENT_DEGREE = 0.4, 9
# Such a ripple is a polynomial of this many terms, and what lies beyond them is white. At most this
# share of the subcarriers is spent on them.
_SMOOTH_TERMS, _SMOOTH_SHARE = 28, 0.4
# Lower sidelobes than this cannot rival a path that has passed the test against noise.
_HIGH_SIDELOBE = 0.5
# A sidelobe that lies this many deviations of the noise below the peak wins once in a thousand.
_CLEAR_DEVIATIONS = 3.1


def profile_points(band: Band) -> int:
    """The length of a delay profile: a power of two, with at least two points to a cell."""
    return 1 << (POINTS_PER_RESOLUTION * band.cells - 1).bit_length()


def periodogram(spectra: Complexes, band: Band, points: int) -> Complexes:
    """``sum_k spectra[k] exp(+j 2 pi f_k delay)`` at ``points`` delays over one period."""
    grid = np.zeros((len(spectra), points), np.complex64)
    if band.has_repeats:
        np.add.at(grid.T, band.steps, spectra.T)
    else:
        grid[:, band.steps] = spectra
    matched: Complexes = scipy.fft.ifft(grid, norm="forward", overwrite_x=True)
    return matched


def strongest_delays(spectra: Complexes, band: Band, per_cell: int = _COARSE) -> Reals:
    """Where each spectrum's periodogram peaks: (count, subcarriers) in, (count,) out."""
    has_sidelobes = len(_sidelobes(band)[0]) > 0
    points = scipy.fft.next_fast_len((_FINE if has_sidelobes else per_cell) * band.cells)
    tops = heights = np.abs(periodogram(spectra, band, points))
    delays = []
    if has_sidelobes:  # Their tops may differ by less than sampling takes off them.
        earlier, later = np.roll(heights, 1, axis=1), np.roll(heights, -1, axis=1)
        is_peak = (heights > earlier) & (heights > later)
        bend = np.where(is_peak, 2 * heights - earlier - later, np.inf)
        tops = heights + (later - earlier) ** 2 / (8 * bend)
    for row, peak in zip(heights, tops.argmax(axis=1).tolist(), strict=True):
        before, top, after = row.item(peak - 1), row.item(peak), row.item((peak + 1) % points)
        curvature = 2 * top - before - after
        delays.append(peak + (0.5 * (after - before) / curvature if curvature > 0 else 0.0))
    found: Reals = np.array(delays) * (band.cells / points)
    return found


def delays_of_free(
    heard: Complexes, band: Band, noise_shares: Sequence[float]
) -> Iterator[tuple[float, float]]:
    """The one delay that best stands for each free spectrum, and its variance, in cells.

    What is left of the spectrum's phase tells how much slope is not delay: its bends that of a slow
    ripple, and its roughness that of noise, which has at least a given share of the spectrum's
    energy. Where no delay stands out, the variance is infinite.
    """
    turns, delays = band.turns_per_cell, strongest_delays(heard, band, _FINE)
    level = heard * phasors(delays[:, None] * turns, np.complex64)
    sums = level.sum(axis=1)
    across = (level * sums.conj()[:, None]).imag
    (polynomials, terms), slope = _polynomials(band), math.tau**2 * float(turns @ turns)
    parts = across @ polynomials
    bends = parts[:, 2 : _BENT_DEGREE + 1]
    energies = (np.vecdot(e, e).real.tolist() for e in (heard, across, parts[:, :terms], bends))
    for delay, total, share, whole, left, smooth, bent in zip(
        delays.tolist(), sums.tolist(), noise_shares, *energies, strict=True
    ):
        peak = abs(total) ** 2
        by_slope = _SLOPE_SHARE * bent / max(bends.shape[1], 1)
        scatter = max(
            (left - smooth) / max(len(turns) - terms, 1), by_slope, peak * whole * share / 2
        )
        stands_out = peak > _LEAST_SHARE * len(turns) * whole
        yield delay, scatter * (len(turns) / peak) ** 2 / slope if stands_out else math.inf


def with_sidelobes(variance: float, band: Band) -> float:
    """A delay's variance, raised to reach any sidelobe that might have been taken for it."""
    heights, distances = _sidelobes(band)
    if not len(heights):
        return variance
    snr = 1 / (2 * variance * math.tau**2 * float(np.mean(band.turns_per_cell**2)))
    rivals = distances[snr * (1 - heights) < _CLEAR_DEVIATIONS**2]
    return max(variance, float(rivals.max(initial=0)) ** 2)


@lru_cache(maxsize=8)
def _sidelobes(band: Band) -> tuple[Reals, Reals]:
    """The heights of the high sidelobes that gaps leave, and their distances in cells."""
    points = scipy.fft.next_fast_len(4 * _FINE * band.cells)
    heights = np.abs(periodogram(np.ones((1, len(band.steps)), complex), band, points)[0])
    heights /= heights[0]
    is_peak = (heights >= np.roll(heights, 1)) & (heights >= np.roll(heights, -1))
    peaks = 1 + np.flatnonzero((is_peak & (heights > _HIGH_SIDELOBE))[1 : points // 2 + 1])
    return heights[peaks], peaks * (band.cells / points)


@lru_cache(maxsize=8)
def _polynomials(band: Band) -> tuple[Reals, int]:
    """Orthonormal ones by degree, (subcarriers, terms), and how many of them count as smooth."""
    distinct = len(np.unique(band.steps))
    smooth = max(min(int(_SMOOTH_SHARE * distinct), _SMOOTH_TERMS), 2)
    degree = min(max(smooth - 1, _BENT_DEGREE), distinct - 1)
    return np.linalg.qr(legvander(2 * band.turns_per_cell, degree))[0], smooth

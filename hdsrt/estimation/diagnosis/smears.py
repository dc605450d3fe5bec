"""Tells a row of neighbouring paths from one path that beam squint has smeared.

Squint spreads a path along the line from boresight, and a fit that takes the columns for other
frequencies than they are explains that by a row of neighbours. One path explains such a row just
as well once each column may have any frequency. True neighbours differ by a complex factor per
column, of which a frequency, being real, matches only half.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from hdsrt.estimation.diagnosis.clusters import centre_of, rows_of
from hdsrt.estimation.engine import RIDGE, PathFit
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.band import Band
from hdsrt.model.codebook import Codebook
from hdsrt.model.directions import FieldOfView
from hdsrt.model.squint import node_count, response_over
from hdsrt.model.whitening import Whitening

# Frequencies are sought within this share of the carrier to either side, beyond any declared band.
REACH = 0.15
# With fewer columns, true neighbours too often differ by a real factor in all of them.
LEAST_COLUMNS = 4
# A smear is fitted by paths that lie closer than this many beam widths.
_NEIGHBOUR = 1.6
# The share of what a row's further paths explain that squint may leave, beyond their noise.
_MOST_LEFT = 0.1
# Frequencies are first scanned at this many points for each node, then refined in this many steps.
_SCAN, _STEPS = 8, 4
# A step moves a frequency by at most this share of the reach, to stay within the main lobe.
_LONGEST_STEP = 0.1
# A move of the path whose curvature is below this share of the highest is left out as unseen.
_UNSEEN = 1e-3


@dataclass(frozen=True)
class Smears:
    """``band`` is the one that the paths were fitted over, if any."""

    codebook: Codebook
    view: FieldOfView | None
    band: Band | None = None

    def rows(self, paths: Sequence[PathFit]) -> list[list[PathFit]]:
        """The chains of neighbours that might be smears."""
        return [row for row in rows_of(self.codebook.panel, paths, _NEIGHBOUR) if len(row) > 1]

    def find(
        self, whitening: Whitening, data: Complexes, paths: Sequence[PathFit], noise: float
    ) -> tuple[list[PathFit], Reals] | None:
        """A row that is one smeared path, and its centre; ``data`` is whitened, (rows, columns)."""
        manifold = self.codebook.panel
        if not (rows := self.rows(paths)):
            return None
        parts = self._parts(whitening, data, paths)
        left = data - parts.sum(axis=0)
        for row in rows:
            own = parts[[any(path is member for member in row) for path in paths]].sum(axis=0)
            centre = centre_of(manifold, row)
            if self.band is None:  # Squint differs between grating lobes, so take the reported one.
                path = manifold.to_path(centre.tolist(), row[0].covariance, 0.0, self.view)
                centre[:2] = manifold.theta(path.az_deg or 0.0, path.el_deg or 0.0)[:2]
            by_row = float(np.vdot(own, own).real)
            by_one, by_squint = self._explained(whitening, own + left, centre)

            # Noise fills a complex amplitude per column of each further path, and a real of squint.
            spare = data.shape[1] * (len(row) - 1.5)
            by_noise = noise * (spare + 3 * math.sqrt(spare))
            is_enough = by_row - by_squint < by_noise + _MOST_LEFT * (by_row - by_one)
            is_needed = by_squint - by_one > max((by_row - by_one) / 2, noise * data.shape[1])
            # A long row may hold a second path, but without squint no one path outdoes any two.
            by_two = math.inf if self.band else np.sum(np.linalg.svdvals(own)[:2] ** 2)
            if (is_enough and is_needed) or by_squint > by_two + by_noise:
                return row, centre
        return None

    def _parts(self, whitening: Whitening, data: Complexes, paths: Sequence[PathFit]) -> Complexes:
        """Each path's part of the data, with any signal: (paths, rows, columns)."""
        thetas = self.codebook.panel.own_parts(path.theta for path in paths)
        if self.band is None:
            response = self.codebook.response_at(thetas)[:, :, None]
        else:
            response = response_over(self.codebook, self.band, thetas)
        response = whitening.apply(response).transpose(2, 0, 1)
        gram = response.conj().mT @ response * (1 + RIDGE * np.eye(len(paths)))
        signals = np.linalg.inv(gram) @ (response.conj().mT @ data.T[:, :, None])
        parts: Complexes = (response * signals.mT).T
        return parts

    def _explained(
        self, whitening: Whitening, data: Complexes, theta: Reals
    ) -> tuple[float, float]:
        """The energy that one path explains at the declared frequencies, and at any."""
        offsets = np.zeros(data.shape[1]) if self.band is None else self.band.ratios - 1
        manifold, reach = self.codebook.panel, REACH + float(np.abs(offsets).max())
        nodes = chebyshev.chebpts1(node_count(manifold, 2 * reach))
        vectors = manifold.vectors_and_slopes(theta, 1 + reach * nodes)
        columns = whitening.apply(np.tensordot(self.codebook.combiner, vectors, axes=(1, 2)))
        series: Complexes = columns @ np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1).T)

        scan = np.linspace(-1, 1, _SCAN * len(nodes))
        response: Complexes = series[:, 0] @ chebyshev.chebvander(scan, len(nodes) - 1).T
        power = np.abs(response.conj().T @ data) ** 2 / _energies(response)[:, None]
        return (
            _refined(series, data, offsets / reach, is_free=False),
            _refined(series, data, scan[power.argmax(axis=0)], is_free=True),
        )


def _refined(series: Complexes, data: Complexes, place: Reals, is_free: bool) -> float:
    """The energy that a path explains once Gauss-Newton has moved it, to first order.

    Args:
        series: (rows, 1 + parameters, terms), its response and slopes as Chebyshev series.
        place: (columns,), each column's frequency from -1 to 1; moved too if ``is_free``.
    """
    series, most = series.copy(), 0.0
    for _ in range(_STEPS):
        terms = chebyshev.chebvander(place, series.shape[2] - 1).T
        response, *slopes = (series @ terms).swapaxes(0, 1)
        energy = _energies(response)
        signal = _inner(response, data) / energy
        most = max(most, float(np.abs(signal) ** 2 @ energy))
        by_place = chebyshev.chebder(series[:, 0], axis=1) @ terms[:-1] * is_free
        changes = np.stack([by_place, *slopes]) * signal
        changes -= response * (_inner(response, changes) / energy)[:, None]
        pulls = _inner(changes, data - response * signal).real
        products = _inner(changes[:, None], changes).real
        # The frequencies are eliminated first. They can stand in for a move along the line.
        own = np.where(products[0, 0] > 0, products[0, 0], np.inf)
        coupling = products[0, 1:] / own
        hessian = products[1:, 1:].sum(axis=2) - coupling @ products[0, 1:].T
        move = np.linalg.lstsq(hessian, pulls[1:].sum(axis=1) - coupling @ pulls[0], _UNSEEN)[0]
        step = np.clip(pulls[0] / own - move @ coupling, -_LONGEST_STEP, _LONGEST_STEP)
        place = np.clip(place + step, -1, 1)
        series[:, 0] += np.einsum("p,mpn->mn", move, series[:, 1:])
    return most


def _inner(left: Complexes, right: Complexes) -> Complexes:
    """Column by column: (..., rows, columns) in, (..., columns) out."""
    products: Complexes = np.einsum("...mk,...mk->...k", left.conj(), right)
    return products


def _energies(columns: Complexes) -> Reals:
    energies: Reals = _inner(columns, columns).real + np.finfo(float).tiny
    return energies

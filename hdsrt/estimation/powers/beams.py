"""A codebook as a receiver of powers knows it: each row's response to any direction."""

import itertools

import numpy as np

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook

# The tables take 20 bytes for each point and row: 1.3 GB at this limit.
MOST_ENTRIES = 1 << 26
_STEERING_AT_ONCE = 1 << 20
# Noise gains that differ by less than this share are taken as equal.
_EQUAL_GAINS = 0.05
# The rows' beam width is averaged over about this many directions, and used where it is this many
# times the array's. At this many times the whole field, the rows do not see that angle at all.
_PROBES, _CLEARLY_WIDER, _BLIND = 100, 1.4, 3.0


class Beams:
    """Responses are divided by the norm of their weights, so that all rows have equal noise.

    Theta holds only the parameters that the array sees. ``seen`` takes the others out of a
    manifold's theta, and ``whole`` puts them back.

    Attributes:
        listening: (rows,), those with any weight.
        noise_gain: (rows,), ``|w|^2``; 1 for a row without weights.
        floors: (floors, rows), the shapes that the noise floor may have: that of noise at the
            antennas and, where it differs, that of noise which enters after combining.
        resolution: (parameters,), a beam's width from its peak to its first null.
        cells: how many such beams fill the field.
        is_blind: whether the powers do not change with an angle that the array as a whole sees.
        points: (points, parameters), the search grid.
        table: (points, rows), the response there; and its ``amplitude``, ``power`` and
            ``power_squared``.
    """

    def __init__(self, codebook: Codebook) -> None:
        self.manifold = manifold = codebook.panel
        self.has_phase = manifold.has_phase
        self._seen = np.flatnonzero([parameter.is_seen for parameter in manifold.parameters])
        self._with_slopes = np.concatenate([[0], 1 + self._seen])
        seen = [manifold.parameters[index] for index in self._seen]
        self.dimensions = len(seen)
        # A pattern of powers states the resolution of the power, which is half a beam's width.
        self.resolution = np.array([p.resolution for p in seen]) * (1 if self.has_phase else 2)
        self._period = np.array([min(parameter.period, 1e30) for parameter in seen])

        gain = np.sum(np.abs(codebook.combiner) ** 2, axis=1)
        self.listening = gain > 0
        self.noise_gain: Reals = np.where(self.listening, gain, gain.max())
        self._combiner = np.ascontiguousarray(codebook.combiner.T / np.sqrt(self.noise_gain))
        self.floors = np.ones((1, codebook.rows))
        if np.ptp(self.noise_gain) > _EQUAL_GAINS * gain.max():
            self.floors = np.vstack([self.floors, self.noise_gain.mean() / self.noise_gain])

        self.points = self._search_points()
        if (entries := len(self.points) * codebook.rows) > MOST_ENTRIES:
            raise InputError(
                f"powers from a {manifold.description} with {codebook.rows} rows need search "
                f"tables of {entries:,} entries, beyond the limit of {MOST_ENTRIES:,}"
            )
        self._widen_to_the_rows(np.array([parameter.span for parameter in seen]))
        self.table = self._tabulate()
        self.amplitude = np.abs(self.table)
        self.power = self.amplitude**2
        self.power_squared = self.power**2

    def at(self, theta: Reals) -> Complexes:
        """The response, then its derivatives: (..., parameters) to (1 + parameters, ..., rows)."""
        vectors = self.manifold.vectors_and_slopes(self.whole(theta))[self._with_slopes]
        response: Complexes = vectors.reshape(-1, vectors.shape[-1]) @ self._combiner
        return response.reshape(*vectors.shape[:-1], -1)

    def apart(self, theta: Reals, other: Reals) -> Reals:
        """``theta - other`` in beam widths, the short way round."""
        apart = theta - other
        widths: Reals = (apart - self._period * np.rint(apart / self._period)) / self.resolution
        return widths

    def seen(self, whole: Reals) -> Reals:
        return whole[..., self._seen]

    def whole(self, theta: Reals) -> Reals:
        whole = np.zeros((*theta.shape[:-1], len(self.manifold.parameters)))
        whole[..., self._seen] = theta
        return whole

    def whole_covariance(self, covariance: Reals) -> Reals:
        whole = np.eye(len(self.manifold.parameters))
        whole[np.ix_(self._seen, self._seen)] = covariance
        return whole

    def _search_points(self) -> Reals:
        """Four to a beam width in each angle, since a power ripples twice as fast as a field."""
        steps = [(-1 / 8, 1 / 8) if index < 2 and self.has_phase else (0,) for index in self._seen]
        around = np.array(list(itertools.product(*steps))) * self.resolution
        points: Reals = self.seen(self.manifold.search_points())[:, None] + around
        return points.reshape(-1, self.dimensions)

    def _widen_to_the_rows(self, spans: Reals) -> None:
        """A row's power knows only that row's elements, which may be a small part of the array.

        Over random beams of width w, the amplitude's squared slope is ``(pi / w)^2 / 6`` times the
        power, on average; over narrow ones it is more.
        """
        both = self.at(self.points[:: 1 + len(self.points) // _PROBES])
        power = np.abs(both[0]) ** 2
        slopes = np.sum((both[0].conj() * both[1:]).real ** 2 / (power + 1e-30), axis=(1, 2))
        widths = np.pi * np.sqrt(power.sum() / (6 * slopes + 1e-30))
        self.is_blind = bool((widths > _BLIND * spans).any())
        is_wider = widths > _CLEARLY_WIDER * self.resolution
        self.resolution = np.where(is_wider, np.minimum(widths, spans), self.resolution)
        self.cells = float(np.prod((spans / self.resolution)[:2]))

    def _tabulate(self) -> Complexes:
        combiner, whole = self._combiner.astype(np.complex64), self.whole(self.points)
        parts = np.array_split(whole, 1 + len(whole) * len(combiner) // _STEERING_AT_ONCE)
        return np.vstack([self.manifold.vectors(p, dtype=np.complex64) @ combiner for p in parts])

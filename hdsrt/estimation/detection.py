"""Constant false-alarm thresholds that tell a path from noise, and from an array's own error."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betainccinv, betaincinv

from hdsrt.model.codebook import Codebook
from hdsrt.model.manifold import Manifold
from hdsrt.model.whitening import Whitening

# The probability per slot that noise, or a calibration error, is reported as a path.
FALSE_REPORT = 1e-4
# The probability per slot that it is tried as one. A path's merit shows only once the others are
# fitted too, so admission is lenient, and the strict test comes last.
FALSE_TRIAL = 0.05
# The probability that a wrong direction fits as well as one that is trusted, where rows are few.
FALSE_DIRECTION = 0.01
# The probability that a fault which is not there improves a fit as much as one that is believed.
FALSE_FAULT = 3e-3
# The probability that noise is taken for a doubtful path, where rows are too few to be sure of one.
FALSE_DOUBT = 0.02
# At such heights, a continuous search has about this many independent tries per resolution cell.
_TRIES_PER_RESOLUTION = 4
# Free phases never fit all of a slot; this cap keeps the Beta distribution's second shape positive.
_MOST_REACHED = 0.9
# A count with a larger logarithm would overflow.
_MOST_LOG = 300.0
# Random beams overlap as they would on all of the elements, give or take; a codebook whose overlap
# is that of less than this share of them listens to a few directions again and again.
_CONCENTRATED = 0.6


class SearchSpace(NamedTuple):
    """What the tests need of a manifold: how many chances it gives noise, and where it wraps.

    Attributes:
        cells: how many resolution cells it has, over the ``seen`` parameters that it can resolve.
        roughness: the manifold's own.
        aimed_elements: where the beams are aimed, the array's real count of elements; else 0.
    """

    tries: float
    elements: int
    periods: tuple[float, ...]
    cells: float
    seen: int
    roughness: float = 0.0
    aimed_elements: int = 0

    @classmethod
    def of(cls, manifold: Manifold) -> "SearchSpace":
        parameters = manifold.parameters
        tries = math.prod(max(_TRIES_PER_RESOLUTION * p.span / p.resolution, 1) for p in parameters)
        cells = math.prod(max(p.span / p.resolution, 1) for p in parameters)
        periods, seen = tuple(p.period for p in parameters), sum(p.is_seen for p in parameters)
        return cls(tries, manifold.elements, periods, cells, seen, manifold.roughness)

    def heard_through(self, codebook: Codebook, whitening: Whitening) -> "SearchSpace":
        """With as few ``elements`` as would make random beams overlap as much as the codebook's.

        An error of the elements reaches the whitened rows with their Gram matrix G as its
        covariance. Off its diagonal, ``|G|^2`` is ``rows^2 / elements`` for random beams. Aimed
        beams have far more, and gather the error in a few dimensions that a ghost can fit.
        """
        blocks = whitening.whiten.astype(np.complex64) @ codebook.weights.conj().swapaxes(1, 2)
        rows = blocks.reshape(codebook.rows, -1)
        gram = rows @ rows.conj().T if len(rows) < rows.shape[1] else rows.conj().T @ rows
        overlap, rank = float(np.vdot(gram, gram).real) - whitening.rank, whitening.rank
        if rank**2 >= _CONCENTRATED * self.elements * overlap:
            return self
        return self._replace(elements=math.ceil(rank**2 / overlap), aimed_elements=self.elements)

    def with_cells(self, cells: float) -> "SearchSpace":
        """With one more parameter to search, whose span is this many times its resolution."""
        return self._replace(tries=self.tries * _TRIES_PER_RESOLUTION * cells)


class Thresholds(NamedTuple):
    """Least shares for one path, of ``glrt / (glrt + ...)``.

    Attributes:
        of_residual: against the whole residual. For noise this is Beta distributed, whatever the
            noise power, with shapes ``snapshots`` and ``snapshots * (rows left)``.
        of_residual_along: against the residual along the path's own signal. A calibration error
            leaves a copy of a strong path's signal with a random signature over the rows, of which
            a ghost can explain only a Beta(1, rows left) share.
    """

    of_residual: float
    of_residual_along: float


@lru_cache(maxsize=4096)
def thresholds(
    space: SearchSpace, rows_left: int, snapshots: int, false_alarm: float, amplitudes: int = 0
) -> Thresholds:
    """For a path whose fit leaves ``rows_left`` dimensions to the residual.

    ``amplitudes`` are fitted to the path; by default one for each snapshot.
    """
    per_try = false_alarm / space.tries
    # Errors of the elements span no more dimensions than there are elements.
    spanned = max(1.0, 1 / (1 / rows_left + 1 / space.elements))
    of_residual = betainccinv(amplitudes or snapshots, snapshots * rows_left, per_try)
    return Thresholds(float(of_residual), 1 - per_try ** (1 / spanned))


@lru_cache(maxsize=1024)
def phased_threshold(space: SearchSpace, rows: int, snapshots: int, phases: int) -> float:
    """The least share of a slot that paths must explain when ``phases`` phases were free too.

    Free phases let noise reach the top eigenvalue of a ``phases`` by ``snapshots`` matrix.
    """
    size = rows * snapshots
    reached = min((math.sqrt(snapshots) + math.sqrt(phases)) ** 2, _MOST_REACHED * size)
    least = float(betainccinv(reached, size - reached, FALSE_REPORT / space.tries))
    if snapshots > 1:
        return least
    # With one snapshot that is too strict, since a phase cannot change a modulus. The phases span a
    # torus, and the tube formula (see ``false_fit``) gives the probability of noise coming near it.
    used, per_try = phases / 2 + 1, FALSE_REPORT / space.tries / _torus_worth(phases, 1)
    return min(least, float(betainccinv(used, rows - used, per_try))) if rows > used else least


def _torus_worth(phases: int, used: float) -> float:
    """How many subspaces free phases are worth, beside ``used`` complex dimensions of a fit.

    This is the volume of their torus over that of a sphere of the same dimension.
    """
    circles = phases + 1
    log_torus = phases * math.log(2 * math.pi) - circles / 2 * math.log(circles)
    log_sphere = phases / 2 * math.log(math.pi) + math.lgamma(used) - math.lgamma(used + phases / 2)
    return math.exp(min(log_torus - log_sphere, _MOST_LOG))


def false_fit(
    space: SearchSpace,
    rows: float,
    signals: float,
    fewer: int,
    more: int,
    left: float,
    gained: float,
    phases: int = 0,
) -> float:
    """How often noise lets ``more`` paths gain this much over ``fewer``, and leave only ``left``.

    This is the leading term of the tube formula of Hotelling and Weyl: the Beta probability of
    coming so near one subspace of the added paths' dimension, times the number of such subspaces
    that their manifold's volume is worth. Each path spans ``signals`` complex dimensions, and half
    of one for each parameter. Free ``phases`` take half of one each, and belong to the first path.
    """
    added, half = more - fewer, space.seen / 2
    free = signals * (rows - more) - half * more - phases / 2
    if free <= 0 or gained <= 0:
        return 1.0
    subspaces: float = (space.cells * signals**half) ** added / math.factorial(added)
    used = added * (signals + half)
    if phases and not fewer:
        subspaces, used = subspaces * _torus_worth(phases, used), used + phases / 2
    return subspaces * float(betainc(free, used, left / (left + gained)))


@lru_cache(maxsize=1024)
def luck(rows_left: int, unknowns: int, false_alarm: float = FALSE_FAULT) -> float:
    """The least share of a residual that ``unknowns`` real numbers leave by fitting noise."""
    free = max(rows_left - 1 - unknowns / 2, 0.5)  # The direction takes about one dimension too.
    return float(betaincinv(free, unknowns / 2, false_alarm))


def noise_edge(rows: int, snapshots: int) -> float:
    """The top eigenvalue of a noise matrix over the sum of its others (Marchenko and Pastur).

    It is 0 for a single row or column, where there are no others to compare with.
    """
    others = (rows - 1) * (snapshots - 1)
    return (rows**0.5 + snapshots**0.5) ** 2 / others if others > 0 else 0.0

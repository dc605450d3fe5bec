"""One slot's angles and unknown phases, estimated together (self-calibration)."""

from collections.abc import Sequence

import numpy as np

from hdsrt.estimation.detection import phased_threshold
from hdsrt.estimation.engine import Observation, Phases
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.fitting import Fitter
from hdsrt.estimation.methods import UnknownPhase
from hdsrt.estimation.phases.acquisition import align, best_cells, likely_cells
from hdsrt.estimation.phases.susceptibility import Susceptibility
from hdsrt.model.arrays import Complexes, Ints, Reals
from hdsrt.model.manifold import Theta

# Cells tried in turn, best first, while they reach this share of the best one's match.
_ATTEMPTS, _NEAR_BEST = 3, 0.85
# Free phases let any direction explain up to about this share of a vector.
RANDOM_MATCH = 0.4
# Where a phase is shared by this few rows, wrong cells match nearly as well as the right one does
# from between the grid's points. So this many are refined by a few steps before they are compared.
_FEW_ROWS_PER_PHASE, _CONTENDERS, _CONTEST_STEPS = 3, 10, 3

# The share that a path explains, its direction, and the rows' phases.
_Start = tuple[float, Theta, Reals]


class JointFitter:
    """Its methods give None where they find no fit. ``chains_rad`` (chains,) is already known."""

    def __init__(self, fitter: Fitter) -> None:
        self.fitter = fitter
        pilots, chains = self._shape = fitter.codebook.pilots, fitter.codebook.chains
        by_pilot, by_chain = np.repeat(np.eye(pilots), chains, 1), np.tile(np.eye(chains), pilots)
        # S takes up a phase common to all rows, so the first of each kind is held still.
        self.groups: dict[UnknownPhase | None, Reals] = {
            None: by_pilot[:0],
            "pilot": by_pilot[1:],
            "chain": by_chain[1:],
            "both": np.vstack([by_pilot[1:], by_chain[1:]]),
        }
        self._chain_of_row = np.arange(pilots * chains) % chains
        self._susceptibilities: dict[UnknownPhase, Susceptibility] = {}

    def susceptibility(self, kind: UnknownPhase) -> Susceptibility:
        """Measured when it is first needed, which takes a few slots' time."""
        if kind not in self._susceptibilities:
            self._susceptibilities[kind] = Susceptibility.measure(self.fitter, self.groups[kind])
        return self._susceptibilities[kind]

    def from_seeds(
        self,
        observation: Observation,
        seeds: Sequence[Theta],
        unknown: UnknownPhase | None,
        chains_rad: Reals | None = None,
    ) -> Explanation | None:
        """Start from the last slot's paths."""
        known_rad, grid = self._per_row(chains_rad), self.fitter.grid
        if unknown is not None:
            vector = self.first_vector(observation, known_rad)
            if vector is None:
                return None
            cells = np.array([grid.cell(seed) for seed in seeds])
            shares, phases_rad = align(grid, vector, unknown, cells)
            if shares.max() < RANDOM_MATCH:
                return None
            known_rad = known_rad + phases_rad[shares.argmax()]
        return self.attempt(observation, seeds, unknown, known_rad)

    def from_search(
        self,
        observation: Observation,
        unknown: UnknownPhase,
        chains_rad: Reals | None = None,
        least_match: float = 0.0,
    ) -> Explanation | None:
        """Start from a search that needs no phases."""
        known_rad, grid = self._per_row(chains_rad), self.fitter.grid
        vector = self.first_vector(observation, known_rad)
        if vector is None:
            return None
        is_close = observation.rank < _FEW_ROWS_PER_PHASE * (len(self.groups[unknown]) + 1)
        count = _CONTENDERS if is_close and observation.rank > len(self.groups[unknown]) + 1 else 0
        cells, shares, phases_rad = self.matches(vector, unknown, count or _ATTEMPTS)
        starts = [
            (shares[k], grid.theta(int(cells[k])), known_rad + phases_rad[k])
            for k in np.argsort(-shares)[: count or _ATTEMPTS]
            if shares[k] >= max(_NEAR_BEST * shares.max(), least_match)
        ]
        if count and len(starts) > 1:
            starts = self._contest(observation, unknown, starts)
        for _, theta, rows_rad in starts[:_ATTEMPTS]:
            # Rough phases show the other paths too, unless they are free enough to fake some.
            phases = Phases(rows_rad, self.groups[None])
            start = [] if is_close else self.fitter.beamformer_peaks(observation, phases)
            if found := self.attempt(observation, start or [theta], unknown, rows_rad):
                return found._replace(searched=True)
        return None

    def matches(
        self, vector: Complexes, unknown: UnknownPhase, count: int
    ) -> tuple[Ints, Reals, Reals]:
        """At least ``count`` likely cells, the share of ``vector`` in each, and its phases."""
        grid = self.fitter.grid
        if unknown == "pilot":
            cells = best_cells(self.fitter.engine.spectrum_by_pilot(vector), count)
        else:
            cells = likely_cells(grid, vector, unknown, count)
        return cells, *align(grid, vector, unknown, cells)

    def _contest(
        self, observation: Observation, unknown: UnknownPhase, starts: list[_Start]
    ) -> list[_Start]:
        """Refine each start on its own, and put those first that then explain most."""
        refined = []
        for _, theta, rows_rad in starts:
            phases = Phases(rows_rad, self.groups[unknown])
            fit = self.fitter.engine.refine(observation, [theta], _CONTEST_STEPS, phases)
            rows_rad = (fit.phases or phases).rows_rad
            refined.append((1 - fit.residual / fit.total, fit.thetas[0], rows_rad))
        return sorted(refined, key=lambda start: -start[0])

    def _per_row(self, chains_rad: Reals | None) -> Reals:
        rows = self._chain_of_row
        return np.zeros(len(rows)) if chains_rad is None else chains_rad[rows]

    def first_vector(self, observation: Observation, known_rad: Reals) -> Complexes | None:
        """The slot's first singular vector on the grid's scale, (pilots, chains), unless noise."""
        fitter, engine = self.fitter, self.fitter.engine
        phases = Phases(known_rad, self.groups[None]) if np.count_nonzero(known_rad) else None
        empty = engine.refine(observation, [], 0, phases)
        principal = engine.principal(empty, 1)
        if fitter.is_noise(observation.rank, principal):
            return None
        vector = observation.whitening.undo(principal.vectors[0]) / fitter.grid.row_norm
        return vector.reshape(self._shape)

    def attempt(
        self,
        observation: Observation,
        start: Sequence[Theta],
        unknown: UnknownPhase | None,
        phases_rad: Reals,
    ) -> Explanation | None:
        """Start from these directions and phases, (rows,)."""
        fitter, groups = self.fitter, self.groups[unknown]
        explanation = fitter.explain(observation, start, Phases(phases_rad, groups))
        fit = explanation.fit
        if explanation.is_poor or not fit.paths:
            return None
        # Free phases fit a part of anything: of noise, and of a path in another direction.
        best = max(fit.paths, key=lambda path: path.glrt)
        others = len(fit.paths) - 1  # Each has a row's amplitudes, and its direction.
        rows = observation.rank - others - others * fitter.space.seen // (2 * fitter.snapshots)
        least = phased_threshold(fitter.space, max(rows, 2), fitter.snapshots, len(groups))
        is_real = best.glrt > max(least * (best.glrt + fit.residual), best.residual_along)
        return explanation if is_real or unknown is None else None

"""One slot's angles and unknown phases, estimated together."""

from collections.abc import Sequence

import numpy as np

from hdsrt.estimation.detection import phased_threshold
from hdsrt.estimation.engine import Cycles
from hdsrt.estimation.fitting import Explanation, Fitter
from hdsrt.estimation.methods import UnknownPhase
from hdsrt.estimation.phases.acquisition import align, likely_cells
from hdsrt.estimation.results import Hint
from hdsrt.model.arrays import Complexes, Ints, Reals

# Cells tried in turn, best first, while they reach this share of the best one's match.
_ATTEMPTS, _NEAR_BEST = 3, 0.85
# Free phases let any direction explain up to about this share of a vector.
_CHANCE_MATCH = 0.4

_HINTS: dict[UnknownPhase, Hint] = {
    "pilot": "pilot_phase",
    "chain": "chain_phase",
    "both": "pilot_and_chain_phase",
}


class JointFitter:
    """Explains the slot that a ``Fitter`` holds. Its methods give None where they find no fit."""

    def __init__(self, fitter: Fitter) -> None:
        self._fitter = fitter
        pilots, chains = self._shape = fitter.codebook.pilots, fitter.codebook.chains
        by_pilot, by_chain = np.repeat(np.eye(pilots), chains, 1), np.tile(np.eye(chains), pilots)
        # S takes up a phase common to all rows, so the first of each kind is held still.
        self._groups: dict[UnknownPhase | None, Reals] = {
            None: by_pilot[:0],
            "pilot": by_pilot[1:],
            "chain": by_chain[1:],
            "both": np.vstack([by_pilot[1:], by_chain[1:]]),
        }
        self._no_phases = np.zeros(pilots * chains)

    def from_seeds(
        self, seeds: Sequence[Cycles], unknown: UnknownPhase | None, known_rad: Reals | None = None
    ) -> Explanation | None:
        """Start from the last slot's paths, with the rows' ``known_rad`` taken off."""
        known_rad = self._no_phases if known_rad is None else known_rad
        if unknown is not None:
            vector = self._first_vector(known_rad)
            if vector is None:
                return None
            cells = np.array([self._fitter.grid.cell(seed) for seed in seeds])
            shares, phases_rad = align(self._fitter.grid, vector, unknown, cells)
            if shares.max() < _CHANCE_MATCH:
                return None
            known_rad = known_rad + phases_rad[shares.argmax()]
        return self._attempt(seeds, unknown, known_rad)

    def from_search(
        self, unknown: UnknownPhase, known_rad: Reals | None = None, least_match: float = 0.0
    ) -> Explanation | None:
        """Start from a search that needs no phases."""
        known_rad = self._no_phases if known_rad is None else known_rad
        vector, grid = self._first_vector(known_rad), self._fitter.grid
        if vector is None:
            return None
        cells: Ints = likely_cells(grid, vector, unknown, _ATTEMPTS)
        shares, phases_rad = align(grid, vector, unknown, cells)
        for k in np.argsort(-shares)[:_ATTEMPTS]:
            if shares[k] < max(_NEAR_BEST * shares.max(), least_match):
                break
            start = [grid.cycles(int(cells[k]))]
            if explanation := self._attempt(start, unknown, known_rad + phases_rad[k]):
                return explanation._replace(searched=True)
        return None

    def without_paths(self) -> Explanation:
        """The verdict when no fit was found: only noise, or a signal that nothing explains."""
        self._fitter.engine.rotate(self._no_phases, self._groups[None])
        return self._fitter.assess([])

    def diagnose(self, declared: UnknownPhase | None, misfit: float) -> Hint | None:
        """The least undeclared phase fault that accounts for most of a misfit, if there is one."""
        for unknown, hint in _HINTS.items():
            if declared is None or (unknown == "both" and declared != "both"):
                found = self.from_search(unknown, least_match=_CHANCE_MATCH)
                if found and found.misfit < misfit / 2:
                    return hint
        return None

    def _first_vector(self, known_rad: Reals) -> Complexes | None:
        """The slot's first singular vector on the grid's scale, (pilots, chains), unless noise."""
        fitter = self._fitter
        fitter.engine.rotate(known_rad, self._groups[None])
        if fitter.is_noise(0, *fitter.engine.principal(1)):
            return None
        vector = fitter.whitening.undo(fitter.engine.principal_vector()) / fitter.grid.row_norm
        return vector.reshape(self._shape)

    def _attempt(
        self, start: Sequence[Cycles], unknown: UnknownPhase | None, phases_rad: Reals
    ) -> Explanation | None:
        fitter, groups = self._fitter, self._groups[unknown]
        fitter.engine.rotate(phases_rad, groups)
        explanation = fitter.explain(start)
        fit = explanation.fit
        if explanation.is_poor or not fit.paths:
            return None
        # Free phases fit a part of anything: of noise, and of a path in another direction.
        strongest = max(fit.paths, key=lambda path: path.gain)
        least = phased_threshold(fitter.codebook.panel, fitter.rank, fitter.streams, len(groups))
        is_real = strongest.gain > max(least * (strongest.gain + fit.residual), strongest.spill)
        return explanation if is_real or unknown is None else None

"""Chains of unequal gain, down to one that delivers only its noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdsrt.estimation.diagnosis.fault import Rival
from hdsrt.estimation.diagnosis.rivalry import score
from hdsrt.estimation.diagnosis.signs import Signs
from hdsrt.estimation.engine import Observation, Phases
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.phases.acquisition import likely_cells
from hdsrt.estimation.phases.joint import RANDOM_MATCH, JointFitter
from hdsrt.estimation.phases.separability import explained_by_gains
from hdsrt.estimation.results import Hint
from hdsrt.estimation.signals import least_squares, live_rows
from hdsrt.model.arrays import Complexes
from hdsrt.model.manifold import Theta
from hdsrt.model.path import Path
from hdsrt.model.whitening import Whitening

# A chain with less than this share of the strongest one's gain is deaf.
_DEAF = 0.1
# No gain is taken to be less than this share, so that the samples can be divided by it.
_LEAST_GAIN = 1e-3
# Gains and paths are fitted in turn, this many times for each new path.
_ALTERNATIONS = 2
_STEPS = 4
# Paths are added while each leaves less than this share of the residual before it.
_PROGRESS = 0.75
# The search under free phases names this many cells, which are then compared under free gains.
_CELLS = 8


@dataclass(frozen=True)
class GainFault:
    """``Y = diag(c) B S``. Paths are added one at a time, and the gains c fitted after each.

    A free search would not do: it would explain the gains that are still wrong by extra paths.
    """

    joint: JointFitter
    hint: Hint = "chain_gain"

    def is_suspected(
        self, observation: Observation, explanation: Explanation, paths: Sequence[Path]
    ) -> bool:
        """Gains hardly move a path. In a fit that looks good, their harm is the ghosts they add."""
        return Signs(self.joint, "chain").may_have_ghosts(observation, explanation)

    def retry(self, observation: Observation, explanation: Explanation) -> Rival | None:
        fitter, engine = self.joint.fitter, self.joint.fitter.engine
        if observation.rank < 2 * fitter.codebook.chains:
            return None  # A chain that has one row left fits any direction.
        is_bad = fitter.is_bad(explanation)
        most = observation.most_paths if is_bad else len(explanation.fit.paths) - 1
        theta = self._first_path(observation) if most > 0 else None
        if theta is None:
            return None
        chains = fitter.codebook.chains
        gains, thetas = np.ones(chains, dtype=complex), [theta]
        free_phases = Phases(np.zeros(fitter.codebook.rows), self.joint.groups["chain"])
        is_wired = observation.whitening.live.any(axis=0)
        best, lowest, left = None, np.inf, 1.0
        for count in range(1, most + 1):
            for _ in range(_ALTERNATIONS + (count == 1)):
                gains = self._gains(observation, thetas, gains)
                corrected = _corrected(observation, gains)
                fit = engine.refine(corrected, thetas, _STEPS, free_phases)
                thetas = fit.thetas
            found = fitter.judge(corrected, fit)
            if (reached := score(fitter, observation, found)) < lowest:
                deaf = np.flatnonzero(is_wired & (np.abs(gains) < _DEAF)).tolist()
                best = Rival(found, 2 * (chains - 1), fitter.codebook.panel, tuple(deaf))
                lowest = reached
            before, left = left, fit.residual / fit.total
            if left > _PROGRESS * before or (fitter.knows_noise and not found.misfit):
                break
            thetas = [*thetas, fitter.best_match(corrected, engine.principal(fit, 1).vectors)[0]]
        return best if best and not best.explanation.is_poor else None

    def _first_path(self, observation: Observation) -> Theta | None:
        """The direction that explains most of the slot's first vector, if any does so well."""
        grid = self.joint.fitter.grid
        vector = self.joint.first_vector(observation, np.zeros(len(grid.row_norm)))
        if vector is None:
            return None
        cells = likely_cells(grid, vector, "chain", _CELLS)
        response = grid.response[:, cells].T.reshape(-1, *vector.shape) * (vector != 0)
        shares = explained_by_gains(response, vector) / np.vdot(vector, vector).real
        return grid.theta(int(cells[shares.argmax()])) if shares.max() > RANDOM_MATCH else None

    def _gains(
        self, observation: Observation, thetas: Sequence[Theta], gains: Complexes
    ) -> Complexes:
        """Least squares for S given the ``gains``, then for new gains, the largest of modulus 1."""
        fitter, live = self.joint.fitter, observation.whitening.live
        scale = (live.ravel() / fitter.grid.row_norm)[:, None]
        rows = scale * live_rows(observation)
        response = scale * fitter.codebook.response_at(np.array(thetas))
        signals = least_squares(np.tile(gains, len(live))[:, None] * response, rows)
        model = response @ signals
        match = np.vecdot(model, rows).reshape(live.shape).sum(axis=0)
        energy = np.vecdot(model, model).real.reshape(live.shape).sum(axis=0)
        fitted: Complexes = match / np.where(energy > 0, energy, 1)
        return fitted / (np.abs(fitted).max() or 1.0)


def _corrected(observation: Observation, gains: Complexes) -> Observation:
    """The slot with the gains divided out, and each row weighed as before.

    Its residual can then be compared with the plain fit's, and a deaf chain's noise stays small.
    """
    moduli, old = np.maximum(np.abs(gains), _LEAST_GAIN), observation.whitening
    divisors = (moduli * np.exp(1j * np.angle(gains))).astype(np.complex64)
    samples = live_rows(observation).reshape(observation.samples.shape) / divisors[:, None]
    whitening = Whitening(old.whiten * moduli, old.colour / moduli[:, None], old.live)
    return observation._replace(samples=samples, whitening=whitening, has_chain_noise=True)

"""Finds paths that hide each other.

The greedy search tests each new path against a residual that still holds all the others, so a crowd
of equal paths on few rows never gets its first one admitted. This search admits paths untested,
more than can be there, and then removes the weakest until those that remain are significant, each
on its own and all together. Where that fails, it starts again with some of its choices randomised.
"""

import math
from functools import cached_property

import numpy as np

from hdsrt.estimation.detection import FALSE_DIRECTION, FALSE_REPORT, false_fit, thresholds
from hdsrt.estimation.engine import NOISE_FLOOR, Fit, Observation
from hdsrt.estimation.fitting import DEEP_SEARCH, SPARE_PATHS, STEPS, Explanation, Fitter
from hdsrt.estimation.signals import effective_rank, path_signals
from hdsrt.estimation.significance import beats_luck, insignificant
from hdsrt.model.arrays import Reals

# The probability that noise is searched for a crowd in vain, where there are snapshots to tell by.
_FALSE_SIGN = 0.5
# With this many rows for each path that a model may hold, the first try does not go astray.
_AMPLE_ROWS = 8
# Paths that are still being chosen need only be near their place.
_STEPS = 2
# A restart multiplies each cell's match by a random factor, whose logarithm has this deviation.
_JITTER = 0.25
# Each choice reads those factors from another offset; any large prime spreads the offsets evenly.
_STRIDE = 7919
# Paths may use up this share of a signal's dimensions. Beyond it, any directions at all would fit.
_MOST_USED = 0.8
# A restart is worth pruning only if it leaves less than this share of what the first try left.
_PROMISING = 0.7
# With this few rows for each path, a fit that leaves this share unexplained may hold a wrong one.
_CROWDED, LOOSE = 8, 0.02
# With fewer than this, wrong paths can fit a few right ones so closely that any misfit is doubtful.
_STUFFED = 4
# With fewer rows than this for each path, paths that pass one by one can still be wrong together.
_PACKED = 6
# Several wrong paths can nearly add up to a right one, above all on subarrays. The weakest of them
# is then within a few times of what they leave, so each path must be this many times stronger.
_STANDS_OUT = 6
# A crowd must leave less than this share of the residual that the greedy search left.
_IMPROVES = 0.9
# The probability that wrong directions fit the slot's signals as well as a trusted crowd does. An
# array's error is the same in every slot, so it is a tenth of what a single path is allowed.
_FALSE_CROWD = 1e-3


class CrowdSearch:
    def __init__(self, fitter: Fitter) -> None:
        self._fitter = fitter

    def may_hide(self, observation: Observation, explanation: Explanation) -> bool:
        """Whether the residual could be a crowd, or show that a crowded fit holds a wrong path.

        One of n equal paths explains about 1 / n of them, so the residual's best match bounds n.
        """
        if explanation.is_quiet:
            return False
        fitter, fit, count = self._fitter, explanation.fit, len(explanation.fit.paths)
        rows, is_bad = observation.rank - count, fitter.is_bad(explanation)
        most = min(observation.most_paths + SPARE_PATHS * is_bad, observation.rank // 3 + 1)
        least = 1 / max(most - count, count, 1)
        if not is_bad and least > thresholds(fitter.space, rows, 1, FALSE_REPORT).of_residual:
            return False  # The greedy search would have taken a match so good.
        vectors = 1
        if fitter.knows_noise and not (explanation.misfit or is_bad):
            # No eigenvalue stands out, so a crowd would be of many signals, and match all vectors.
            vectors = min(DEEP_SEARCH, fitter.snapshots, rows)
            least = thresholds(fitter.space, rows, vectors, _FALSE_SIGN).of_residual
        principal = fitter.engine.principal(fit, vectors)
        # A measured pattern leaves its roughness in every slot, and no path is reported below that.
        rough = 0.0 if is_bad else fitter.space.roughness * (fit.total - fit.residual)
        if principal.top <= max(NOISE_FLOOR * fit.total, rough):
            return False
        return fitter.best_match(observation, principal.vectors)[1] > least

    def is_overfitted(self, observation: Observation, explanation: Explanation) -> bool:
        """Whether there are so many paths for the rows that wrong ones might fit as well."""
        count = len(explanation.fit.paths)
        is_packed = count > 1 and _PACKED * count > observation.rank
        return is_packed and not self._is_unique(observation, explanation.fit, FALSE_DIRECTION)

    def thinned(self, observation: Observation, explanation: Explanation) -> Explanation:
        """Without the paths that only seem to gain something because phases were free too.

        A path's own statistic holds the phases still. With few snapshots they would make up for
        much of its loss, so here each smaller fit is really made, and compared with the larger.
        """
        fitter, fit = self._fitter, explanation.fit
        if fitter.knows_noise or len(fit.paths) < 2 or not (fit.phases and len(fit.phases.groups)):
            return explanation
        rank = observation.rank - math.ceil(len(fit.phases.groups) / (2 * fitter.snapshots))
        fits = [fit]
        while len(fit.paths) > 1:
            thetas = [path.theta for path in sorted(fit.paths, key=lambda path: path.glrt)[1:]]
            fits.append(fit := fitter.engine.refine(observation, thetas, STEPS, fit.phases))
        kept = fits.pop()
        for larger in reversed(fits):
            counts, gained = (len(kept.paths), len(larger.paths)), kept.residual - larger.residual
            odds = false_fit(fitter.space, rank, fitter.snapshots, *counts, larger.residual, gained)
            kept = larger if odds < FALSE_REPORT else kept
        return explanation if kept is explanation.fit else fitter.judge(observation, kept)

    def search(self, observation: Observation, greedy: Explanation, restarts: int) -> Explanation:
        """The best explanation from going on from the greedy paths, and restarting in doubt."""
        fitter, best, by_chance = self._fitter, greedy, math.inf
        is_sparse = observation.rank < min(_AMPLE_ROWS * observation.most_paths, fitter.space.cells)
        # A slot that has lost most of its rows is not worth the time.
        is_worth_it = is_sparse and 2 * observation.rank > fitter.whole.rank
        for number in range(1 + restarts * is_worth_it):
            start = [] if number else greedy.fit.thetas
            fit = fitter.engine.refine(observation, start, 0, greedy.fit.phases)
            fit, is_striking = self._filled(observation, fit, number)
            by_chance = by_chance if number else fit.residual
            is_promising = fit.residual < _PROMISING * by_chance or is_striking
            is_pruned = is_promising or (fitter.knows_noise and not number)
            most_left = fit.total if best.is_poor else _IMPROVES * best.fit.residual
            if is_pruned and (crowd := self._significant(observation, fit, most_left)):
                found = fitter.settle(observation, crowd)
                if len(crowd.paths) > observation.most_paths:
                    return found
                best = best if found.is_poor else found
            if not self._is_in_doubt(observation, best):
                break
        return best

    def _is_in_doubt(self, observation: Observation, explanation: Explanation) -> bool:
        """Whether a fit is bad, or so crowded that a wrong path might leave as little."""
        count, left = len(explanation.fit.paths), self._fitter.unexplained(explanation)
        is_loose = _CROWDED * count >= observation.rank and left > LOOSE
        is_stuffed = _STUFFED * count > observation.rank and left > 0
        return is_loose or is_stuffed or self._fitter.is_bad(explanation)

    def _filled(self, observation: Observation, fit: Fit, restart: int) -> tuple[Fit, bool]:
        """Add the residual's best match again and again, and say if that gained more than luck."""
        fitter, engine, first, is_striking = self._fitter, self._fitter.engine, fit, False
        fitting = math.ceil(_MOST_USED * observation.rank / (1 + fitter.space.seen / 2))
        most = min(observation.most_paths + SPARE_PATHS, observation.rank // 2, fitting)
        while len(fit.paths) < most:
            principal = engine.principal(fit, 1)
            if principal.top <= NOISE_FLOOR * fit.total:
                break
            spectrum = engine.spectrum(observation, principal.vectors)
            if restart:
                offset = (restart * most + len(fit.paths)) * _STRIDE % spectrum.size
                factors = self._factors[offset : offset + spectrum.size]
                spectrum = spectrum * factors.reshape(spectrum.shape)
            theta = fitter.peak(observation, spectrum)[0]
            fit = engine.refine(observation, [*fit.thetas, theta], _STEPS, fit.phases)
            counts, gained = (len(first.paths), len(fit.paths)), first.residual - fit.residual
            odds = false_fit(fitter.space, observation.rank, 1, *counts, fit.residual, gained)
            is_striking = is_striking or odds < 1
        return fit, is_striking

    def _significant(self, observation: Observation, fit: Fit, most_left: float) -> Fit | None:
        """Remove the weakest path until the rest are significant, or leave too much."""
        fitter, rank = self._fitter, observation.rank
        space, snapshots = fitter.space, fitter.snapshots
        while fit.paths and fit.residual < most_left:
            if (
                beats_luck(fit, space, rank, snapshots, fit.residual, FALSE_REPORT)
                and all(path.glrt > _STANDS_OUT * path.residual_along for path in fit.paths)
                and not insignificant(fit, space, rank, snapshots, FALSE_REPORT)
                and self._is_unique(observation, fit, _FALSE_CROWD)
            ):
                return fit
            thetas = [path.theta for path in sorted(fit.paths, key=lambda path: path.glrt)[1:]]
            fit = fitter.engine.refine(observation, thetas, _STEPS, fit.phases)
        return None

    def _is_unique(self, observation: Observation, fit: Fit, false_alarm: float) -> bool:
        """Whether as many wrong directions would seldom fit the slot's signals as well.

        Echoes of one signal fit a single vector, however many snapshots repeat it.
        """
        fitter = self._fitter
        rank = observation.rank - (len(fit.phases.groups) // 2 if fit.phases else 0)
        along = sum(path.residual_along for path in fit.paths) / len(fit.paths)
        if beats_luck(fit, fitter.space, rank, 1, along, false_alarm):
            return True
        signals = effective_rank(path_signals(fitter.engine, fit))
        return beats_luck(fit, fitter.space, rank, signals, signals * along, false_alarm)

    @cached_property
    def _factors(self) -> Reals:
        """Twice as many as there are cells, so that any offset into them gives a fresh set."""
        cells = self._fitter.grid.weight.size
        return np.random.default_rng(0).lognormal(0, _JITTER, 2 * cells).astype(np.float32)

"""Finds paths that hide each other.

The greedy search tests each new path against a residual that still holds all the others, so a crowd
of equal paths on few rows never gets its first one admitted. This search admits paths untested,
more than can be there, and then removes the weakest until those that remain are significant, each
on its own and all together. Where that fails, it goes on to ``restarts`` and, under unknown
phases, to several first paths side by side.
"""

import math
from collections.abc import Iterator

from hdsrt.estimation.detection import FALSE_DIRECTION, FALSE_REPORT, false_fit, thresholds
from hdsrt.estimation.engine import NOISE_FLOOR, Fit, Observation
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.fitting import DEEP_SEARCH, SPARE_PATHS, STEPS
from hdsrt.estimation.methods import UnknownPhase
from hdsrt.estimation.phases.branching import branched
from hdsrt.estimation.phases.joint import JointFitter
from hdsrt.estimation.restarts import Restarts
from hdsrt.estimation.significance import beats_luck, insignificant
from hdsrt.estimation.uniqueness import free_phases, is_packed, is_unique, odds_of_noise

# The probability that noise is searched for a crowd in vain, where there are snapshots to tell by.
_FALSE_SIGN = 0.5
# With this many rows for each path that a model may hold, the first try does not go astray.
_AMPLE_ROWS = 8
# Paths that are still being pruned need only be near their place.
_STEPS = 2
# Under unknown phases, how many fits are given a second path, a third, and so on.
_WIDTHS = (24, 10, 4, 2)
# With this few rows for each path, a fit that leaves this share unexplained may hold a wrong one.
_CROWDED, LOOSE = 8, 0.02
# With fewer than this, wrong paths can fit a few right ones so closely that any misfit is doubtful.
_STUFFED = 4
# Several wrong paths can nearly add up to a right one, above all on subarrays. The weakest of them
# is then within a few times of what they leave, so each path must be this many times stronger.
_STANDS_OUT = 6
# A crowd must leave less than this share of the residual that the greedy search left.
_IMPROVES = 0.9
# The probability that wrong directions fit the slot's signals as well as a trusted crowd does. An
# array's error is the same in every slot, so it is a tenth of what a single path is allowed.
_FALSE_CROWD = 1e-3


class CrowdSearch:
    def __init__(self, joint: JointFitter, unknown: UnknownPhase | None) -> None:
        self._fitter, self._joint, self._unknown = joint.fitter, joint, unknown
        self._restarts = Restarts(joint.fitter)

    def may_hide(self, observation: Observation, explanation: Explanation) -> bool:
        """Whether the residual could be a crowd, or show that a crowded fit holds a wrong path.

        One of n equal paths explains about 1 / n of them, so the residual's best match bounds n.
        """
        if explanation.is_quiet:
            return False
        fitter, fit, count = self._fitter, explanation.fit, len(explanation.fit.paths)
        # Free phases or wrong paths can take up so much of a missed one that the rest matches none.
        can_absorb = (fit.phases or not fitter.knows_noise) and _has_few_rows(observation)
        if can_absorb and fitter.unexplained(explanation) > LOOSE:
            return True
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
        fitter, fit = self._fitter, explanation.fit
        if not is_packed(fitter, observation, fit):
            return False
        false_alarm = _FALSE_CROWD if len(fit.paths) > 1 else FALSE_DIRECTION
        return not is_unique(fitter, observation, fit, false_alarm)

    def thinned(self, observation: Observation, explanation: Explanation) -> Explanation:
        """Without the paths that only seem to gain something because phases were free too.

        A path's own statistic holds the phases still. With few snapshots they would make up for
        much of its loss, so here each smaller fit is really made, and compared with the larger.
        """
        fitter, fit = self._fitter, explanation.fit
        if fitter.knows_noise or len(fit.paths) < 2 or not free_phases(fit):
            return explanation
        rank = observation.rank - math.ceil(free_phases(fit) / (2 * fitter.snapshots))
        fits = [fit]
        while len(fit.paths) > 1:
            fits.append(fit := self._without_weakest(observation, fit, STEPS))
        kept = fits.pop()
        for larger in reversed(fits):
            counts, gained = (len(kept.paths), len(larger.paths)), kept.residual - larger.residual
            odds = false_fit(fitter.space, rank, fitter.snapshots, *counts, larger.residual, gained)
            kept = larger if odds < FALSE_REPORT else kept
        return explanation if kept is explanation.fit else fitter.judge(observation, kept)

    def search(
        self, observation: Observation, greedy: Explanation, restarts: int, may_persist: bool
    ) -> Explanation:
        """The best explanation from going on from the greedy paths, and restarting in doubt.

        An empty one is made poor if the slot proves to be more than noise.
        """
        best, rank = greedy, observation.rank
        for fit in self._tries(observation, greedy.fit, restarts, may_persist):
            most_left = fit.total if best.is_poor else _IMPROVES * best.fit.residual
            while fit.paths and fit.residual < most_left:
                if self._is_significant(observation, fit):
                    found = self._fitter.settle(observation, fit)
                    if len(fit.paths) > observation.most_paths:
                        return found
                    if not (found.is_poor or self.is_overfitted(observation, found)):
                        best = found
                    break
                seems_empty = not (best.fit.paths or best.is_poor)
                if seems_empty and odds_of_noise(self._fitter, rank, fit) < FALSE_REPORT:
                    best = best._replace(is_poor=True)
                fit = self._without_weakest(observation, fit, _STEPS)
            if not self._is_in_doubt(observation, best):
                break
        return best

    def _tries(
        self, observation: Observation, greedy: Fit, restarts: int, may_persist: bool
    ) -> Iterator[Fit]:
        """Fits with more paths than are needed, the cheapest first."""
        fitter, rank = self._fitter, observation.rank
        yield self._restarts.filled(observation, greedy)
        # A slot that has lost most of its rows is not worth the time.
        if not _has_few_rows(observation) or 2 * rank <= fitter.whole.rank:
            return
        if self._unknown:
            yield from branched(self._joint, observation, self._unknown, _WIDTHS)
        if rank < fitter.space.cells and (greedy.phases or not self._unknown):
            yield from self._restarts.fits(observation, greedy, restarts, may_persist)

    def _is_in_doubt(self, observation: Observation, explanation: Explanation) -> bool:
        """Whether a fit is bad, or so crowded that a wrong path might leave as little."""
        count, left = len(explanation.fit.paths), self._fitter.unexplained(explanation)
        is_crowded = _CROWDED * count >= observation.rank or self._unknown is not None
        is_loose = is_crowded and left > LOOSE
        is_stuffed = _STUFFED * count > observation.rank and left > 0
        return is_loose or is_stuffed or self._fitter.is_bad(explanation)

    def _without_weakest(self, observation: Observation, fit: Fit, steps: int) -> Fit:
        thetas = [path.theta for path in sorted(fit.paths, key=lambda path: path.glrt)[1:]]
        return self._fitter.engine.refine(observation, thetas, steps, fit.phases)

    def _is_significant(self, observation: Observation, fit: Fit) -> bool:
        fitter, rank = self._fitter, observation.rank
        space, snapshots = fitter.space, fitter.snapshots
        return (
            beats_luck(fit, space, rank, snapshots, fit.residual, FALSE_REPORT)
            and all(path.glrt > _STANDS_OUT * path.residual_along for path in fit.paths)
            and not insignificant(fit, space, rank, snapshots, FALSE_REPORT)
            and is_unique(fitter, observation, fit, _FALSE_CROWD)
        )


def _has_few_rows(observation: Observation) -> bool:
    return observation.rank < _AMPLE_ROWS * observation.most_paths

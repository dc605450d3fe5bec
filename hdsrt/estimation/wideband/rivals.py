"""Holds the greedy search's model of a slot against others that lie one move away.

The search adds specular paths one at a time. So it takes two neighbours for one free path, builds
one uneven spectrum from several specular paths, and on few rows may settle in a sidelobe. Each
*rival* undoes one of these. Models compare by their *cost*: the negative log-likelihood, plus for
each path what noise could have gained with it.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

import numpy as np
from scipy.special import gammainccinv

from hdsrt.estimation.detection import FALSE_REPORT
from hdsrt.estimation.engine import Fit, Observation, PathFit
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.fitting import STEPS
from hdsrt.estimation.wideband.echoes import freed
from hdsrt.estimation.wideband.engine import is_free
from hdsrt.estimation.wideband.fitting import BandFitter
from hdsrt.estimation.wideband.search import LOBE_WIDTH
from hdsrt.model.arrays import Reals
from hdsrt.model.manifold import Theta

# An array of more resolution cells has beams so narrow that a merger which matters leaves a misfit.
_FEW_CELLS = 256
# Up to this many rows, a random codebook has sidelobes that a coarse search can prefer to the peak.
FEW_ROWS = 24
# A path is then tried in this many of the highest lobes.
_LOBES = 4
# The halves of a split path start this many beam widths to either side of it.
_APART = 0.2
# The most moves in a slot, and the steps after which a rival is judged.
_MOVES, _STEPS = 4, 4
# Costs that differ by less than this tell nothing.
_SAME_COST = 2.0
# One more path can take up this share of a misfit that is only the array's error.
_BY_ERROR = 0.7
# A rival contradicts a path if it has none within this angle, or within this many deviations.
_NEAR_DEG, _COVERED = 1.0, 4.0


class Rivals:
    def __init__(self, fitter: BandFitter) -> None:
        self._fitter, self._manifold = fitter, fitter.codebook.panel

    def may_exist(self, observation: Observation, explanation: Explanation) -> bool:
        is_small = self._fitter.space.cells <= _FEW_CELLS or observation.rank <= FEW_ROWS
        return bool(explanation.fit.paths) and (is_small or not explanation.is_quiet)

    def best(self, observation: Observation, greedy: Explanation) -> tuple[Explanation, bool]:
        """The cheapest explanation whose paths pass the fitter's tests, and if it is in doubt.

        It is in doubt if a model that costs no more has no path where this one has.
        """
        fitter, cheapest, best = self._fitter, greedy, greedy
        for _ in range(_MOVES):
            rivals = self._rivals(observation, cheapest)
            excess, rival = min(rivals, key=lambda each: each[0], default=(0.0, cheapest.fit))
            if excess > -_SAME_COST:
                break
            rival = fitter.engine.refine(observation, rival.thetas, STEPS, rival.phases)
            cheapest = fitter.judge(observation, rival)
            found = fitter.explain(observation, rival.thetas, rival.phases)
            if found.fit.paths and self._excess(observation, best, found.fit) < -_SAME_COST:
                best = fitter.as_searched(observation, found)
        fits = [cheapest.fit, *(rival for _, rival in rivals)]
        # That a path is barely significant has been weighed already.
        fits = [fit for fit in fits if len(fit.paths) >= len(best.fit.paths)]
        return best, any(self._contradicts(observation, best, fit) for fit in fits)

    def _rivals(
        self, observation: Observation, explanation: Explanation
    ) -> list[tuple[float, Fit]]:
        """Those that cost no more than the explanation, each with its excess over that."""
        fit, rivals = explanation.fit, []
        most = min(observation.most_paths + 1, observation.rank - 1)
        for start in self._starts(observation, fit):
            if 0 < len(start) <= most:
                rival = self._fitter.engine.refine(observation, start, _STEPS, fit.phases)
                if (excess := self._excess(observation, explanation, rival)) < _SAME_COST:
                    rivals.append((excess, rival))
        return rivals

    def _starts(self, observation: Observation, fit: Fit) -> Iterator[list[Theta]]:
        """With one more path; with free spectra; and with each path dropped, split or moved."""
        fitter, thetas, left = self._fitter, fit.thetas, fit.remainder.left
        # Paths of one direction have passed the tests for ripple, and only delays tell them apart.
        echoes = fitter.echoes(observation, fit)
        paired = {id(path) for echo in echoes for path in (echo.path, echo.source)}
        free = freed(fit.paths, [path for path in fit.paths if id(path) not in paired])

        spectrum = fitter.engine.principal(fit, 1).vectors[0].conj() @ left
        added = [*next(fitter.search.lobes(left, observation.whitening, spectrum)), math.nan]
        yield [*thetas, added]
        if not all(map(is_free, fit.paths)):
            yield from (free, [*free, added])
        for k, path in enumerate(fit.paths):
            if id(path) not in paired:
                others = thetas[:k] + thetas[k + 1 :]
                yield free[:k] + free[k + 1 :]
                yield from ([*others, *halves] for halves in self._splits(free[k]))
                if observation.rank <= FEW_ROWS:
                    yield from ([*others, moved] for moved in self._elsewhere(observation, fit, k))

    def _splits(self, theta: Theta) -> Iterator[list[Theta]]:
        for p, parameter in enumerate(self._manifold.parameters[:2]):
            if parameter.is_seen:
                by = _APART * parameter.resolution
                yield [[*theta[:p], theta[p] + side, *theta[p + 1 :]] for side in (by, -by)]

    def _elsewhere(self, observation: Observation, fit: Fit, k: int) -> Iterator[Theta]:
        """Path k in the other lobes that best explain what the rest of the paths leave."""
        fitter, others = self._fitter, fit.thetas
        theta = others.pop(k)
        left = fitter.engine.refine(observation, others, 0, fit.phases).remainder.left
        lobes = fitter.search.lobes(left, observation.whitening, fit.remainder.heard[k])
        for direction in islice(lobes, _LOBES):
            if not self._manifold.are_near(direction, theta, LOBE_WIDTH):
                yield [*direction, theta[-1]]

    def _excess(self, observation: Observation, explanation: Explanation, rival: Fit) -> float:
        """How much more a rival costs; infinite if all that it gains may be the array's error."""
        fitter, fit = self._fitter, explanation.fit
        by_luck = sum(map(self._by_luck, rival.paths)) - sum(map(self._by_luck, fit.paths))
        by_error = _BY_ERROR * explanation.misfit * (fit.total - fit.residual)
        if by_luck > 0 and not fit.residual - rival.residual > by_error:
            return math.inf
        # With the noise unknown, the ratio counts once for each entry that the two leave to it on
        # average (Bartlett's correction).
        rows = (fitter.rows_left(observation, fit) + fitter.rows_left(observation, rival)) / 2
        return rows * fitter.snapshots * math.log(rival.residual / fit.residual) + by_luck

    def _by_luck(self, path: PathFit) -> float:
        fitter = self._fitter
        space = fitter.space if is_free(path) else fitter.specular_space
        return _gamma_quantile(fitter.amplitudes(path), FALSE_REPORT / space.tries)

    def _contradicts(self, observation: Observation, explanation: Explanation, rival: Fit) -> bool:
        rows_left = observation.rank - len(explanation.fit.paths)
        theirs_deg = np.array([self._angles_deg(path, 1.0)[0] for path in rival.paths])
        for path in explanation.fit.paths:
            disturbance = max(explanation.noise, path.residual_along / rows_left)
            own_deg, std_deg = self._angles_deg(path, disturbance)
            apart_deg = np.abs(theirs_deg - own_deg)
            is_near = np.hypot(*apart_deg.T) <= _NEAR_DEG
            if not (is_near | (apart_deg <= _COVERED * std_deg).all(axis=1)).any():
                return True
        return False

    def _angles_deg(self, path: PathFit, noise: float) -> Reals:
        """Azimuth and elevation, and their deviations, (2, 2); zero where the array has none."""
        size = len(path.theta)
        covariance = noise * np.reshape(path.covariance, (size, size))[:-1, :-1]
        told = self._manifold.to_path(path.theta[:-1], covariance.ravel().tolist(), 0.0, None)
        fields = told.az_deg, told.el_deg, told.az_std_deg, told.el_std_deg
        return np.reshape([value or 0.0 for value in fields], (2, 2))


@lru_cache(maxsize=64)
def _gamma_quantile(shape: int, tail: float) -> float:
    return float(gammainccinv(shape, tail))

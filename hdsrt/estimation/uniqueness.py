"""Whether a slot has enough spare dimensions to vouch for a fit.

A search tries many sets of directions, and on few rows a wrong set can fit closely by chance. The
tube formula counts how often, from the dimensions that are left to refute it.
"""

import numpy as np

from hdsrt.estimation.detection import false_fit, thresholds
from hdsrt.estimation.engine import Fit, Observation
from hdsrt.estimation.fitting import Fitter
from hdsrt.estimation.signals import effective_rank, path_signals
from hdsrt.estimation.significance import beats_luck

# With fewer rows than this for each path, paths that pass one by one can still be wrong together.
_PACKED = 6
# A tube about the phases' torus overlaps itself, so the formula counts about this many times over.
_OVERCOUNT = 8


def is_packed(fitter: Fitter, observation: Observation, fit: Fit) -> bool:
    """Whether the rows are so few that the question arises. This runs for every slot."""
    count, rank = len(fit.paths), observation.rank
    # Free phases take a row each, and hide about as much as one more path would.
    taken = phases + _PACKED if fit.phases and (phases := len(fit.phases.groups)) else 0
    if 2 * (_PACKED * count + taken) <= rank:  # A pair takes half of the rows at most.
        return False
    telling = rank - _paired(fitter, observation) - taken
    return _PACKED * count > telling and count >= (1 if telling < rank else 2)


def is_unique(fitter: Fitter, observation: Observation, fit: Fit, false_alarm: float) -> bool:
    """Whether as many wrong directions would seldom fit the slot's signals as well.

    Echoes of one signal fit a single vector, however many snapshots repeat it. The second chain of
    a shift pair agrees with any path of the right elevation, so its share of the spare rows cannot
    refute a wrong azimuth.
    """
    count, rank, space = len(fit.paths), observation.rank, fitter.space
    paired, phases = _paired(fitter, observation), free_phases(fit)
    telling = rank - max(rank - count * (1 + space.seen / 2), 0) * paired / rank
    false_alarm *= _OVERCOUNT if phases else 1
    along = sum(path.residual_along for path in fit.paths) / count

    def holds_for(signals: float) -> bool:
        # Enough paths at a true elevation make up for a wrong azimuth, or for any wrong phases.
        is_slack = signals * (rank - paired - count) <= (count * space.seen + phases) / 2
        if is_slack and (phases or signals > 1):
            return False
        return beats_luck(fit, space, telling, signals, signals * along, false_alarm, phases)

    if phases and count == 1 and 2 * paired == rank:
        along, false_alarm = _left_in_gains(fitter, fit), false_alarm / _OVERCOUNT
    if holds_for(1):
        return True
    # Other signals vouch for their own paths only, so each path must also fit its own.
    least = thresholds(space, max(int(telling) - count, 1), 1, false_alarm).of_residual
    if any(path.glrt < least * (path.glrt + path.residual_along) for path in fit.paths):
        return False
    return holds_for(effective_rank(path_signals(fitter.engine, fit)))


def odds_of_noise(fitter: Fitter, rows: float, fit: Fit) -> float:
    """How often as many paths and phases, right or wrong, fit noise on these rows as closely."""
    count, gained, phases = len(fit.paths), fit.total - fit.residual, free_phases(fit)
    return false_fit(fitter.space, rows, fitter.snapshots, 0, count, fit.residual, gained, phases)


def free_phases(fit: Fit) -> int:
    return len(fit.phases.groups) if fit.phases else 0


def _left_in_gains(fitter: Fitter, fit: Fit) -> float:
    """The part of the residual that a gain for each pilot would remove.

    On a shift pair alone this is all that speaks against an azimuth; the rest would only blur it.
    """
    engine, by_pilot = fitter.engine, (fitter.codebook.pilots, -1)
    left = engine.residual(fit).reshape(by_pilot)
    model = engine.whitened(fit).reshape(by_pilot) - left
    removed = np.abs(np.vecdot(model, left)) ** 2 / (np.vecdot(model, model).real + 1e-30)
    return float(removed.sum())


def _paired(fitter: Fitter, observation: Observation) -> int:
    """How many rows only repeat another, but for a factor that the elevation sets."""
    if fitter.pair is None or fitter.space.seen < 2:
        return 0
    if not observation.is_partial:
        return fitter.codebook.pilots
    return int(fitter.pair.pilots(observation.whitening).sum())

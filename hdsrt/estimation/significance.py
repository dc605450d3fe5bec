"""Which paths of a fit are real, and whether their directions can be trusted."""

import math
from functools import lru_cache

from hdsrt.estimation.detection import SearchSpace, false_fit, thresholds
from hdsrt.estimation.engine import Fit, PathFit

# A path with this share of all that paths explain is more than a tolerable misfit can fake.
_BEYOND_GHOSTS = 0.04
# A residual along a path's signal of this many times noise's shows that the array is in error.
_CLEAR_ARRAY_ERROR = 1.5
# A path whose variance inflation is below the first has no close neighbour. Above the second it
# has one within 1/30 of a beam width, and is that path again.
_ALONE, _MOST_INFLATION = 1.5, 300.0
# Two paths are resolved from this many standard deviations apart.
_RESOLVED = 3
# Beside an aimed path, a ghost of the array's error gains up to about half this many times the
# error's power, since the real path moves aside for it.
_BEYOND_AIMED_ERROR = 100.0
# However many paths absorb an array's error, the searching rows keep about this share of it.
_LEAST_SHOWN = 0.25
# Most of what shows lies in a few dimensions, so it scatters as in Student's t distribution, and an
# error over its own estimate has this much more variance.
_FEW_DIMENSIONS = 1.5


def insignificant(
    fit: Fit, space: SearchSpace, rank: int, snapshots: int, false_alarm: float, amplitudes: int = 0
) -> list[PathFit]:
    """The paths that noise, an imperfect array or a neighbour could have faked.

    ``rank`` counts the slot's live rows, and ``false_alarm`` is how often a fake may pass.
    ``amplitudes`` are fitted to each path; by default one for each snapshot.
    """
    paths, residual, total, phases, _ = fit
    rows_left, of_residual_along, least_gain = _limits(
        space,
        rank,
        len(paths),
        len(phases.groups) if phases else 0,
        snapshots,
        false_alarm,
        amplitudes,
    )
    noise = residual / (rows_left * snapshots)
    by_chance = noise * (amplitudes or snapshots)
    beyond_ghosts = _BEYOND_GHOSTS * (total - residual)
    # Where a measured pattern is wrong, it is so in ways that a direction can fit.
    within_roughness = space.roughness and space.roughness * (total - residual) * (len(paths) > 1)
    least_glrt = least_gain * residual
    beyond_doubt = max(least_glrt, beyond_ghosts + by_chance, within_roughness)
    failing = []
    for path in paths:
        if path.glrt > beyond_doubt and path.inflation < _ALONE:
            continue  # Most paths end here: the tests below would all pass.

        # Any direction at all takes the noise of its amplitudes from the residual. That share of
        # the fitted signal is noise too, and hides as much of the residual along it.
        above = path.glrt - by_chance
        along = path.residual_along * path.glrt / above if above > 0 else math.inf
        least, error = of_residual_along, 0.0
        if path.residual_along > _CLEAR_ARRAY_ERROR * noise * rows_left:
            # An array's error is the same in every slot, so a ghost that passed once would pass in
            # all of them and become a track. It therefore has to pass a much stricter test.
            least = thresholds(space, rows_left, snapshots, false_alarm**2).of_residual_along
            if space.aimed_elements:
                error = aimed_error(path, fit, space, rank, noise)
        floor = max(least * (above + along), _BEYOND_AIMED_ERROR * error)
        beats_ghosts = above > floor or above > beyond_ghosts

        is_own = path.inflation < _ALONE or _is_resolved(path, fit, space, noise + error)
        if not (path.glrt > least_glrt and beats_ghosts and is_own) or path.glrt < within_roughness:
            failing.append(path)
    return failing


@lru_cache(maxsize=4096)
def _limits(
    space: SearchSpace,
    rank: int,
    paths: int,
    phases: int,
    snapshots: int,
    false_alarm: float,
    amplitudes: int,
) -> tuple[int, float, float]:
    """The rows left, ``of_residual_along``, and the least glrt per unit of residual."""
    # The other paths' directions and any free phases take real dimensions from the residual too.
    # That counts only with very few snapshots.
    unknowns = space.seen * max(paths - 1, 0) + phases
    rows_left = max(rank - paths - unknowns // (2 * snapshots), 1)
    of_residual, along = thresholds(space, rows_left, snapshots, false_alarm, amplitudes)
    return rows_left, along, of_residual / (1 - of_residual) if of_residual < 1 else math.inf


def aimed_error(path: PathFit, fit: Fit, space: SearchSpace, rank: int, noise: float) -> float:
    """The noise power that would disturb a path as much as the elements' errors do.

    Pilots that repeat a beam hear fresh noise, but the same error. A path's response b is repeated
    about ``1 + |b|^2 / elements`` times, so that much of the error falls on it, and as much again
    on its slopes. The fit absorbs those parts, and the residual along the path shows the rest.
    """

    def repeats(each: PathFit) -> float:
        return 1 + each.glrt * each.inflation / (each.energy * space.aimed_elements)

    shown = max(rank - repeats(path) - sum(map(repeats, fit.paths)), _LEAST_SHOWN * rank)
    excess = max(path.residual_along - noise * (rank - len(fit.paths)), 0.0)
    return _FEW_DIMENSIONS * repeats(path) * excess / shown


def beats_luck(
    fit: Fit,
    space: SearchSpace,
    rank: float,
    signals: float,
    left: float,
    false_alarm: float,
    phases: int = 0,
) -> bool:
    """Whether the weakest path, the two weakest, and so on each gain more than luck would give.

    They are taken to carry so many ``signals``, in which the fit leaves the energy ``left``.
    So many ``phases`` were free too.
    """
    count, gained = len(fit.paths), 0.0
    for added, glrt in enumerate(sorted(path.glrt for path in fit.paths), 1):
        gained = gained + glrt if added < count else fit.total - fit.residual
        odds = false_fit(space, rank, signals, count - added, count, left, gained, phases)
        if odds > false_alarm:
            return False
    return True


def _is_resolved(path: PathFit, fit: Fit, space: SearchSpace, noise: float) -> bool:
    """Whether a path lies clear of every other. If not, two of them share one path's signal."""
    diagonal = len(path.theta) + 1
    return path.inflation < _MOST_INFLATION and all(
        sum(
            math.remainder(path.theta[p] - other.theta[p], period) ** 2
            / (path.covariance[p * diagonal] + other.covariance[p * diagonal])
            for p, period in enumerate(space.periods)
        )
        > _RESOLVED**2 * noise
        for other in fit.paths
        if other is not path
    )

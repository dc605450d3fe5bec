"""Which paths of a fit are real, and whether their directions can be trusted."""

import math

from hdsrt.estimation.detection import FALSE_DIRECTION, thresholds
from hdsrt.estimation.engine import Fit, PathFit
from hdsrt.model.geometry import Panel

# A path with this share of all that paths explain is more than a tolerable misfit can fake.
_BEYOND_GHOSTS = 0.04
# A spill of this many times what noise would leave shows that the array is in error.
_CLEAR_SPILL = 1.5
# A path that overlaps less than the first has no close neighbour. One that overlaps more than the
# second has one within 1/30 of a beam width, and is that path again.
_ALONE, _MOST_OVERLAP = 1.5, 300.0


def insignificant(fit: Fit, panel: Panel, rank: int, streams: int, chance: float) -> list[PathFit]:
    """The paths that noise, an imperfect array or a neighbour could have faked.

    ``rank`` counts the slot's live rows, and ``chance`` is how often a fake may pass.
    """
    rows_left = rank - len(fit.paths)
    of_residual, of_spill = thresholds(panel, rows_left, streams, chance)
    per_row, noise = fit.residual / rows_left, fit.residual / (rows_left * streams)
    beyond_ghosts = _BEYOND_GHOSTS * (fit.total - fit.residual)
    failing = []
    for path in fit.paths:
        beats_noise = path.gain > of_residual * (path.gain + fit.residual)

        # Any direction at all takes one row's worth of the residual. That share of the fitted
        # signal is noise too, and hides as much of the spill.
        above = path.gain - per_row
        spill = path.spill * path.gain / above if above > 0 else math.inf
        least = of_spill
        if path.spill > _CLEAR_SPILL * noise * rows_left:
            # An array's error is the same in every slot, so its ghost would be too: be surer.
            least = thresholds(panel, rows_left, streams, chance**2).of_spill
        beats_ghosts = above > least * (above + spill) or above > beyond_ghosts

        is_own = path.overlap < _ALONE or _is_resolved(path, fit, noise)
        if not (beats_noise and beats_ghosts and is_own):
            failing.append(path)
    return failing


def is_ambiguous(fit: Fit, panel: Panel, rank: int) -> bool:
    """Whether a path fits no better than the best of all wrong directions might, on so few rows."""
    least = thresholds(panel, rank - len(fit.paths), 1, FALSE_DIRECTION).of_residual
    return any(path.gain < least * (path.gain + path.spill) for path in fit.paths)


def _is_resolved(path: PathFit, fit: Fit, noise: float) -> bool:
    """Whether a path lies three deviations from every other; if not, two share one's work."""
    return path.overlap < _MOST_OVERLAP and all(
        math.remainder(path.cycles_x - other.cycles_x, 1) ** 2 / (path.var_x + other.var_x)
        + math.remainder(path.cycles_z - other.cycles_z, 1) ** 2 / (path.var_z + other.var_z)
        > 9 * noise
        for other in fit.paths
        if other is not path
    )

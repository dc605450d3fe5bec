"""Finds a few equal paths under unknown phases, where the likeliest first path is a wrong one.

With few rows for each phase, a wrong direction often matches a mix of paths better than any of
them does. So several first paths are grown side by side, and those that then leave least go on.
"""

from collections.abc import Iterator

import numpy as np

from hdsrt.estimation.engine import Fit, Observation, Phases
from hdsrt.estimation.methods import UnknownPhase
from hdsrt.estimation.phases.joint import JointFitter
from hdsrt.model.arrays import Complexes
from hdsrt.model.manifold import Theta

_STEPS = 3
# A peak covers about this many cells, all within so many resolutions. Only its best is a start.
_CELLS_PER_PEAK, _SAME_PEAK = 3, 0.6


def branched(
    joint: JointFitter,
    observation: Observation,
    unknown: UnknownPhase,
    widths: tuple[int, ...],
    least_match: float = 0.0,
) -> Iterator[Fit]:
    """The best fit found of one path, of two, and so on. None of them has been tested.

    Args:
        widths: how many fits are given a second path, how many a third, and so on.
        least_match: nothing is tried unless one path explains this share of the first vector.
    """
    fitter, engine = joint.fitter, joint.fitter.engine
    vector = joint.first_vector(observation, np.zeros(fitter.codebook.rows))
    if vector is None:
        return
    cells, shares, phases_rad = joint.matches(vector, unknown, _CELLS_PER_PEAK * widths[0])
    if shares.max() < least_match:
        return

    def fitted(thetas: list[Theta], steps: int, phases: Phases | None) -> tuple[Fit, Complexes]:
        """The residual is read while the engine holds it, or it would be formed again."""
        fit = engine.refine(observation, thetas, steps, phases)
        return fit, engine.principal(fit, 1).vectors

    points, grown = fitter.grid.points[cells], list[tuple[Fit, Complexes]]()
    while len(grown) < widths[0] and shares.max() > 0:
        best = shares.argmax()
        theta = fitter.grid.theta(cells[best])
        grown.append(fitted([theta], _STEPS, Phases(phases_rad[best], joint.groups[unknown])))
        shares[fitter.codebook.panel.resolutions_apart(points, theta) < _SAME_PEAK] = 0
    for width in (*widths[: observation.most_paths - 1], 0):
        grown.sort(key=lambda each: each[0].residual)
        yield from (fit for fit, _ in grown[:1])
        grown = [
            fitted([*fit.thetas, fitter.best_match(observation, left)[0]], _STEPS, fit.phases)
            for fit, left in grown[:width]
        ]

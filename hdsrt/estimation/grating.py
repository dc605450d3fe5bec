"""Settles between a path and its grating lobes, or finds that the slot cannot.

A sparse array hears some distant directions almost alike, and a coarse search may start a path in
the wrong one. A uniform panel needs none of this: its lobes are exactly alike, and it folds them.
"""

import math
from collections.abc import Iterator

import numpy as np

from hdsrt.estimation.engine import Fit, Observation, PathFit
from hdsrt.estimation.fitting import Explanation, Fitter
from hdsrt.estimation.results import Hint
from hdsrt.model.arrays import Reals
from hdsrt.model.directions import FieldOfView
from hdsrt.model.manifold import Theta

# A lobe that is as high as the main one can look this low from the nearest cell of the grid.
_RIVAL_SHARE = 0.6
# Cells that are this many resolutions from a lobe's peak, or nearer, belong to that lobe.
_LOBE_WIDTH = 0.9
_MOST_RIVALS = 24
# The log likelihood ratio at which noise makes a wrong lobe win clearly once in 10,000 slots.
_CLEAR_WIN = 7.0
# Responses that differ by less than this share of their energy are the same, to within rounding.
_IDENTICAL = 1e-5
_STEPS = 8
# A path that moves may free another from a wrong lobe, so all are then compared again.
_ROUNDS = 3


def place_paths(
    fitter: Fitter,
    observation: Observation,
    explanation: Explanation,
    view: FieldOfView | None,
    is_followed: bool,
) -> tuple[Explanation, Hint | None]:
    """The explanation with every path in its best lobe, and any reason to doubt where they are.

    ``is_followed`` says that all paths went on from a trusted slot, and so stay in their lobes.
    """
    is_contested = False
    for _ in range(0 if is_followed else _ROUNDS):
        fit, is_contested = explanation.fit, False
        # One look at all paths together clears most slots of most arrays.
        if not (fit.paths and len(_lookalikes(fitter, observation, fit, slice(None)))):
            break
        for index in range(len(fit.paths)):
            fits = [fit, *_rival_fits(fitter, observation, fit, index)]
            if len(fits) > 1:
                fit, has_rival = _winner(fitter, observation, fits, index, explanation.noise, view)
                is_contested |= has_rival
        if fit is explanation.fit:
            break
        explanation = fitter.settle(observation, fit)  # Drops paths that made up for a wrong lobe.
    if any(fitter.codebook.panel.is_outside(_direction(fitter, p)) for p in explanation.fit.paths):
        return explanation, "out_of_view"
    return explanation, "grating_lobe" if is_contested else None


def _lookalikes(fitter: Fitter, observation: Observation, fit: Fit, chosen: slice) -> Reals:
    """Search points that respond like the chosen paths but lie in no path's lobe, likest first."""
    thetas = np.array([_direction(fitter, path) for path in fit.paths])
    points, likeness = fitter.likeness(observation, thetas[chosen])
    cells = np.flatnonzero(likeness > _RIVAL_SHARE)
    points = points[cells[np.argsort(-likeness[cells])]]
    apart = fitter.codebook.panel.resolutions_apart(points[:, None], thetas)
    return points.compress(apart.min(axis=1) > _LOBE_WIDTH, axis=0)


def _rival_fits(fitter: Fitter, observation: Observation, fit: Fit, index: int) -> Iterator[Fit]:
    """The fit again with one path moved into each of its other high lobes."""
    manifold, whole = fitter.codebook.panel, fit.thetas
    thetas = [_direction(fitter, path) for path in fit.paths]
    points = _lookalikes(fitter, observation, fit, slice(index, index + 1))
    for _ in range(_MOST_RIVALS):
        if not len(points):
            return
        moved = [*points[0].tolist(), *whole[index][len(thetas[index]) :]]
        start = [*whole[:index], moved, *whole[index + 1 :]]
        points = points[manifold.resolutions_apart(points, points[0]) > _LOBE_WIDTH]
        rival = fitter.engine.refine(observation, start, _STEPS, fit.phases)
        # A start on the flank of a long main lobe only slides back to its peak.
        end = _direction(fitter, rival.paths[index])
        has_moved = manifold.resolutions_apart(np.array(thetas), end).min() > _LOBE_WIDTH
        if has_moved and not manifold.is_outside(end):
            yield rival


def _winner(
    fitter: Fitter,
    observation: Observation,
    fits: list[Fit],
    index: int,
    noise: float,
    view: FieldOfView | None,
) -> tuple[Fit, bool]:
    """The fit to keep, and whether one with a different response is nearly as good."""
    best = min(fits, key=lambda fit: fit.residual)
    # The array's own errors favour one lobe or another by about as much as they leave over.
    rows_left = observation.rank - len(best.paths)
    own_error = max(best.paths[index].residual_along - rows_left * noise, 0.0)
    most = best.residual + _CLEAR_WIN * noise + own_error
    close = [
        (fit, *_placed(fitter, fit.paths[index], view)) for fit in fits if fit.residual <= most
    ]
    close = [each for each in close if each[1]] or close
    best = min((fit for fit, _, _ in close), key=lambda fit: fit.residual)

    # Of directions that the array cannot tell apart at all, the one nearest boresight is reported.
    twins = [
        (fit, forward)
        for fit, _, forward in close
        if _are_identical(fitter, fit.paths[index], best.paths[index])
    ]
    return max(twins, key=lambda twin: twin[1])[0], len(twins) < len(close)


def _direction(fitter: Fitter, path: PathFit) -> Theta:
    """The manifold's own parameters. Over a band, a delay follows them."""
    return path.theta[: len(fitter.codebook.panel.parameters)]


def _placed(fitter: Fitter, fit: PathFit, view: FieldOfView | None) -> tuple[bool, float]:
    """Whether a path is in the field of view, and the cosine of its angle from boresight."""
    theta = _direction(fitter, fit)
    path = fitter.codebook.panel.to_path(theta, np.eye(len(theta)).ravel().tolist(), 0.0, view)
    az_deg, el_deg = path.az_deg or 0.0, path.el_deg or 0.0
    forward = math.cos(math.radians(az_deg)) * math.cos(math.radians(el_deg))
    return view is None or view.contains(az_deg, el_deg), forward


def _are_identical(fitter: Fitter, path: PathFit, other: PathFit) -> bool:
    thetas = np.array([_direction(fitter, each) for each in (path, other)])
    first, second = fitter.codebook.panel.vectors(thetas)
    energies = np.vdot(first, first).real * np.vdot(second, second).real
    return bool(abs(np.vdot(first, second)) ** 2 > (1 - _IDENTICAL) * energies)

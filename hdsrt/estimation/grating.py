"""Settles between a path and its grating lobes, or finds that the slot cannot.

A sparse array hears some distant directions almost alike, and a coarse search may start a path in
the wrong one. A uniform panel needs none of this: its lobes are exactly alike, and it folds them.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from hdsrt.estimation.engine import Fit, Observation, PathFit
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.fitting import Fitter
from hdsrt.estimation.results import Hint
from hdsrt.estimation.signals import are_coherent, path_signals
from hdsrt.model.arrays import Reals
from hdsrt.model.directions import FieldOfView
from hdsrt.model.manifold import Theta

# A lobe that is as high as the main one can look this low from the nearest cell of the grid.
_RIVAL_SHARE = 0.6
# Cells that are this many resolutions from a lobe's peak, or nearer, belong to that lobe.
_LOBE_WIDTH = 0.9
# Where less than the first share of a path's statistic is real, lobes half as high are rivals too.
_WEAK, _LEAST_REAL = 0.8, 0.1
_MOST_RIVALS = 24
# Paths whose steering vectors hold this share of another direction's may be standing in for it.
_STANDS_IN = 0.1
# The log likelihood ratio at which noise makes a wrong lobe win clearly once in 10,000 slots.
_CLEAR_WIN = 7.0
# Responses that differ by less than this share of their energy are the same, to within rounding.
_IDENTICAL = 1e-5
_STEPS = 8
# A path that moves may free another from a wrong lobe, so all are then compared again.
_ROUNDS = 3
# A fresh start tries this many lobes for each path, until its residual is within this factor.
_LOBES, _AS_CLOSE = 8, 1.2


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
    manifold, is_contested = fitter.codebook.panel, False
    for _ in range(0 if is_followed else _ROUNDS):
        fit, noise, is_contested = explanation.fit, explanation.noise, False
        thetas = manifold.own_parts(fit.thetas)
        # One look at all paths together clears most slots of most arrays.
        shared = list(_lookalikes(fitter, observation, fit.paths, thetas, noise))
        if not shared:
            break
        if merged := _merged(fitter, observation, explanation, shared):
            explanation = merged
            continue
        for index in range(len(fit.paths)):
            starts = _lookalikes(fitter, observation, [fit.paths[index]], thetas, noise)
            if rivals := list(_moved(fitter, observation, fit, thetas, index, starts)):
                fit, has_rival = _winner(fitter, observation, [fit, *rivals], index, noise, view)
                thetas = manifold.own_parts(fit.thetas)
                is_contested |= has_rival
        if fit is explanation.fit:
            break
        explanation = fitter.settle(observation, fit)  # Drops paths that made up for a wrong lobe.
    if any(manifold.is_outside(manifold.own_part(theta)) for theta in explanation.fit.thetas):
        return explanation, "out_of_view"
    return explanation, "grating_lobe" if is_contested else None


def without_stand_ins(
    fitter: Fitter, observation: Observation, explanation: Explanation
) -> Explanation:
    """Fewer paths, if several that carry one signal only add up to a path in another lobe.

    The paths are added afresh, each in the best of several lobes, since the grid may show the
    wrong one as the highest. Only for narrow bands, and where signals can be told apart.
    """
    engine, greedy = fitter.engine, explanation.fit
    is_doubtful = fitter.knows_noise and len(greedy.paths) > 2
    if not (is_doubtful and are_coherent(path_signals(engine, greedy))):
        return explanation
    fit = engine.refine(observation, [], 0, greedy.phases)
    while fit.residual > _AS_CLOSE * greedy.residual:
        if len(fit.paths) == len(greedy.paths) - 1:
            return explanation
        spectrum = engine.spectrum(observation, engine.principal(fit, 1).vectors)
        starts = fitter.grid.peaks(spectrum, _LOBES, spectrum.max() * _RIVAL_SHARE / 2)
        trials = [engine.refine(observation, [*fit.thetas, s], _STEPS, fit.phases) for s in starts]
        if not trials:
            return explanation
        fit = min(trials, key=lambda trial: trial.residual)
    found = fitter.settle(observation, fit)
    return found if _is_simpler(found, explanation) else explanation


def _is_simpler(found: Explanation, greedy: Explanation) -> bool:
    """Whether fewer paths fit about as well."""
    return len(found.fit.paths) < len(greedy.fit.paths) and found.misfit <= 2 * greedy.misfit


def _lookalikes(
    fitter: Fitter, observation: Observation, chosen: list[PathFit], thetas: Reals, noise: float
) -> Iterator[Theta]:
    """The peaks of the likeness to ``chosen`` paths in no lobe of ``thetas``, highest first."""
    if not chosen:
        return
    manifold = fitter.codebook.panel
    points, likeness = fitter.likeness(observation, manifold.own_parts(p.theta for p in chosen))
    real = min(_real_share(fitter, path, noise) for path in chosen)
    cells = np.flatnonzero(likeness > (_RIVAL_SHARE if real > _WEAK else _RIVAL_SHARE / 2))
    points = points[cells[np.argsort(-likeness[cells])]]
    points = points[manifold.resolutions_apart(points[:, None], thetas).min(axis=1) > _LOBE_WIDTH]
    for _ in range(_MOST_RIVALS):
        if not len(points):
            return
        yield points[0].tolist()
        points = points[manifold.resolutions_apart(points, points[0]) > _LOBE_WIDTH]


def _merged(
    fitter: Fitter, observation: Observation, explanation: Explanation, starts: list[Theta]
) -> Explanation | None:
    """An explanation in which one path does the work of several that lie in its lobes."""
    fit, thetas, trials = explanation.fit, explanation.fit.thetas, []
    for start, shares in zip(starts, _shares(fitter, starts, thetas), strict=True):
        kept = list(itertools.compress(thetas, shares < _STANDS_IN))
        if len(kept) < len(thetas) - 1:
            merged = [*start, *thetas[shares.argmax()][len(start) :]]
            trials.append(fitter.engine.refine(observation, [*kept, merged], _STEPS, fit.phases))
    if not trials:
        return None
    found = fitter.settle(observation, min(trials, key=lambda trial: trial.residual))
    return found if _is_simpler(found, explanation) else None


def _moved(
    fitter: Fitter,
    observation: Observation,
    fit: Fit,
    thetas: Reals,
    index: int,
    starts: Iterator[Theta],
) -> Iterator[Fit]:
    """The fit again with one path moved into each of these lobes."""
    manifold, whole = fitter.codebook.panel, fit.thetas
    for start in starts:
        trial = [*whole[:index], [*start, *whole[index][len(start) :]], *whole[index + 1 :]]
        rival = fitter.engine.refine(observation, trial, _STEPS, fit.phases)
        # A start on the flank of a long main lobe only slides back to its peak.
        end = manifold.own_part(rival.paths[index].theta)
        has_moved = manifold.resolutions_apart(thetas, end).min() > _LOBE_WIDTH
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
    real = _real_share(fitter, best.paths[index], noise)
    most = best.residual + _CLEAR_WIN * noise / real + own_error
    close = [
        (fit, *_placed(fitter, fit.paths[index], view)) for fit in fits if fit.residual <= most
    ]
    close = [each for each in close if each[1]] or close
    best = min((fit for fit, _, _ in close), key=lambda fit: fit.residual)

    # Of directions that the array cannot tell apart at all, the one nearest boresight is reported.
    thetas = [fit.paths[index].theta for fit, _, _ in close]
    shares = _shares(fitter, [best.paths[index].theta], thetas)[0]
    twins = list(itertools.compress(close, shares > 1 - _IDENTICAL))
    return max(twins, key=lambda twin: twin[2])[0], len(twins) < len(close)


def _real_share(fitter: Fitter, path: PathFit, noise: float) -> float:
    """The share of a path's statistic that is not noise. Only that counts towards a likelihood."""
    return max(1 - fitter.amplitudes(path) * noise / path.glrt, _LEAST_REAL)


def _placed(fitter: Fitter, fit: PathFit, view: FieldOfView | None) -> tuple[bool, float]:
    """Whether a path is in the field of view, and the cosine of its angle from boresight."""
    theta = fitter.codebook.panel.own_part(fit.theta)
    path = fitter.codebook.panel.to_path(theta, np.eye(len(theta)).ravel().tolist(), 0.0, view)
    az_deg, el_deg = path.az_deg or 0.0, path.el_deg or 0.0
    forward = math.cos(math.radians(az_deg)) * math.cos(math.radians(el_deg))
    return view is None or view.contains(az_deg, el_deg), forward


def _shares(fitter: Fitter, thetas: list[Theta], others: list[Theta]) -> Reals:
    """The share of each steering vector that each of the others explains, (thetas, others)."""
    manifold = fitter.codebook.panel
    vectors = manifold.vectors(manifold.own_parts([*thetas, *others]))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    shares: Reals = np.abs(vectors[: len(thetas)] @ vectors[len(thetas) :].conj().T) ** 2
    return shares

"""Finds a spectrum's minima: on a grid over one period of cycles, then between its points."""

from collections.abc import Callable

import numpy as np

from hdsrt.model.arrays import Reals

# Five rounds leave an error far below the bound at 40 dB.
ROUNDS = 5
SHRINK = 3


def deepest_minima(cost: Reals, count: int) -> Reals:
    """Cycles, (<= count, axes), of the lowest local minima of a cost that wraps on every axis.

    Points of infinite cost are outside the search.
    """
    around = cost
    for axis in range(cost.ndim):
        around = np.minimum(around, np.minimum(np.roll(around, 1, axis), np.roll(around, -1, axis)))
    minima = np.flatnonzero((cost == around) & np.isfinite(cost))
    deepest = minima[np.argsort(cost.ravel()[minima], kind="stable")[:count]]
    cycles: Reals = np.stack(np.unravel_index(deepest, cost.shape), axis=1) / cost.shape
    return cycles


def descend(cost: Callable[[Reals], Reals], cycles: Reals, step: Reals) -> Reals:
    """Move each point to its minimum, by parabolas through ever closer neighbours on each axis.

    Args:
        cost: (points, probes, axes) in, (points, probes) out.
        cycles: minima on a grid, (points, axes).
        step: the grid's spacing, (axes,).
    """
    axes = len(step)
    probes = np.vstack([np.zeros(axes), -np.eye(axes), np.eye(axes)])
    for _ in range(ROUNDS):
        values = cost(cycles[:, None] + probes * step)
        centre, below, above = values[:, :1], values[:, 1 : axes + 1], values[:, axes + 1 :]
        slope, curvature = (above - below) / 2, above + below - 2 * centre
        # The floor on the curvature holds a move to one step, and downhill.
        curvature = np.maximum(curvature, np.abs(slope) + np.finfo(float).tiny)
        cycles = cycles - step * slope / curvature
        step = step / SHRINK
    return cycles

"""Compares estimates with the truth. Nothing that estimates imports this."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from hdsrt.estimation.results import Path, Track
from hdsrt.model.arrays import Ints, Reals

MISS_DEG = 1.0


def angles_of(found: Sequence[Path] | Sequence[Track]) -> Reals:
    """(az, el) of each, shape (found, 2); NaN for an angle that the panel cannot see."""
    return np.array([(each.az_deg, each.el_deg) for each in found], dtype=float).reshape(-1, 2)


def match(true_deg: Reals, found_deg: Reals) -> tuple[Ints, Ints]:
    """Indices of true paths, and of the estimate that is each one's own and within 1 degree."""
    distance_deg = _distance_deg(_wrapped(found_deg[None] - true_deg[:, None]))
    true, found = linear_sum_assignment(np.minimum(distance_deg, 2 * MISS_DEG))
    hit = distance_deg[true, found] <= MISS_DEG
    return true[hit], found[hit]


def errors_deg(true_deg: Reals, found: Sequence[Path] | Sequence[Track]) -> Reals:
    """Estimate minus truth, shape (paths, 2). A missed path's row is NaN."""
    found_deg = angles_of(found)
    true, own = match(true_deg, found_deg)
    errors = np.full(np.shape(true_deg), np.nan)
    errors[true] = _wrapped(found_deg[own] - true_deg[true])
    return errors


@dataclass(frozen=True)
class Score:
    """The share of paths missed; and over the others, both angles, the RMS error and RMS ratio."""

    missed: float
    ratio_to_bound: float
    rmse_deg: float


def score(errors: Reals, bounds_deg: Reals) -> Score:
    """Summarise errors from ``errors_deg`` against their bounds, both of shape (..., 2)."""
    seen = ~np.isnan(errors)
    missed = float(np.mean(~seen.any(axis=-1)))
    if not seen.any():
        return Score(missed, np.nan, np.nan)
    return Score(missed, rms(errors[seen] / bounds_deg[seen]), rms(errors[seen]))


def rms(values: Reals) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _wrapped(difference_deg: Reals) -> Reals:
    """The short way round, which matters for an azimuth near 180 degrees."""
    return difference_deg - 360 * np.round(difference_deg / 360)


def _distance_deg(difference_deg: Reals) -> Reals:
    distance_deg: Reals = np.sqrt(np.nansum(difference_deg**2, axis=-1))
    return distance_deg

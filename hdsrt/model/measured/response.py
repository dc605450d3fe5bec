"""A measured pattern as a smooth function of direction, and how well that predicts the table."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes, Ints, Reals
from hdsrt.model.measured.alignment import aligned_by_neighbours, aligned_to_fit
from hdsrt.model.measured.interpolation import Smoother, Values
from hdsrt.model.measured.pattern import Pattern
from hdsrt.model.positions import plane_waves

# Leaving out this many directions, one at a time, maps the table's errors finely enough.
_MOST_CHECKED = 2000
# A table is refused if, at most directions, its other directions predict less than this share.
_LEAST_PREDICTED = 0.7
# An interpolated power may dip below zero in a null; it is held at this share of the mean.
_POWER_FLOOR = 1e-4


class Validation(NamedTuple):
    """What came of predicting directions of the table from all the others.

    Attributes:
        checked: (count,), their indices.
        errors_rad: (count, 2), how far off in azimuth and elevation each would be placed.
        spreads: (2,), how fast the response changes with each angle where it changes fastest, as
            the standard deviation of the positions of an ideal array that does the same.
        roughness: the share of its power by which the prediction misses at one direction in ten.
    """

    checked: Ints
    errors_rad: Reals
    spreads: Reals
    roughness: float


class Response:
    """``a(d) = g(d) exp(j 2 pi p . d)``, with g interpolated and scaled to a mean power of one.

    Args:
        frames: (3, directions, 3), the pattern's unit vectors and their slopes by both angles.
        positions: p, (elements, 3); without them, g is all of the response.
    """

    def __init__(self, pattern: Pattern, frames: Reals, positions: Reals | None) -> None:
        self._columns = None if positions is None else np.ascontiguousarray(positions.T)
        self._is_power = pattern.kind == "beam_power_db"
        directions, values = frames[0], self._left_over(pattern, frames)
        values = values if self._is_power else aligned_by_neighbours(directions, values)
        smoother = Smoother(directions, values)
        if not self._is_power:
            values = aligned_to_fit(smoother, values)
            if not smoother.is_large:  # The values are smoother now, which is worth a second fit.
                smoother = Smoother(directions, values)
        self._interpolant, self.lengths = smoother.fit(values), smoother.lengths

        some = np.random.default_rng(0).permutation(len(smoother.used))[:_MOST_CHECKED]
        checked = smoother.used[some]
        measured, predicted = values[checked], smoother.left_out(values)[some]
        _check_predictable(measured, predicted, self._is_power, positions is not None)
        if self._is_power:
            measured, predicted = (np.sqrt(p.clip(_POWER_FLOOR)) for p in (measured, predicted))
        self.validation = self._validate(checked, frames[:, checked], measured - predicted)

    def __call__(self, frame: Reals, frequency_ratio: Reals | float, dtype: DTypeLike) -> Complexes:
        """The response at ``frame[0]`` and its slopes along the others: (len(frame), ..., columns).

        A pattern is measured at one frequency, so only the geometry follows ``frequency_ratio``.
        """
        values = self._interpolant(frame.reshape(len(frame), -1, 3), np.dtype(dtype).itemsize // 2)
        if self._is_power:
            root = np.sqrt(np.maximum(values[0], _POWER_FLOOR))
            values[1:] *= (values[0] > _POWER_FLOOR) / (2 * root)
            values[0] = root
        values = values.astype(dtype, copy=False).reshape(*frame.shape[:-1], values.shape[-1])
        if self._columns is None:
            ones = np.ones((*np.shape(frequency_ratio), 1), dtype)
            return np.stack([part * ones for part in values]) if ones.ndim > 1 else values
        waves = plane_waves(self._columns, frame, frequency_ratio, dtype)
        for slope, own_slope in zip(waves[1:], values[1:], strict=True):
            slope *= values[0]
            slope += own_slope * waves[0]
        waves[0] *= values[0]
        return waves

    def _left_over(self, pattern: Pattern, frames: Reals) -> Values:
        """What is to be interpolated, (directions, columns)."""
        values = pattern.values.reshape(len(pattern.values), -1)
        if self._is_power:
            powers = 10 ** ((values - values.max(axis=1, keepdims=True)).astype(np.float64) / 10)
            relative: Reals = powers / powers.mean(axis=1, keepdims=True)
            return relative
        values = values.astype(np.complex128)
        if self._columns is not None:
            values *= plane_waves(self._columns, -frames[:1], 1.0, complex)[0]
        live = np.count_nonzero(values.any(axis=0))
        values *= math.sqrt(live) / np.linalg.norm(values, axis=1, keepdims=True)
        return values

    def _validate(self, checked: Ints, frames: Reals, misses: Values) -> Validation:
        """An angle's error is the least-squares fit of the response's slopes to the miss."""
        if self._columns is not None:
            misses = misses * plane_waves(self._columns, frames[:1], 1.0, complex)[0]
        heard = self(frames, 1.0, complex)
        heard /= (norms := np.linalg.norm(heard[0], axis=1, keepdims=True))
        vectors, slopes, misses = heard[0], heard[1:], misses / norms
        slopes -= vectors * np.sum(slopes * vectors.conj(), axis=2, keepdims=True)
        curvature = np.einsum("pdc,qdc->dpq", slopes.conj(), slopes).real
        pull = np.einsum("pdc,dc->dp", slopes.conj(), misses).real
        errors_rad = (np.linalg.pinv(curvature, hermitian=True) @ pull[..., None])[..., 0]
        # Azimuth moves a direction less towards the poles, which is no property of the array.
        moves = np.maximum(np.sum(frames[1:] ** 2, axis=2), 1e-6)
        steepness = np.percentile(np.einsum("dpp->pd", curvature) / moves, 90, axis=1)
        misses = misses - vectors * np.sum(misses * vectors.conj(), axis=1, keepdims=True)
        roughness = float(np.percentile(np.sum(np.abs(misses) ** 2, axis=1), 90))
        return Validation(checked, errors_rad, np.sqrt(steepness) / math.tau, roughness)


def _check_predictable(measured: Values, predicted: Values, is_power: bool, placed: bool) -> None:
    if is_power:  # Powers are all positive, so any two directions would look somewhat alike.
        measured, predicted = measured - 1, predicted - 1
    energies = np.sum(np.abs(measured) ** 2, axis=1) * np.sum(np.abs(predicted) ** 2, axis=1)
    matches = np.abs(np.sum(measured * predicted.conj(), axis=1)) ** 2
    share = float(np.median(matches / np.maximum(energies, 1e-30)))
    if share < (_LEAST_PREDICTED / 2 if is_power else _LEAST_PREDICTED):
        other = "check that its elements' order and sign are the geometry's" if placed else None
        raise InputError(
            "the pattern has too few directions for its beam width, or is too noisy: each "
            f"direction's neighbours predict only {share:.0%} of it. Measure in steps of under "
            "half a beam width" + (f", and {other}" if other else "")
        )

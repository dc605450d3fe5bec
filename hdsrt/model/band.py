"""The band that a slot's columns cover when they are subcarriers."""

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes, Ints, Reals

# Delays are searched by an FFT over the whole grid, gaps included, which this keeps affordable.
MOST_GRID_STEPS = 1 << 15
# The share of a step by which subcarriers may lie off the grid. A grid that holds them exactly
# comes first, then one for frequencies in single precision, then one for few typed digits.
_OFF_GRID = (1e-6, 1e-3, 0.02)
# The spacing is the smallest gap between subcarriers over a whole number up to this.
_MOST_DIVISOR = 1024


@dataclass(frozen=True, eq=False)
class Band:
    """Column k of a slot is the channel at ``carrier_hz + subcarrier_hz[k]``.

    Subcarriers may come in any order, with gaps and repeats, but must lie on one grid. Delays can
    be told modulo ``period_s``, and resolved to about one *delay cell*, ``cell_s``.

    Attributes:
        spacing_hz: the step of the coarsest grid that holds every subcarrier.
        steps: (subcarriers,), each one's place on that grid, from 0.
    """

    carrier_hz: float
    subcarrier_hz: Reals
    spacing_hz: float = field(init=False)
    steps: Ints = field(init=False)

    def __post_init__(self) -> None:
        check_carrier(self.carrier_hz)
        given = np.asarray(self.subcarrier_hz)
        if given.dtype.kind not in "iuf" or given.ndim != 1 or not np.isfinite(given).all():
            raise InputError(
                f"subcarrier_hz must be a list of finite real numbers, not {given.dtype} of shape "
                f"{given.shape}"
            )
        offsets_hz = given.astype(np.float64)
        if len(np.unique(offsets_hz)) < 2:
            raise InputError("subcarrier_hz needs two different frequencies or more")
        if (farthest_hz := np.abs(offsets_hz).max()) > self.carrier_hz / 2:
            raise InputError(
                f"subcarrier_hz holds offsets from the carrier, within half of its "
                f"{self.carrier_hz:g} Hz, but one is {farthest_hz:g} Hz"
            )
        offsets_hz.setflags(write=False)
        spacing_hz, steps = _common_grid(offsets_hz)
        object.__setattr__(self, "subcarrier_hz", offsets_hz)
        object.__setattr__(self, "spacing_hz", spacing_hz)
        object.__setattr__(self, "steps", steps)

    def __eq__(self, other: object) -> bool:
        """By value, so that layouts which differ only in their beams share what is cached."""
        return isinstance(other, Band) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def _key(self) -> tuple[float, bytes]:
        return self.carrier_hz, self.subcarrier_hz.tobytes()

    @cached_property
    def ratios(self) -> Reals:
        """Each subcarrier's frequency over the carrier's."""
        return 1 + self.subcarrier_hz / self.carrier_hz

    @cached_property
    def cells(self) -> int:
        """The delay cells in one period, which is the length of the grid."""
        return int(self.steps.max()) + 1

    @cached_property
    def has_repeats(self) -> bool:
        return len(np.unique(self.steps)) < len(self.steps)

    @property
    def period_s(self) -> float:
        return 1 / self.spacing_hz

    @cached_property
    def cell_s(self) -> float:
        return self.period_s / self.cells

    @cached_property
    def turns_per_cell(self) -> Reals:
        """How far one cell of delay turns each subcarrier against the band's mean."""
        turns: Reals = (self.subcarrier_hz - self.subcarrier_hz.mean()) * self.cell_s
        return turns

    def delayed(self, delay_s: Reals) -> Complexes:
        """``exp(-j 2 pi subcarrier_hz delay_s)``: (paths,) in, (paths, subcarriers) out."""
        return np.exp(-2j * np.pi * np.multiply.outer(delay_s, self.subcarrier_hz))

    def spectra(self, signal: Complexes, delay_s: Reals | None) -> Complexes:
        """What arrives of paths that send ``signal``, (paths, 1) or (paths, subcarriers)."""
        if (columns := signal.shape[1]) not in (1, len(self.steps)):
            raise InputError(
                f"this band takes a signal of 1 or {len(self.steps)} columns, not {columns}"
            )
        return signal * self.delayed(np.zeros(len(signal)) if delay_s is None else delay_s)


def even_subcarriers_hz(bandwidth_hz: float, count: int) -> Reals:
    """``count`` subcarriers that fill a band, symmetric about its carrier."""
    if not 0 < bandwidth_hz < math.inf:
        raise InputError(f"bandwidth_hz must be a positive frequency, not {bandwidth_hz}")
    return (np.arange(count) - (count - 1) / 2) * (bandwidth_hz / count)


def check_carrier(carrier_hz: float) -> None:
    if not (math.isfinite(carrier_hz) and carrier_hz > 0):
        raise InputError(f"carrier_hz must be a positive frequency, not {carrier_hz}")


def _common_grid(offsets_hz: Reals) -> tuple[float, Ints]:
    distinct_hz, place = np.unique(offsets_hz - offsets_hz.min(), return_inverse=True)
    gaps_hz = np.diff(distinct_hz)
    most = min((MOST_GRID_STEPS - 0.5) * gaps_hz.min() / distinct_hz[-1], _MOST_DIVISOR)
    for off_grid, divisor in itertools.product(_OFF_GRID, range(1, int(most) + 1)):
        # Counting steps gap by gap keeps the rounding of the smallest gap from adding up.
        steps = np.r_[0, np.rint(gaps_hz * divisor / gaps_hz.min()).cumsum()].astype(np.int64)
        spacing_hz = float(distinct_hz[-1] / steps[-1])
        if np.abs(distinct_hz / spacing_hz - steps).max() <= off_grid:
            return spacing_hz, steps[place]
    raise InputError(
        f"subcarrier_hz must lie on one evenly spaced grid of at most {MOST_GRID_STEPS:,} steps; "
        "it may leave steps out"
    )

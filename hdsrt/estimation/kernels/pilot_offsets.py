"""The pilots' unknown phases and timings. ``wideband.pilots`` states the equations."""

import math

import numpy as np

from hdsrt.estimation.engine import Phases, new
from hdsrt.estimation.kernels.jit import bind, kernel
from hdsrt.estimation.kernels.lanes import WIDTH, load, product, store, total, zeros
from hdsrt.estimation.kernels.phasor import phasor
from hdsrt.estimation.kernels.workspace import aligned
from hdsrt.model.arrays import Complexes, Reals


class PilotOffsets:
    """For slots of ``shape``, (rows, subcarriers padded to whole lanes)."""

    def __init__(self, shape: tuple[int, ...], turns: Reals) -> None:
        self._out, self._turns = aligned(shape), np.array(turns)
        self._scratch, reals = aligned((2, shape[1])), np.zeros((2, 2))
        self._take_off = bind(take_off, self._out, reals, self._scratch, self._out)
        self._step = bind(step, self._out, self._out, self._turns, self._scratch, reals)

    def without(self, data: Complexes, offsets: Phases) -> Complexes:
        """The result holds until the next call."""
        self._take_off(data, self._checked(offsets), self._scratch, self._out)
        return self._out

    def stepped(self, offsets: Phases, data: Complexes, left: Complexes) -> tuple[Phases, float]:
        rows_rad, heard = self._checked(offsets).copy(), offsets.groups
        promised = self._step(data, left, self._turns, self._scratch, rows_rad)
        return new(Phases, (rows_rad, heard)), promised

    def _checked(self, offsets: Phases) -> Reals:
        assert offsets.rows_rad.shape == (len(offsets.groups), len(self._turns))
        return np.ascontiguousarray(offsets.rows_rad, np.float64)


@kernel
def take_off(data: Complexes, rows_rad: Reals, scratch: Complexes, out: Complexes) -> None:
    chains = len(data) // len(rows_rad)
    for t in range(len(rows_rad)):
        for k in range(rows_rad.shape[1]):
            scratch[0, k] = phasor(rows_rad[t, k] / -math.tau)
        for k in range(0, data.shape[1], WIDTH):
            for m in range(t * chains, (t + 1) * chains):
                store(out, m, k, product(load(scratch, 0, k), load(data, m, k)))


@kernel
def step(
    data: Complexes,
    left: Complexes,
    turns: Reals,
    scratch: Complexes,
    rows_rad: Reals,
) -> float:
    """Move ``rows_rad``; returns the decrease that this promises."""
    chains, promised, pulls, spreads = len(data) // len(rows_rad), 0.0, 0.0, 0.0
    for t in range(len(rows_rad)):
        along = zeros()
        for k in range(0, data.shape[1], WIDTH):
            powers, acrosses = zeros(), zeros()
            for m in range(t * chains, (t + 1) * chains):
                rest = load(left, m, k)
                model = load(data, m, k) - rest
                powers, acrosses = powers + model * model, acrosses + (1j * model) * rest
                along = along + model * rest
            store(scratch, 0, k, powers)
            store(scratch, 1, k, acrosses)
        weight = moment = spread = common = pull = 0.0
        for k in range(len(turns)):
            power, across = (
                scratch[0, k].real + scratch[0, k].imag,
                scratch[1, k].real + scratch[1, k].imag,
            )
            weight, moment = weight + power, moment + power * turns[k]
            spread += power * turns[k] * turns[k]
            common, pull = common + across, pull + across * turns[k]
        centre, phase = (moment / weight, common / weight) if weight > 0 else (0.0, 0.0)
        spread, pull = spread - centre * moment, pull - centre * common
        tilt = pull / spread if spread > 0 else 0.0
        matched = math.hypot(weight + total(along), common)
        if matched > weight:
            phase, tilt = phase * weight / matched, tilt * weight / matched
        promised += phase * common + tilt * pull
        pulls, spreads = pulls + tilt * spread, spreads + spread
        for k in range(len(turns)):
            rows_rad[t, k] += phase + tilt * (turns[k] - centre)

    shared = pulls / spreads if spreads > 0 else 0.0
    for t in range(len(rows_rad)):
        for k in range(len(turns)):
            rows_rad[t, k] -= shared * turns[k]
    return promised

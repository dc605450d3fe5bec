"""Pilots whose phase and timing nobody knows.

Subcarrier k of pilot t is turned by ``phase_t - 2 pi turns_k timing_t``, with the timing in delay
cells. Here that is ``Phases.rows_rad``, (pilots, subcarriers), and ``Phases.groups``, (pilots,),
has a one for each pilot that is heard. Whitening mixes only one pilot's chains, so it commutes
with these turns. Timings are kept at a mean of zero, which makes a delay its mean over the pilots.
"""

import math

import numpy as np

from hdsrt.estimation.engine import Phases
from hdsrt.estimation.wideband.delays import strongest_delays
from hdsrt.model.arrays import Complexes, Reals, phasors
from hdsrt.model.band import Band


def acquire_offsets(beamformed: Complexes, band: Band) -> Phases:
    """From one path as each pilot hears it, (pilots, subcarriers), whatever its spectrum.

    The pilots are correlated with the loudest of them, and then with their aligned sum.
    """
    energy, turns = np.sum(np.abs(beamformed) ** 2, axis=1), band.turns_per_cell
    heard, reference = (energy > 0).astype(np.float64), beamformed[energy.argmax()]
    for _ in range(2):
        cross = beamformed * reference.conj()
        timing = (strongest_delays(cross, band) + band.cells / 2) % band.cells - band.cells / 2
        advance = phasors(np.outer(timing, turns), np.complex64)
        phase_rad = np.angle(np.sum(cross * advance, axis=1))
        reference = np.exp(-1j * phase_rad) @ (beamformed * advance)
    timing -= np.average(timing, weights=heard)
    return Phases(phase_rad[:, None] - math.tau * np.outer(timing, turns), heard)


def without_offsets(data: Complexes, offsets: Phases | None) -> Complexes:
    """A slot, (rows, subcarriers), with the offsets taken off."""
    if offsets is None:
        return data
    undo = phasors(offsets.rows_rad / -math.tau, data.dtype)[:, None]
    return (data.reshape(len(undo), -1, data.shape[1]) * undo).reshape(data.shape)


def step_offsets(
    offsets: Phases, data: Complexes, left: Complexes, turns: Reals
) -> tuple[Phases, float]:
    """One Gauss-Newton step with the paths held still, and the decrease that it promises.

    ``data`` is without the offsets, and ``left`` is what the paths leave of it.
    """
    heard, shape = offsets.groups, (len(offsets.groups), -1, len(turns))
    model = (data - left).reshape(shape)
    power = np.sum(np.abs(model) ** 2, axis=1)
    across = np.sum(model.conj() * left.reshape(shape), axis=1).imag

    # About each pilot's own centre of power, its phase and its timing are independent.
    weight = power.sum(axis=1, dtype=np.float64)
    weight[weight == 0] = math.inf
    slope = -math.tau * (turns - (power @ turns / weight)[:, None])
    spread = np.sum(power * slope**2, axis=1)
    common, tilt = across.sum(axis=1), np.sum(across * slope, axis=1)
    later = tilt / np.where(spread > 0, spread, math.inf)
    promised = float(np.sum(common**2 / weight + tilt * later))
    later -= np.average(later, weights=heard)
    step_rad = (common / weight)[:, None] + later[:, None] * slope
    return Phases(offsets.rows_rad + step_rad, heard), promised


def timing_variance(offsets: Phases | None, turns: Reals) -> float:
    """What the scatter of the timings leaves unknown of their mean, and so of every delay."""
    if offsets is None:
        return 0.0
    timing = offsets.rows_rad[offsets.groups > 0] @ turns / (math.tau * (turns @ turns))
    # The scatter is itself measured, so the error follows Student's t, whose variance has n - 3.
    return float(timing @ timing) / (len(timing) * max(len(timing) - 3, 1))

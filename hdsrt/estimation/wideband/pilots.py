"""Pilots whose phase and timing nobody knows.

Subcarrier k of pilot t is turned by ``phase_t - 2 pi turns_k timing_t``, with the timing in delay
cells. Here that is ``Phases.rows_rad``, (pilots, subcarriers), and ``Phases.groups``, (pilots,),
has a one for each pilot that is heard. Whitening mixes only one pilot's chains, so it commutes
with these turns. A delay is reported with the mean of the timings added to it.
"""

import math

import numpy as np

from hdsrt.estimation.engine import RIDGE, Observation, Phases
from hdsrt.estimation.wideband.delays import strongest_delays
from hdsrt.model.arrays import Complexes, Reals, phasors
from hdsrt.model.band import Band

# Gauss-Newton brings back a timing that is fewer than this many cells off.
_SLIPPED = 0.5
# From this many chains, the pilots' phases add no more than about 5% to a direction's deviation.
_MANY_CHAINS = 4


def has_few_chains(observation: Observation) -> bool:
    """Whether the pilots' offsets can do much of what a move of a path does."""
    return len(observation.samples[0]) < _MANY_CHAINS


def acquire_offsets(beamformed: Complexes, band: Band, delay: float) -> tuple[Phases, float]:
    """The offsets, from one path as each pilot hears it, (pilots, subcarriers).

    The pilots are correlated with the spectrum of the path's expected ``delay``, and the second
    result is how much later it came. For a delay of NaN the spectrum may be anything: they are then
    correlated with the loudest of them, and again with their aligned sum.
    """
    energy, turns = np.vecdot(beamformed, beamformed).real, band.turns_per_cell
    heard, is_known = (energy > 0).astype(np.float64), not math.isnan(delay)
    if is_known:
        reference = phasors(-delay * turns, np.complex64)
    else:
        rough_rad = _match(beamformed * beamformed[energy.argmax()].conj(), band)[1]
        reference = without_offsets(beamformed, Phases(rough_rad, heard)).sum(axis=0)
    timing, rows_rad = _match(beamformed * reference.conj(), band)
    return _centred(Phases(rows_rad, heard), timing, turns)


def retime_offsets(
    offsets: Phases, data: Complexes, left: Complexes, band: Band
) -> tuple[Phases, float] | None:
    """As ``acquire_offsets``, but against all paths of a fit; None if no pilot has slipped.

    Through one pilot's few beams another path can be the loudest, and take the timing with it.
    ``data`` is without the offsets, and ``left`` is what the paths leave of it.
    """
    heard, turns = offsets.groups, band.turns_per_cell
    cross = ((data - left).conj() * data).reshape(len(heard), -1, len(turns)).sum(axis=1)
    timing, rows_rad = _match(cross, band)
    if np.abs(timing * heard).max() < _SLIPPED:
        return None
    return _centred(Phases(offsets.rows_rad + rows_rad, heard), timing, turns)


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
    cross = np.sum(model.conj() * left.reshape(shape), axis=1)

    # About each pilot's own centre of power, its phase and its timing are independent.
    weight = power.sum(axis=1, dtype=np.float64)
    weight[weight == 0] = math.inf
    # A pilot that is louder than its model, as near a null, has that much more curvature.
    curvature = np.maximum(weight, np.abs(weight + cross.sum(axis=1)))
    slope = -math.tau * (turns - (power @ turns / weight)[:, None])
    spread = np.sum(power * slope**2, axis=1)
    common, tilt = cross.imag.sum(axis=1), np.sum(cross.imag * slope, axis=1)
    later = tilt * (power.sum(axis=1) / curvature) / np.where(spread > 0, spread, math.inf)
    promised = float(np.sum(common**2 / curvature + tilt * later))
    step_rad = (common / curvature)[:, None] + later[:, None] * slope
    # What all pilots share is left to the paths' delays, which take their step at the same time.
    step_rad += math.tau * (later @ spread) / (spread.sum() or math.inf) * turns
    return Phases(offsets.rows_rad + step_rad, heard), promised


def variance_of_phases(columns: Complexes) -> Reals:
    """What unknown phases add to a lone path's covariance, at unit energy and unit noise.

    ``columns`` are its response and then its slopes, (1 + parameters, pilots, chains). Of a slope,
    the path's amplitude hides the part along the whole response, and each pilot's phase the part
    that turns that pilot's response.
    """
    response, slopes = columns[0].astype(complex), columns[1:].astype(complex)
    along, weights = np.vecdot(response, slopes), np.vecdot(response, response).real
    flat, gain, turn = slopes.reshape(len(slopes), -1), along.real.sum(axis=1), along.imag
    shown = (flat.conj() @ flat.T).real
    shown += np.diag(np.where(shown.diagonal() > 0, RIDGE * shown.diagonal(), 1.0))
    shown -= np.outer(gain, gain) / weights.sum()
    known = shown - np.outer(turn.sum(axis=1), turn.sum(axis=1)) / weights.sum()
    unknown = shown - (turn / np.where(weights > 0, weights, math.inf)) @ turn.T
    added: Reals = (np.linalg.inv(unknown) - np.linalg.inv(known)) / 2
    return added


def mean_timing(offsets: Phases | None, turns: Reals) -> tuple[float, float]:
    """The timings' mean, and the variance that their scatter gives it, and so every delay."""
    if offsets is None:
        return 0.0, 0.0
    timing = offsets.rows_rad[offsets.groups > 0] @ turns / (-math.tau * (turns @ turns))
    mean, count = float(timing.sum()) / len(timing), len(timing)
    # The scatter is itself measured, so the error follows Student's t, whose variance has n - 3.
    return mean, (float(timing @ timing) / count - mean**2) / max(count - 3, 1)


def _match(cross: Complexes, band: Band) -> tuple[Reals, Reals]:
    """Each pilot's timing and ``rows_rad``, from its product with a reference's conjugate."""
    timing = (strongest_delays(cross, band) + band.cells / 2) % band.cells - band.cells / 2
    late_turns = timing[:, None] * band.turns_per_cell
    phase_rad = np.angle((cross * phasors(late_turns, np.complex64)).sum(axis=1))
    return timing, phase_rad[:, None] - math.tau * late_turns


def _centred(offsets: Phases, timing: Reals, turns: Reals) -> tuple[Phases, float]:
    rows_rad, heard = offsets
    mean = float(timing @ heard / heard.sum())
    return Phases(rows_rad + math.tau * mean * turns, heard), mean

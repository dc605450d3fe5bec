"""The signals S that a fit's paths carry, for the few questions that ``PathFit`` cannot answer."""

import math

import numpy as np

from hdsrt.estimation.engine import RIDGE, Engine, Fit, Observation
from hdsrt.model.arrays import Complexes

# Independent signals of unit power give eigenvalues near 1. Below this, one is a mix of the others.
_OWN_SIGNAL = 0.2


def least_squares(response: Complexes, data: Complexes) -> Complexes:
    """``B^+ Y``, (paths, snapshots), for B of (rows, paths) and Y of (rows, snapshots)."""
    adjoint = response.conj().T
    gram = adjoint @ response
    gram.flat[:: len(gram) + 1] += RIDGE * gram.trace().real / len(gram)
    signals: Complexes = np.linalg.solve(gram, adjoint @ data)
    return signals


def live_rows(observation: Observation) -> Complexes:
    """The samples as (rows, snapshots), with zeros in the rows that are missing."""
    samples, live = observation.samples, observation.whitening.live
    return np.where(live[:, :, None], samples, 0).reshape(live.size, -1)


def path_signals(engine: Engine, fit: Fit) -> Complexes:
    """S, (paths, snapshots), each row scaled so that its energy is the path's part of the slot."""
    # A response's energy, Gamma_ll, follows from the statistics that were worked out from it.
    norms = [[math.sqrt(path.glrt * path.inflation / path.energy)] for path in fit.paths]
    scaled: Complexes = engine.signals(fit) * norms
    return scaled


def are_coherent(signals: Complexes) -> bool:
    """Whether any path's signal is a mix of the others', as an echo's or a ghost's is."""
    unit = signals / np.linalg.norm(signals, axis=1, keepdims=True)
    return bool(np.linalg.eigvalsh(unit @ unit.conj().T)[0] < _OWN_SIGNAL)


def effective_rank(signals: Complexes) -> float:
    """How many equally strong, independent signals these are worth: ``tr(P)^2 / tr(P^2)``."""
    power = signals @ signals.conj().T
    return float(power.trace().real ** 2 / np.vdot(power, power).real)

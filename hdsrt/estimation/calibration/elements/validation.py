"""How gains fare on stops that they were not fitted to."""

import math
from typing import NamedTuple

import numpy as np

from hdsrt.estimation.calibration.elements.gains import Stops, fit_gains, residual_energy, split
from hdsrt.model.arrays import Bools, Complexes, Reals
from hdsrt.model.manifold import Manifold

# Each fit leaves out one of this many shares of the stops.
FOLDS = 7
_STEPS = 4
_STEP_DEG = 1e-3
# Near the array's plane an angle hardly moves the response, so its steps are bounded.
_LONGEST_STEP_DEG = 3.0


class LeftOut(NamedTuple):
    """Every stop, judged by gains that were fitted without it.

    Attributes:
        energy: what they leave unexplained, over all stops.
        errors_deg: (stops, angles), of the estimated direction; only the angles that are seen.
        variances: (stops, angles), what noise of unit power adds to their squares.
    """

    energy: float
    errors_deg: Reals
    variances: Reals


def fitted_stops(stops: int) -> int:
    """The fewest of so many that any fit is left with."""
    return stops - math.ceil(stops / FOLDS)


def leave_out(stops: Stops, manifold: Manifold, wired: Bools, source_deg: Reals) -> LeftOut:
    """Cross-validation. ``stops`` holds the ``wired`` elements of the manifold."""
    # Shuffled, or a fold could be one whole line of the turntable's grid.
    fold_of = np.random.default_rng(0).permutation(len(source_deg)) % FOLDS
    energy, directions = 0.0, []
    for fold in np.unique(fold_of):
        gains, out = fit_gains(stops.only(fold_of != fold)), stops.only(fold_of == fold)
        energy += residual_energy(out, gains)
        combiner = np.zeros((*stops.combiner.shape[:2], manifold.elements), dtype=np.complex128)
        combiner[..., wired] = stops.combiner * gains
        directions.append(_errors(combiner, out.heard, manifold, source_deg[fold_of == fold]))
    errors_deg, variances = (np.concatenate(part) for part in zip(*directions, strict=True))
    return LeftOut(energy, errors_deg, variances)


def _errors(
    combiner: Complexes, heard: Complexes, manifold: Manifold, source_deg: Reals
) -> tuple[Reals, Reals]:
    """The maximum-likelihood directions less the given ones, by Gauss-Newton steps from those."""
    axes = np.eye(2)[[parameter.is_seen for parameter in manifold.parameters[:2]]]

    def response(angles_deg: Reals) -> Complexes:
        return manifold.vectors(manifold.theta(*angles_deg.T)) @ combiner.swapaxes(1, 2)

    errors_deg = np.zeros((len(source_deg), len(axes)))
    for _ in range(_STEPS):
        at_deg = source_deg + errors_deg @ axes
        here = response(at_deg)
        factor, left = split(heard, here)
        changes = np.stack([response(at_deg + _STEP_DEG * axis) - here for axis in axes])
        slopes = factor[..., None] * split(changes / _STEP_DEG, here)[1]
        inverse = np.linalg.pinv(np.einsum("ajkr,bjkr->kab", slopes.conj(), slopes).real)
        step_deg = np.einsum("kab,bjkr,jkr->ka", inverse, slopes.conj(), left, optimize=True).real
        errors_deg += np.clip(step_deg, -_LONGEST_STEP_DEG, _LONGEST_STEP_DEG)
    return errors_deg, inverse.diagonal(axis1=1, axis2=2) / 2

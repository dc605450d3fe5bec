"""Compares a slot's explanation with a rival: which is likelier, and does the difference matter?"""

import math
from collections.abc import Sequence

from hdsrt.estimation.detection import FALSE_DOUBT, FALSE_FAULT, luck, thresholds
from hdsrt.estimation.diagnosis.fault import Rival
from hdsrt.estimation.engine import Observation
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.fitting import Fitter
from hdsrt.estimation.uniqueness import free_phases, odds_of_noise
from hdsrt.model.path import Path

# A fault matters once it may move a path this far: the distance at which a path counts as missed.
HARMFUL_DEG = 1.0
# A reported deviation covers an error of up to this many times itself.
_COVERED = 5.0
# A rival whose deviation is this many times larger, noise for noise, cannot see that angle at all.
_BLIND = 30.0
# Enough to move a path from where a fault puts it to where it fits best without.
_STEPS = 6


def left_share(observation: Observation, explanation: Explanation) -> float:
    """The share of the slot that stays unexplained in the one signal where most does.

    A fault leaves its trace along the paths' own signals. The noise of all other snapshots says
    nothing about it, and would only drown it.
    """
    fit, misfit = explanation.fit, explanation.misfit
    noise = explanation.noise * (observation.rank - len(fit.paths))
    unexplained = misfit * (fit.total - fit.residual) / (1 - misfit) if misfit < 1 else fit.residual
    return max([noise + unexplained, *(path.residual_along for path in fit.paths)]) / fit.total


def score(fitter: Fitter, observation: Observation, explanation: Explanation) -> float:
    """The left share, raised by what each path might have taken of it by luck. Lower is better."""
    left = left_share(observation, explanation)
    for count in range(1, len(explanation.fit.paths) + 1):
        left /= 1 - thresholds(fitter.space, observation.rank - count, 1, FALSE_FAULT).of_residual
    return left


def rival_score(fitter: Fitter, observation: Observation, rival: Rival) -> float:
    """The same, raised by what the fault's unknowns might have taken by luck."""
    rows_left = observation.rank - len(rival.explanation.fit.paths)
    return score(fitter, observation, rival.explanation) / luck(rows_left, rival.unknowns)


def is_real(fitter: Fitter, observation: Observation, plain: Explanation, rival: Rival) -> bool:
    """Whether the rival is likelier than the plain fit, and owes that to its fault.

    Otherwise it could win merely by finding paths that the plain search missed, or by overlooking
    one at the edge of detection. So it must also beat its own paths without the fault.
    """
    if not (plain.fit.paths or fitter.knows_noise) and _may_be_noise(fitter, observation, rival):
        return False
    reached = rival_score(fitter, observation, rival)
    if not reached < score(fitter, observation, plain):
        return False
    thetas = [fitter.codebook.panel.own_part(theta) for theta in rival.explanation.fit.thetas]
    fit = fitter.engine.refine(observation, thetas, _STEPS, plain.fit.phases)
    return reached < score(fitter, observation, fitter.judge(observation, fit))


def _may_be_noise(fitter: Fitter, observation: Observation, rival: Rival) -> bool:
    """On few rows, a fault's unknowns and a path or two fit most of anything."""
    fit = rival.explanation.fit
    rows = observation.rank - max(rival.unknowns - free_phases(fit), 0) / (2 * fitter.snapshots)
    return odds_of_noise(fitter, rows, fit) > FALSE_DOUBT


def is_harmful(
    paths: Sequence[Path], rival_paths: Sequence[Path], share: float, concentration: float
) -> bool:
    """Whether a real fault makes any of ``paths`` wrong.

    Args:
        share: of what the plain fit leaves unexplained, the part that is the fault's.
        concentration: the real dimensions of that residual over those that the fault spans.
    """
    if len(rival_paths) < len(paths):
        return True
    for path in paths:
        rival = min(rival_paths, key=lambda other: _distance_deg(path, other))
        shift_deg, own_deg, rival_deg = _distance_deg(path, rival), std_deg(path), std_deg(rival)
        is_blind = rival_deg > _BLIND * own_deg * math.sqrt(1 - share)
        if not is_blind and shift_deg > 2 * rival_deg and shift_deg + rival_deg > HARMFUL_DEG:
            return True
        # Where the fault can pass for a change of direction, no fit shows the shift. It is then
        # taken to be as large as the fault's other, visible parts are on average.
        likely_deg = 3 * own_deg * math.sqrt(share * concentration)
        is_vague = is_blind or 3 * rival_deg > HARMFUL_DEG
        if is_vague and likely_deg > max(HARMFUL_DEG, _COVERED * own_deg):
            return True
    return False


def std_deg(path: Path) -> float:
    return math.hypot(path.az_std_deg or 0.0, path.el_std_deg or 0.0)


def _distance_deg(path: Path, other: Path) -> float:
    az_deg = math.remainder((path.az_deg or 0.0) - (other.az_deg or 0.0), 360)
    return math.hypot(az_deg, (path.el_deg or 0.0) - (other.el_deg or 0.0))

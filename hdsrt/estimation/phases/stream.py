"""Unknown phases over a stream of slots. A pilot's is new each time, but a chain's lasts."""

from collections.abc import Sequence

import numpy as np

from hdsrt.estimation.engine import Observation
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.memory import LearntPhases
from hdsrt.estimation.methods import UnknownPhase
from hdsrt.estimation.phases.joint import JointFitter
from hdsrt.model.manifold import Theta

# The chains' phases are an average of this many measurements, and once there are that many, they
# are measured again only this often. Slots in between use them as known, which is quicker and
# more accurate.
_MEMORY, _MEASURE_EVERY = 8, 4
# A measurement this far from the average is a jump, and replaces it.
_JUMP_RAD = 0.2
# A search without either phase takes several slots' time, so a hopeless stream gets few of them.
_SEARCH_BOTH_EVERY = 16


def follow_phases(
    joint: JointFitter,
    observation: Observation,
    declared: UnknownPhase,
    seeds: Sequence[Theta],
    learnt: LearntPhases,
) -> Explanation | None:
    """Try the cheapest way first: learnt chains, then seeds, then a search.

    Where only pilot phases were declared, chain phases are learnt too once a slot needs them.
    """
    pilots_drift = declared != "chain"
    per_slot: UnknownPhase | None = "pilot" if pilots_drift else None
    with_chains: UnknownPhase = "both" if pilots_drift else "chain"
    known_rad = learnt.chains_rad
    is_learning = declared != "pilot" or known_rad is not None
    learnt.slots += 1
    is_due = learnt.measurements < _MEMORY or learnt.slots % _MEASURE_EVERY == 0
    # Where a chain's phase resembles a direction, learnt phases would hide their own error from the
    # deviations, and a jump would pass for other paths. There every slot measures them.
    is_due = is_due or (is_learning and joint.susceptibility("chain").has_ghosts)

    found = measured = None
    if seeds and not (is_learning and is_due):
        found = joint.from_seeds(observation, seeds, per_slot, known_rad)
    if seeds and not found and is_learning:
        found = measured = joint.from_seeds(observation, seeds, with_chains, known_rad)
    if not found and pilots_drift and (learnt.measurements or not is_learning):
        found = joint.from_search(observation, "pilot", known_rad)
    if not found and (not pilots_drift or learnt.failures % _SEARCH_BOTH_EVERY == 0):
        found = measured = joint.from_search(observation, with_chains, known_rad)
    if measured:
        _learn(learnt, observation, measured)
    learnt.failures = 0 if found else learnt.failures + 1
    return found


def _learn(learnt: LearntPhases, observation: Observation, explanation: Explanation) -> None:
    """Average in the chain phases of a fit."""
    live, phases = observation.whitening.live, explanation.fit.phases
    assert phases is not None
    chains_rad = np.zeros(live.shape[1]) if learnt.chains_rad is None else learnt.chains_rad
    # Any one pilot's rows have the chains' phases, but for a constant.
    fullest = live.sum(axis=1).argmax()
    turns = np.exp(1j * (phases.rows_rad.reshape(live.shape)[fullest] - chains_rad))
    change_rad = np.angle(turns * turns[live[fullest]].sum().conjugate()) * live[fullest]
    if np.abs(change_rad).max() > _JUMP_RAD:
        learnt.measurements = 0
    learnt.measurements = min(learnt.measurements + 1, _MEMORY)
    learnt.chains_rad = chains_rad + change_rad / learnt.measurements

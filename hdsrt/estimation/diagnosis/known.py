"""The list of known faults."""

from collections.abc import Callable

from hdsrt.estimation.diagnosis.fault import Fault
from hdsrt.estimation.diagnosis.gains import GainFault
from hdsrt.estimation.diagnosis.mirror import MirrorFault
from hdsrt.estimation.diagnosis.near import NearFieldFault
from hdsrt.estimation.diagnosis.phases import phase_faults
from hdsrt.estimation.diagnosis.smears import LEAST_COLUMNS, Smears
from hdsrt.estimation.diagnosis.squint import SquintFault
from hdsrt.estimation.engine import Observation
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.methods import Options
from hdsrt.estimation.phases.joint import JointFitter
from hdsrt.model.manifold import PointArray


def known_faults(
    joint: JointFitter, options: Options, explain: Callable[[Observation], Explanation]
) -> list[Fault]:
    """The faults that this array can have, in the order in which they are asked.

    ``explain`` fits an observation afresh, with whatever phases were declared unknown.
    """
    fitter, codebook = joint.fitter, joint.fitter.codebook
    faults: list[Fault] = []
    if fitter.snapshots >= LEAST_COLUMNS:
        faults.append(SquintFault(Smears(codebook, options.field_of_view)))
    if isinstance(codebook.panel, PointArray):
        faults.append(NearFieldFault(fitter, codebook.panel, options))
    faults += phase_faults(joint, options.unknown_phase)
    # With one pilot, a free gain for each chain would fit any direction.
    if min(codebook.chains, codebook.pilots) > 1 and options.unknown_phase in (None, "chain"):
        faults.append(GainFault(joint))
    faults.append(MirrorFault(fitter, explain))
    return faults

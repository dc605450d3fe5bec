"""Simulator, estimator and beam loop in one thread: the closed loop without sockets, repeatably."""

from collections.abc import Iterator
from typing import NamedTuple

from hdsrt.control.bank import EstimatorBank
from hdsrt.control.design import Designer, FreeDesigner
from hdsrt.control.loop import BeamLoop
from hdsrt.control.proposal import Proposal
from hdsrt.control.shifters import Shifters
from hdsrt.control.table import RowTable, TableDesigner
from hdsrt.control.uptake import Uptake
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.results import Estimate
from hdsrt.model.arrays import Reals
from hdsrt.simulation.impairments import PERFECT, Impairments
from hdsrt.simulation.motion import Motion
from hdsrt.simulation.stream import Simulation

PHASE_BITS, DELAY_SLOTS = 4, 5


class Played(NamedTuple):
    """One slot: the true angles, strongest first, what was found, and the beams that were used."""

    true_deg: Reals
    estimate: Estimate
    beams: Proposal | None


def play(
    estimator: Estimator,
    motion: Motion,
    slots: int,
    seed: int = 0,
    *,
    delay_slots: int | None = DELAY_SLOTS,
    table: RowTable | None = None,
    impairments: Impairments = PERFECT,
) -> Iterator[Played]:
    """With ``delay_slots=None`` the loop is open, and the beams stay fixed."""
    layout = estimator.layout
    shifters = Shifters(layout.codebook, PHASE_BITS)
    designer: Designer = FreeDesigner(shifters) if table is None else TableDesigner(shifters, table)
    bank = EstimatorBank(estimator, layout)
    loop = BeamLoop(designer, bank)
    uptake = Uptake(Simulation(layout, motion, impairments, seed), delay_slots or 0, table)
    estimator.reset()
    for number in range(slots):
        simulation, beams = uptake.next_slot()
        beams_id = None if beams is None else beams.id
        estimate = bank.estimator_for(beams_id).estimate(simulation.observe(number))
        if delay_slots is not None:
            loop.follow(number, beams_id, estimate.tracks or ())
            if proposal := loop.finished():
                uptake.offer(proposal)
        yield Played(simulation.scene(number).angles_deg, estimate, beams)

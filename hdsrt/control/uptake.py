"""A simulated front end, which takes proposals up some slots late."""

import copy
from collections import deque
from dataclasses import replace

from hdsrt.control.proposal import Proposal
from hdsrt.control.table import RowTable
from hdsrt.simulation.stream import Simulation


class Uptake:
    """Keeps a set of beams for each transmitter of a simulation.

    Args:
        delay_slots: how many more slots are taken with the old beams after a proposal has come.
        table: makes it a front end that can only select rows of this table.
    """

    def __init__(
        self, simulation: Simulation, delay_slots: int, table: RowTable | None = None
    ) -> None:
        self._simulation, self._delay_slots, self._table = simulation, delay_slots, table
        self._waiting: deque[tuple[int, Proposal]] = deque()
        self._in_use: dict[int | None, tuple[Simulation, Proposal]] = {}
        self._slots = 0

    def offer(self, proposal: Proposal) -> None:
        if (table := self._table) is not None:
            if not proposal.rows or not all(0 <= row < len(table.codes) for row in proposal.rows):
                return
            codes = table.codes[list(proposal.rows)]
            proposal = replace(proposal, codes=codes, phase_bits=table.phase_bits)
        self._waiting.append((self._slots + self._delay_slots, proposal))

    def next_slot(self, source: int | None = None) -> tuple[Simulation, Proposal | None]:
        """Call once before each slot, for the simulation that takes it, and its beams."""
        while self._waiting and self._waiting[0][0] <= self._slots:
            proposal = self._waiting.popleft()[1]
            # The copy shares the motion, the noise and the hardware's errors.
            aimed = copy.copy(self._simulation)
            aimed.set_beams(proposal.codebook(aimed.layout.codebook))
            self._in_use[proposal.source] = aimed, proposal
        self._slots += 1
        return self._in_use.get(source, (self._simulation, None))

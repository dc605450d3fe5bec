"""A simulated front end, which takes proposals up some slots late."""

from collections import deque
from dataclasses import replace

from hdsrt.control.proposal import Proposal
from hdsrt.control.table import RowTable
from hdsrt.simulation.stream import Simulation


class Uptake:
    """Sets the beams of a simulation.

    Args:
        delay_slots: how many more slots are taken with the old beams after a proposal has come.
        table: makes it a front end that can only select rows of this table.
    """

    def __init__(
        self, simulation: Simulation, delay_slots: int, table: RowTable | None = None
    ) -> None:
        self._simulation, self._delay_slots, self._table = simulation, delay_slots, table
        self._waiting: deque[tuple[int, Proposal]] = deque()
        self._in_use: Proposal | None = None
        self._slots = 0

    def offer(self, proposal: Proposal) -> None:
        if (table := self._table) is not None:
            if not proposal.rows or not all(0 <= row < len(table.codes) for row in proposal.rows):
                return
            codes = table.codes[list(proposal.rows)]
            proposal = replace(proposal, codes=codes, phase_bits=table.phase_bits)
        self._waiting.append((self._slots + self._delay_slots, proposal))

    def next_slot(self) -> Proposal | None:
        """Call once before each slot; returns the proposal that the slot is taken with."""
        before = self._in_use
        while self._waiting and self._waiting[0][0] <= self._slots:
            self._in_use = self._waiting.popleft()[1]
        self._slots += 1
        if self._in_use and self._in_use is not before:
            self._simulation.set_beams(self._in_use.codebook(self._simulation.layout.codebook))
        return self._in_use

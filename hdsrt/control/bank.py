"""An estimator for each set of beams that slots may still name."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from hdsrt.control.proposal import Proposal
from hdsrt.estimation.results import MOST_SOURCES
from hdsrt.model.layout import Layout

if TYPE_CHECKING:
    from hdsrt.estimation.estimator import Estimator

# An estimator's tables take megabytes, so there are only enough for the proposals on their way to
# a driver. Codes are small, and those of many more are kept: a driver that is further behind costs
# a rebuild, but no slot. Each further transmitter adds room for its beams and their successor.
MOST_ESTIMATORS, _MOST_PROPOSALS, _PER_SOURCE = 6, 128, 2


class EstimatorBank:
    """All its estimators follow the same streams. Those that were used longest ago make room.

    An estimator must hold no reference cycle, so that dropping it frees its tables at once. The
    garbage collector counts objects and not bytes, and would let gigabytes pile up.

    Args:
        configured: the estimator for slots that name no beams.
        layout: the configured one, before any calibration.
        calibrated: gives the layout that the hardware really applies.
    """

    def __init__(
        self,
        configured: "Estimator",
        layout: Layout,
        calibrated: Callable[[Layout], Layout] = lambda layout: layout,
    ) -> None:
        self.configured = configured
        self._layout, self._calibrated = layout, calibrated
        self._proposals: OrderedDict[int, Proposal] = OrderedDict()
        self._estimators: OrderedDict[int, Estimator] = OrderedDict()

    def __contains__(self, beams: int) -> bool:
        return beams in self._proposals

    def build(self, proposal: Proposal) -> "Estimator":
        """Takes several slots' time, and changes nothing here, so any thread may call it."""
        layout = replace(self._layout, codebook=proposal.codebook(self._layout.codebook))
        return self.configured.with_codebook(self._calibrated(layout).codebook)

    def add(self, proposal: Proposal, estimator: "Estimator | None" = None) -> None:
        """Make an id known. Without an estimator, one is built when a slot first needs it."""
        if (known := self._proposals.get(proposal.id)) and known.has_beams_of(proposal):
            return
        self._proposals[proposal.id] = proposal
        self._estimators.pop(proposal.id, None)
        if estimator is not None:
            self._estimators[proposal.id] = estimator
        self._make_room()

    def estimator_of(self, beams: Proposal | None) -> "Estimator":
        """The estimator for a slot that comes with its beams, as a recording's do."""
        if beams is None:
            return self.configured
        self.add(beams)
        return self.estimator_for(beams.id)

    def estimator_for(self, beams: int | None) -> "Estimator":
        """The estimator for slots that name this id, which must be in the bank."""
        if beams is None:
            return self.configured
        self._proposals.move_to_end(beams)
        if beams not in self._estimators:
            self._estimators[beams] = self.build(self._proposals[beams])
            self._make_room()
        self._estimators.move_to_end(beams)
        return self._estimators[beams]

    def _make_room(self) -> None:
        sources = len({proposal.source for proposal in self._proposals.values()})
        room = _PER_SOURCE * (min(sources, MOST_SOURCES) - 1)
        while len(self._proposals) > _MOST_PROPOSALS + room:
            self._estimators.pop(self._proposals.popitem(last=False)[0], None)
        while len(self._estimators) > MOST_ESTIMATORS + room:
            self._estimators.popitem(last=False)

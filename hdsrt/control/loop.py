"""The closed loop: each slot's tracks in, proposals out."""

import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import TYPE_CHECKING

from hdsrt.control.bank import EstimatorBank
from hdsrt.control.design import Designer
from hdsrt.control.proposal import Proposal
from hdsrt.control.pursuit import Pursuit
from hdsrt.estimation.results import MOST_SOURCES, Track
from hdsrt.model.arrays import Reals

if TYPE_CHECKING:
    from hdsrt.estimation.estimator import Estimator

Prepared = tuple[Proposal, "Estimator"]
Submit = Callable[[Callable[[], Prepared]], Future[Prepared]]


def at_once(work: Callable[[], Prepared]) -> Future[Prepared]:
    """Work in the caller's thread, which makes a simulated loop repeatable."""
    future: Future[Prepared] = Future()
    future.set_result(work())
    return future


class BeamLoop:
    """Has no clock and no socket. A proposal comes out only once the bank can estimate its slots.

    Args:
        submit: runs the design of beams and the building of their estimator, one job at a time.
        first_id: ids count up from here.

    Attributes:
        newest: each transmitter's last proposal.
    """

    def __init__(
        self, designer: Designer, bank: EstimatorBank, submit: Submit = at_once, first_id: int = 1
    ) -> None:
        self.newest: dict[int | None, Proposal] = {}
        self._designer, self._bank, self._submit = designer, bank, submit
        self._slot_s = bank.configured.layout.slot_s
        self._ids = itertools.count(first_id)
        self._pursuits: dict[int | None, Pursuit] = {}
        self._job: Future[Prepared] | None = None
        self._rest_slots = 0

    def warm(self) -> None:
        """Try beams on boresight, so that a method which cannot serve them is refused now."""
        self._prepare(0, self._designer.shifters.manifold.theta([0.0], [0.0]), None)[1].warm()

    def follow(
        self,
        number: int,
        beams: int | None,
        tracks: Sequence[Track],
        source: int | None = None,
        is_behind: bool = False,
    ) -> Pursuit:
        """Take a slot's number, the id that it named, and its tracks.

        While the caller ``is_behind`` with its slots no job starts, since that would cost some.
        """
        pursuit, now_s = self._pursuit_of(source), number * self._slot_s
        pursuit.note_slot(now_s, beams)
        # After a job the loop rests for as many slots as the job took, which holds it to half a
        # core however fast paths move.
        if self._job is not None:
            self._rest_slots += 1
        elif self._rest_slots or is_behind:
            self._rest_slots = max(self._rest_slots - 1, 0)
        elif (aims := pursuit.new_aims(now_s, tracks)) is not None:
            pursuit.note_proposal(now_s, self._start(aims, source), aims)
        elif beams is not None:
            self.recall(source)
        return pursuit

    def recall(self, source: int | None) -> None:
        """Offer searching beams to a driver that holds those of an earlier service or run."""
        if source not in self.newest and self._job is None:
            self._pursuit_of(source)
            self._start(self._designer.shifters.manifold.theta([], []), source)

    def restart(self) -> None:
        """Forget what was proposed, since a new run ends all tracks."""
        self._pursuits.clear()
        self.newest.clear()
        self._job = None

    def finished(self) -> Proposal | None:
        """The proposal that has become ready since the last call, if there is one."""
        job = self._job
        if job is None or not job.done():
            return None
        self._job = None
        proposal, estimator = job.result()
        self._bank.add(proposal, estimator)
        if proposal.source in self._pursuits:
            self.newest[proposal.source] = proposal
        return proposal

    def _start(self, aims: Reals, source: int | None) -> int:
        proposal_id = next(self._ids)
        self._job = self._submit(partial(self._prepare, proposal_id, aims, source))
        return proposal_id

    def _prepare(self, proposal_id: int, aims: Reals, source: int | None) -> Prepared:
        codes, rows = self._designer.design(aims)
        proposal = Proposal(proposal_id, self._designer.shifters.phase_bits, codes, rows, source)
        return proposal, self._bank.build(proposal)

    def _pursuit_of(self, source: int | None) -> Pursuit:
        """The transmitter that was heard longest ago makes room for a new one."""
        pursuits = self._pursuits
        pursuits[source] = pursuits.pop(source) if source in pursuits else Pursuit(self._designer)
        if len(pursuits) > MOST_SOURCES:
            idle = next(iter(pursuits))
            del pursuits[idle]
            self.newest.pop(idle, None)
        return pursuits[source]

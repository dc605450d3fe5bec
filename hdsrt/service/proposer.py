"""Publishes the beam loop's proposals on the update socket."""

from hdsrt.control.loop import BeamLoop
from hdsrt.estimation.results import Estimate
from hdsrt.process.logs import LimitedLog
from hdsrt.service.buffers import SlotBuffer
from hdsrt.service.ledger import Ledger
from hdsrt.service.outlet import Outlet
from hdsrt.transport.wire import encode_proposal

REPEAT_EVERY_NS = 1_000_000_000


class Proposer:
    """Runs in the pipeline's thread. The loop's slow work, building estimators, does not."""

    def __init__(
        self, array: str, loop: BeamLoop, outlet: Outlet, ledger: Ledger, log: LimitedLog
    ) -> None:
        self.loop = loop
        self._array = array
        self._outlet = outlet
        self._ledger = ledger
        self._log = log
        self._repeat_ns = 0
        ledger.beam_state = "searching"

    def follow(self, slot: SlotBuffer, estimate: Estimate, is_behind: bool) -> None:
        """Take a slot whose update has been sent. ``is_behind`` says that others are waiting."""
        self._send_finished()
        pursuit = self.loop.follow(
            slot.position, slot.beams, estimate.tracks or (), slot.source, is_behind
        )
        self._ledger.beam_state, self._ledger.beam_delay_s = pursuit.state, pursuit.delay_s

    def tick(self, now_ns: int) -> None:
        """Send what has become ready between slots, and repeat the newest for a late driver."""
        if now_ns >= self._repeat_ns:
            self._repeat_ns = now_ns + REPEAT_EVERY_NS
            for proposal in self.loop.newest.values():
                self._outlet.send(encode_proposal(self._array, proposal))
        self._send_finished()

    def _send_finished(self) -> None:
        try:
            proposal = self.loop.finished()
        except Exception:  # The beams in use stay, and their slots are estimated as before.
            self._log.exception("designing beams failed")
            return
        if proposal is not None:
            self._ledger.proposals += 1
            self._outlet.send(encode_proposal(self._array, proposal))

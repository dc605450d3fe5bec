"""A driver's subscription to the beams that the service proposes."""

from collections.abc import Iterator

from hdsrt.control.proposal import Proposal
from hdsrt.model.layout import Layout
from hdsrt.process.logs import LimitedLog
from hdsrt.transport import sockets
from hdsrt.transport.wire import PROPOSAL_TOPIC, WireError, decode_proposal


class ProposalFeed:
    """Reads an array's proposals from a SUB socket, without ever waiting."""

    def __init__(self, socket: sockets.Socket, endpoint: str, array: str, layout: Layout) -> None:
        self._socket, self._shape = socket, layout.codebook.weights.shape
        self._log = LimitedLog(array)
        self._last_ids: dict[int | None, int] = {}
        sockets.connect(socket, endpoint)
        socket.subscribe(b"%b%b " % (PROPOSAL_TOPIC, array.encode()))

    def news(self) -> Iterator[Proposal]:
        """Each transmitter's newest proposal, if it has come since the last call."""
        newest = {}
        while sockets.is_readable(self._socket):
            try:
                proposal = decode_proposal(self._socket.recv(), self._shape)
            except WireError as error:
                self._log.warning("proposal ignored", reason=error.reason, detail=str(error))
            else:
                newest[proposal.source] = proposal
        for source, proposal in newest.items():
            if self._last_ids.get(source) != proposal.id:  # The service repeats itself.
                self._last_ids[source] = proposal.id
                yield proposal

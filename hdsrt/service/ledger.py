"""Everything that the pipeline counts, as plain numbers that cost it almost nothing to keep.

Only the pipeline's thread writes here. The metrics page and the status message read.
"""

from bisect import bisect_left
from typing import Literal, get_args

from hdsrt.control.pursuit import LoopState
from hdsrt.estimation.results import Estimate, Hint, Route, Status
from hdsrt.transport.wire.packing import Fault

Outcome = Literal[Status, "dropped", "rejected", "invalid", "error"]
Reason = Literal[Fault, "duplicate", "late", "other_run", "non_finite", "beams"]
Stage = Literal["assemble", "queue", "estimate", "publish", "total"]
Deadline = Literal["assembly", "slot"]
Peer = Literal["driver", "subscriber"]
PeerEvent = Literal["connected", "disconnected", "refused"]

BUCKETS_US = (
    *(10, 25, 50, 75, 100, 150, 200, 300, 500, 750),
    *(1_000, 2_000, 5_000, 10_000, 25_000, 100_000, 1_000_000),
)


class Histogram:
    """``counts[i]`` holds the times up to ``BUCKETS_US[i]`` that fit no earlier bucket."""

    def __init__(self) -> None:
        self.counts = [0] * (len(BUCKETS_US) + 1)
        self.sum_us = 0.0

    def add(self, time_us: float) -> None:
        self.counts[bisect_left(BUCKETS_US, time_us)] += 1
        self.sum_us += time_us


class Ledger:
    """Totals since the start. Every count exists from then on, so that its first rise shows.

    Times are by ``time.monotonic_ns``.

    Attributes:
        missing: slots whose numbers the driver skipped, or that had not come when they were passed.
        renumberings: how often the slot numbers started again within a run.
        sources: the transmitters that the estimator remembers.
        beam_state, beam_delay_s: of the latest slot's transmitter; None without adaptive beams.
        chain_seen_ns: when each chain's last usable message came, or the start.
        latest: the estimate that was published last, at ``published_ns``.
    """

    def __init__(self, chains: int, now_ns: int) -> None:
        self.started_ns = now_ns
        self.messages = 0
        self.runs = self.renumberings = 0
        self.open_slots = self.missing = self.sources = 0
        self.slots: dict[Outcome, int] = dict.fromkeys(get_args(Outcome), 0)
        self.rejected: dict[Reason, int] = dict.fromkeys(get_args(Reason), 0)
        self.routes: dict[Route, int] = dict.fromkeys(get_args(Route), 0)
        self.poor_fits: dict[Hint, int] = dict.fromkeys(get_args(Hint), 0)
        self.deadline_misses: dict[Deadline, int] = dict.fromkeys(get_args(Deadline), 0)
        self.driver_events = {"overflow": 0}
        self.connections: dict[Peer, dict[PeerEvent, int]] = {
            peer: dict.fromkeys(get_args(PeerEvent), 0) for peer in get_args(Peer)
        }
        self.latency: dict[Stage, Histogram] = {stage: Histogram() for stage in get_args(Stage)}
        self.proposals = 0
        self.beam_state: LoopState | None = None
        self.beam_delay_s: float | None = None
        self.chain_seen_ns = [now_ns] * chains
        self.chain_clipped = [0] * chains
        self.chain_power_db: list[float | None] = [None] * chains
        self.latest: Estimate | None = None
        self.published_ns = now_ns

    def chain_age_s(self, now_ns: int) -> tuple[float, ...]:
        return tuple(max(now_ns - seen_ns, 0) / 1e9 for seen_ns in self.chain_seen_ns)

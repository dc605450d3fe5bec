"""The transmitters that one array hears in turn, each with a memory of its own."""

import itertools
from collections import OrderedDict

from hdsrt.estimation.memory import StreamMemory
from hdsrt.estimation.results import MOST_SOURCES, Estimate
from hdsrt.estimation.tracking.tracker import Tracker
from hdsrt.model.layout import Layout

# A source is forgotten after this long without a slot, but not before all could have had a turn.
IDLE_S = 60.0


class Sources:
    """Keeps up to ``MOST_SOURCES`` streams; one more replaces the one that has been idle longest.

    Slots that name no source form one stream. No two streams share a track id.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._slot_ns = int(layout.slot_s * 1e9)
        self._idle_slots = max(IDLE_S / layout.slot_s, MOST_SOURCES)
        self._ids = itertools.count(1)
        # Each with the count of slots at which it was last heard, the longest idle first.
        self._streams: OrderedDict[int | None, tuple[StreamMemory, int]] = OrderedDict()
        self._slots = self._last_ns = 0
        self._new_memory()  # Compiles the tracker.

    def __len__(self) -> int:
        return len(self._streams)

    def recall(self, source: int | None) -> StreamMemory:
        """The memory for a slot of this source. Call it once for each slot."""
        streams = self._streams
        self._slots += 1
        known = streams.pop(source, None)
        while streams:
            _, heard = next(iter(streams.values()))
            if len(streams) < MOST_SOURCES and self._slots - heard <= self._idle_slots:
                break
            streams.popitem(last=False)
        memory = self._new_memory() if known is None else known[0]
        streams[source] = memory, self._slots
        return memory

    def track(
        self, memory: StreamMemory, estimate: Estimate, t_ns: int | None, slot: int | None
    ) -> None:
        """Give the estimate its tracks. By default the slot follows the last, of any source."""
        self._last_ns = self._last_ns + self._slot_ns if t_ns is None else t_ns
        trusted = () if estimate.status == "poor_fit" else estimate.paths
        number = self._slots if slot is None else slot
        estimate.tracks = memory.tracker.update(self._last_ns, trusted, number, memory.faint)
        memory.faint = ()
        estimate.warning = memory.tracker.warning

    def clear(self) -> None:
        self._streams.clear()

    def _new_memory(self) -> StreamMemory:
        layout = self._layout
        samples = layout.codebook.rows * layout.streams
        az_wraps = layout.codebook.panel.most_az_deg > 90
        return StreamMemory(Tracker(layout.slot_s, samples, az_wraps=az_wraps, ids=self._ids))

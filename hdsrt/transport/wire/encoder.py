"""Cuts a driver's slots into observations."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import msgpack
import numpy as np

from hdsrt.model.layout import Layout
from hdsrt.transport.wire.observations import POWER, SAMPLE
from hdsrt.transport.wire.packing import VERSION, Fields
from hdsrt.transport.wire.proposals import proposal_fields

if TYPE_CHECKING:  # Subscribers import this package, and need none of what drivers load.
    from hdsrt.driver.interface import Slot


class ObservationEncoder:
    """One message per chain; with ``whole_slots``, one for a slot that has all its rows."""

    def __init__(
        self, array: str, layout: Layout, by_time: bool = False, whole_slots: bool = False
    ) -> None:
        self._header = {"v": VERSION, "array": array, "codebook": layout.codebook.digest}
        self._header["geometry"] = layout.codebook.panel.identity
        if by_time:
            self._header["by_time"] = True
        self._whole_slots = whole_slots
        self._all_pilots = list(range(layout.codebook.pilots))
        self._packer = msgpack.Packer()

    def encode(
        self,
        slot: "Slot",
        run: int,
        events: Mapping[str, int] | None = None,
        with_proposal: bool = False,
    ) -> Iterator[bytes]:
        """The slot's messages. A chain with no row present sends none.

        Events, and if asked for the codes of the slot's beams, go with the first.
        """
        fields: Fields = {
            **self._header,
            "run": run,
            "slot": int(slot.number),
            "t_ns": int(slot.t_ns),
        }
        if slot.source is not None:
            fields["source"] = int(slot.source)
        if slot.beams is not None:
            fields["beams"] = slot.beams.id
            if with_proposal:
                fields["proposal"] = proposal_fields(slot.beams)
        if events:
            fields["events"] = {name: int(count) for name, count in events.items()}
        key = "samples" if slot.power_db is None else "power_db"
        for pilots, chains, data in self._parts(slot):
            fields["pilots"], fields["chains"], fields[key] = pilots, chains, data
            if slot.clipped is not None:
                fields["clipped"] = [chain for chain in chains if slot.clipped[chain]]
            yield self._packer.pack(fields)
            fields.pop("events", None)
            fields.pop("proposal", None)

    def _parts(self, slot: "Slot") -> Iterator[tuple[list[int], list[int], bytes]]:
        """Each message's pilots, chains and data."""
        values, kind = (slot.samples, SAMPLE) if slot.power_db is None else (slot.power_db, POWER)
        if self._whole_slots and (slot.present is None or slot.present.all()):
            yield self._all_pilots, list(range(values.shape[1])), np.asarray(values, kind).tobytes()
            return
        for chain, rows in enumerate(np.ascontiguousarray(values.swapaxes(0, 1), kind)):
            if slot.present is None:
                yield self._all_pilots, [chain], rows.tobytes()
            elif pilots := np.flatnonzero(slot.present[:, chain]).tolist():
                yield pilots, [chain], rows[pilots].tobytes()

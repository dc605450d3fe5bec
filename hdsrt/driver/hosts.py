"""One array fed from several hosts, each of which drives some of its chains."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hdsrt.driver.interface import Driver, DriverOptions, Slot
from hdsrt.errors import InputError
from hdsrt.model.layout import Layout


class PlayedOptions(DriverOptions):
    """The settings of a driver that plays the whole array, by no clock but the host's.

    Attributes:
        start_s: the Unix time of its first slot; by default, when it starts.
    """

    start_s: float | None = Field(None, ge=0, le=9e9)


class SomeChains(Driver[DriverOptions]):
    """Runs any driver for ``chains``, and gives slots of the whole array that hold only those.

    A radio's driver is built for an array of just these chains, in this order, so it need not
    know of the others.
    """

    def __init__(
        self,
        kind: type[Driver[Any]],
        chains: Sequence[int],
        layout: Layout,
        options: DriverOptions,
        directory: Path,
    ) -> None:
        super().__init__(layout, options, directory)
        codebook, self._chains = layout.codebook, list(chains)
        self._own: list[int] | slice = self._chains
        if not isinstance(options, PlayedOptions):
            own = replace(codebook, weights=codebook.weights[:, :, self._chains])
            layout, self._own = replace(layout, codebook=own), slice(None)
        elif options.start_s is None:
            raise InputError("with [host] chains, give every host the same start_s, a Unix time")
        self._driver = kind(layout, options, directory)
        self.events = self._driver.events

    def slots(self, stop: Event) -> Iterator[Slot]:
        slots = self._driver.slots(stop)
        try:
            yield from map(self._widened, slots)
        finally:
            if isinstance(slots, Generator):
                slots.close()

    def _widened(self, slot: Slot) -> Slot:
        shape = self._driver.layout.shape
        slot.check_shape(shape)
        present = np.ones(shape[:2], dtype=bool) if slot.present is None else slot.present
        wide = replace(slot, present=self._spread(present, False))
        if slot.clipped is not None:
            wide.clipped = self._spread(slot.clipped[None], False)[0]
        if slot.power_db is None:
            wide.samples = self._spread(slot.samples, 0)
        else:
            wide.power_db = self._spread(slot.power_db, np.nan)
        return wide

    def _spread(self, values: NDArray[Any], absent: float) -> NDArray[Any]:
        """This host's share of an array whose second axis is chains, among the others' chains."""
        shape = (len(values), self.layout.codebook.chains, *values.shape[2:])
        whole = np.full(shape, absent, dtype=values.dtype)
        whole[:, self._chains] = values[:, self._own]
        return whole

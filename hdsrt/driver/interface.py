"""The interface between hdsrt and a source of observations.

A driver is a subclass of ``Driver`` under an entry point of the group ``hdsrt.drivers``. It yields
slots; ``hdsrt drive`` numbers the run, cuts each slot into messages and sends them.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from pathlib import Path
from threading import Event
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict

from hdsrt.control.proposal import Proposal
from hdsrt.errors import InputError
from hdsrt.model.arrays import Bools, Complexes, Reals
from hdsrt.model.layout import Layout

ENTRY_POINT_GROUP = "hdsrt.drivers"


@dataclass(slots=True)
class Slot:
    """One slot's observations.

    Attributes:
        number: rises within a run; a gap is a lost slot. When it does not rise, a new run starts.
        t_ns: Unix time at which the slot's capture ended.
        samples: (pilots, chains, symbols), complex64; left out, and empty, with ``power_db``.
        present: (pilots, chains), the rows that hold data; None for all.
        clipped: (chains,), the chains that reached full scale; None for none.
        true_deg: (paths, 2), azimuth and elevation, strongest first, where a simulator knows them.
            It is for scoring, and never reaches an estimator.
        source: which transmitter sent it, where several take turns. Each has its own tracks.
        power_db: (pilots, chains), each beam's power with any offset; NaN for one not heard.
        beams: the proposal that the whole slot was taken with; None for the configured codebook.
    """

    number: int
    t_ns: int
    samples: Complexes = field(default_factory=lambda: np.empty((0, 0, 0), np.complex64))
    present: Bools | None = None
    clipped: Bools | None = None
    true_deg: Reals | None = None
    source: int | None = field(default=None, kw_only=True)
    power_db: Reals | None = field(default=None, kw_only=True)
    beams: Proposal | None = field(default=None, kw_only=True)

    def check_shape(self, shape: tuple[int, int, int]) -> None:
        """Refuse a slot that is not of this (pilots, chains, symbols)."""
        if self.power_db is None and self.samples.shape != shape:
            raise InputError(
                f"the driver gave samples of shape {self.samples.shape}, expected "
                f"(pilots, chains, symbols) = {shape}"
            )
        if self.power_db is not None and self.power_db.shape != shape[:2]:
            raise InputError(
                f"the driver gave power_db of shape {self.power_db.shape}, expected "
                f"(pilots, chains) = {shape[:2]}"
            )


class DriverOptions(BaseModel):
    """Base of a driver's settings: the keys of the config's ``[driver]`` table beside ``kind``."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


OptionsT = TypeVar("OptionsT", bound=DriverOptions)


class Driver(ABC, Generic[OptionsT]):
    """A source of slots. Building one checks its settings; only ``slots`` touches hardware.

    Attributes:
        directory: where the config file lies, for relative paths.
        events: counts of trouble by name, such as ``overflow``, which the service exports.
        takes_beams: whether to call ``propose``, where the config turns adaptive beams on.
    """

    options_type: ClassVar[type[DriverOptions]] = DriverOptions
    takes_beams = False

    def __init__(self, layout: Layout, options: OptionsT, directory: Path) -> None:
        self.layout = layout
        self.options = options
        self.directory = directory
        self.events: Counter[str] = Counter()

    @abstractmethod
    def slots(self, stop: Event) -> Iterator[Slot]:
        """Yield slots as they happen, until the source ends or ``stop`` is set.

        A slot's arrays may be reused once the next one is asked for.
        """

    def propose(self, proposal: Proposal) -> None:
        """Hear of new beams, between two slots. Apply them when you can, or never.

        Every slot that is taken with them must carry the proposal as its ``beams``.
        """


def find_driver(kind: str) -> type[Driver[Any]]:
    """The driver class that is installed under the name ``kind``."""
    installed = entry_points(group=ENTRY_POINT_GROUP)
    if kind not in installed.names:
        raise InputError(
            f"unknown driver {kind!r}; installed: {', '.join(sorted(installed.names))}"
        )
    driver = installed[kind].load()
    if not (isinstance(driver, type) and issubclass(driver, Driver)):
        raise InputError(f"driver {kind!r} ({installed[kind].value}) is not a hdsrt.Driver")
    return driver

"""A radio made of mathematics: moving paths, fresh noise and chosen faults, in real time."""

import math
import time
from collections.abc import Iterator
from pathlib import Path
from threading import Event
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from hdsrt.control.proposal import Proposal
from hdsrt.control.uptake import Uptake
from hdsrt.driver.hosts import PlayedOptions
from hdsrt.driver.interface import Driver, DriverOptions, Slot
from hdsrt.formats.row_table import read_row_table
from hdsrt.model.layout import Layout
from hdsrt.simulation.detector import PowerDetector
from hdsrt.simulation.impairments import PERFECT, Impairments
from hdsrt.simulation.motion import REFERENCE_PATHS, Motion, MovingPath, MovingPaths
from hdsrt.simulation.stream import Simulation
from hdsrt.simulation.turns import InTurn
from hdsrt_drivers.pacing import sleep_until, started

# How long slots wait for a slow reader before they are lost, as in a radio's receive buffer.
BUFFER_S = 0.1


class PathListOptions(DriverOptions):
    """The keys of ``[driver.path_list]``: a CSV file, and how ``TracedPaths`` plays it."""

    file: Path
    step_s: float = Field(0.07, ge=1e-6, le=3600)
    facing_deg: float | None = Field(None, ge=-360, le=360)
    tilt_deg: float = Field(0.0, ge=-90, le=90)
    carrier_hz: float = Field(0.0, ge=0, le=1e14)
    repeat: bool = False
    near_field: bool = False


class SimulatedOptions(PlayedOptions):
    """The keys of ``[driver]`` for ``kind = "simulated"``; see docs/how-to/simulator.md."""

    snr_db: float = Field(10.0, ge=-100, le=100)
    paths: tuple[MovingPath, ...] = REFERENCE_PATHS
    path_list: PathListOptions | None = None
    impairments: Impairments = PERFECT
    powers: PowerDetector | None = None
    beam_delay_slots: int = Field(5, ge=0, le=100_000)
    beam_table: Path | None = None
    paced: bool = True
    slots: int | None = Field(None, ge=1)
    seed: int = Field(0, ge=0)

    @model_validator(mode="after")
    def _has_one_scene(self) -> Self:
        if self.path_list is not None and self.paths != REFERENCE_PATHS:
            raise ValueError("give either paths or path_list, not both")
        named = [path.source for path in self.paths if path.source is not None]
        if len(named) not in (0, len(self.paths)) or any(abs(each) >= 2**63 for each in named):
            raise ValueError("give every path a source, a 64-bit integer, or give none")
        return self


class SimulatedDriver(Driver[SimulatedOptions]):
    """Slot ``n`` is stamped, and when paced delivered, ``n * slot_s`` after the first."""

    options_type = SimulatedOptions
    takes_beams = True

    def __init__(self, layout: Layout, options: SimulatedOptions, directory: Path) -> None:
        super().__init__(layout, options, directory)
        motion = _motion(options, directory)
        owners = [path.source for path in options.paths if path.source is not None]
        self._turns = InTurn(motion, owners, layout.slot_s) if owners else None
        self._simulation = Simulation(
            layout, self._turns or motion, options.impairments, options.seed
        )
        table = None
        if options.beam_table is not None:
            table = read_row_table(directory / options.beam_table.expanduser(), layout.codebook)
        self._uptake = Uptake(self._simulation, options.beam_delay_slots, table)

    def propose(self, proposal: Proposal) -> None:
        self._uptake.offer(proposal)

    def slots(self, stop: Event) -> Iterator[Slot]:
        simulation, slot_s = self._simulation, self.layout.slot_s
        end = min(filter(None, (self.options.slots, simulation.slots)), default=None)
        simulation.scene(0)  # The first block is the slowest; the clock starts after it.
        start_s, start_ns = started(self.options.start_s)
        number, rng = 0, np.random.default_rng(self.options.seed)
        if self.options.paced and self.options.start_s is not None:
            number = max(math.ceil((time.monotonic() - start_s) / slot_s), 0)
        while end is None or number < end:
            source = None if self._turns is None else self._turns.source(number)
            simulation, beams = self._uptake.next_slot(source)
            slot = Slot(
                number,
                start_ns + round(number * slot_s * 1e9),
                true_deg=simulation.scene(number).angles_deg,
                source=source,
                beams=beams,
            )
            if self.options.powers is None:
                slot.samples = simulation.observe(number)
            else:
                slot.power_db = self.options.powers.read(simulation.observe(number), rng)
            if self.options.paced:
                sleep_until(start_s + number * slot_s, stop)
            if stop.is_set():
                return
            yield slot
            number += 1
            late_s = time.monotonic() - start_s - number * slot_s
            if self.options.paced and late_s > max(BUFFER_S, slot_s):
                # The world does not wait: what the buffer could not hold is a gap in the numbers.
                self.events["overflow"] += 1
                number += int(late_s / slot_s)


def _motion(options: SimulatedOptions, directory: Path) -> Motion:
    if options.path_list is None:
        return MovingPaths(options.paths, options.snr_db)
    # Imported late: they load scipy.optimize, which a service checking its config can do without.
    from hdsrt.formats.path_list import read_path_list
    from hdsrt.simulation.ray_trace import TracedPaths

    trace = read_path_list(directory / options.path_list.file.expanduser())
    playing = options.path_list.model_dump(exclude={"file"})
    return TracedPaths(trace, snr_db=options.snr_db, **playing)

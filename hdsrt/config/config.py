"""A checked config, and the objects that it describes."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from hdsrt.config.problems import Origin
from hdsrt.config.tables import GENERATOR_KEYS, PANEL_KEYS, Tables
from hdsrt.driver.hosts import SomeChains
from hdsrt.driver.interface import Driver, DriverOptions, find_driver
from hdsrt.errors import InputError, warn
from hdsrt.formats.array_files import read_pattern, read_positions, stated_carrier_hz
from hdsrt.formats.array_parts import ArrayParts
from hdsrt.formats.calibration import Calibration, read_calibration
from hdsrt.formats.capture import CodebookFile, read_codebook
from hdsrt.formats.corrections import Corrections
from hdsrt.formats.limits import check_codebook_size, check_pilot_size, check_slot_size
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.band import even_subcarriers_hz
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.model.mirroring import mirrored_chains
from hdsrt.model.pilots import orthogonal_pilots
from hdsrt.model.positions import Positions
from hdsrt.model.wiring import Wiring
from hdsrt.transport.keys import (
    ClientKeys,
    ServiceKeys,
    read_public_key,
    read_public_keys,
    read_secret_key,
)
from hdsrt.transport.sender import Sender

if TYPE_CHECKING:
    from hdsrt.estimation.estimator import Estimator
    from hdsrt.formats.recording import Recorder


class Config:
    """The tables of one file. Files that they name are read only when something is built from
    them, so a driver's machine needs no calibration, and the service's no driver.

    Attributes:
        directory: where relative paths start.
    """

    def __init__(self, tables: Tables, directory: Path, origin: Origin) -> None:
        self.array = tables.array
        self.estimator = tables.estimator
        self.wiring = Wiring(**tables.wiring.model_dump())
        self.beams = tables.beams
        self.service = tables.service
        self.driver = tables.driver
        self.host = tables.host
        self.security = tables.security
        self.directory = directory
        self._origin = origin
        self._layout: Layout | None = None

    def layout(self) -> Layout:
        """The slot that driver and service agree on: raw weights, with no calibration."""
        if self._layout is None:
            file = self._codebook_file()
            with self.blame("array"):
                self._layout = self._lay_out(file)
        return self._layout

    def calibration(self) -> Calibration | None:
        if self.array.calibration is None:
            return None
        chains = self.layout().codebook.chains
        with self.blame("array", "calibration"):
            return read_calibration(self.array.calibration, chains)

    def mirrored_chains(self) -> tuple[int, ...]:
        if not self.estimator.mirrored:
            return ()
        chains = self.layout().codebook.chains
        with self.blame("estimator", "mirrored"):
            return mirrored_chains(self.estimator.mirrored, chains)

    def corrections(self) -> Corrections:
        """What the estimator is told of the hardware beyond its raw weights."""
        calibration, field_of_view = self.calibration(), self.estimator.field_of_view
        corrections = Corrections(
            field_of_view=None if field_of_view is None else field_of_view.build(),
            unknown_phase=self.estimator.unknown_phase,
            max_misfit=self.estimator.max_misfit,
            angle_error_deg=self.array.angle_error_deg,
            near_field=self.estimator.near_field,
            mirrored=self.mirrored_chains(),
            wiring=self.wiring,
        )
        codebook = self.layout().codebook
        with self.blame("wiring"):
            panel = self.wiring.apply(codebook).panel
            if self.wiring.changes and self.beams.adaptive:
                raise InputError(
                    "adaptive beams need hdsrt's own conventions; turn one of them off"
                )
        if calibration is not None:
            with self.blame("array", "calibration"):
                corrections = calibration.added_to(corrections, self.layout())
        if self.array.element_gains is None:
            return corrections
        with self.blame("array", "element_gains"):
            return corrections.with_elements(self.array.element_gains, panel)

    def build_estimator(self) -> "Estimator":
        """The estimator, on the codebook that the calibrated hardware really applies."""
        from hdsrt.estimation.estimator import Estimator

        corrections, table = self.corrections(), self.estimator
        with self.blame("estimator"):
            return Estimator(
                corrections.apply(self.layout()),
                paths=None if table.paths == "auto" else table.paths,
                field_of_view=corrections.field_of_view,
                **table.model_dump(exclude={"paths", "field_of_view"}),
            )

    def driver_options(self) -> DriverOptions:
        """The keys of [driver] beside ``kind``, as that driver checks them."""
        options_type = self._driver_type().options_type
        try:
            return options_type.model_validate(self.driver.options)
        except ValidationError as error:
            raise self._origin.explain(error, options_type, ("driver",)) from error

    def build_driver(self) -> Driver[Any]:
        """The driver. No hardware is touched yet."""
        driver_type, options, layout = self._driver_type(), self.driver_options(), self.layout()
        chains, count = self.host.chains, layout.codebook.chains
        with self.blame("host", "chains"):
            if chains and (max(chains) >= count or len(set(chains)) < len(chains)):
                raise InputError(f"write distinct chains from 0 to {count - 1}")
            if chains and self.beams.adaptive:
                raise InputError("hosts cannot change beams together; turn [beams] adaptive off")
        with self.blame("driver"):
            if chains is None:
                return driver_type(layout, options, self.directory)
            return SomeChains(driver_type, chains, layout, options, self.directory)

    def build_sender(self) -> Sender:
        """The driver's connection to the service."""
        layout, keys = self.layout(), self.driver_keys()
        endpoint, by_time = self.service.observations, self.host.chains is not None
        with self.blame("service", "observations"):
            return Sender(endpoint, self.array.name, layout, keys, by_time, self.host.whole_slots)

    def build_recorder(self, stem: Path | str, overwrite: bool = False) -> "Recorder":
        """A recorder that stores all that is needed to get the service's angles again."""
        from hdsrt.formats.recording import Recorder

        return Recorder(
            stem,
            self.layout(),
            array=self.array.name,
            overwrite=overwrite,
            corrections=self.corrections(),
        )

    def service_keys(self) -> ServiceKeys | None:
        """The service's side of [security]; None if that table has no key."""
        if not self.security.model_fields_set:
            return None
        with self.blame("security", "service_secret"):
            secret = read_secret_key(_needed(self.security.service_secret, "service's .key_secret"))
        with self.blame("security", "allowed_drivers"):
            drivers = read_public_keys(self.security.allowed_drivers)
        with self.blame("security", "allowed_subscribers"):
            subscribers = read_public_keys(self.security.allowed_subscribers)
        if self.beams.adaptive:  # Proposals reach drivers on the update socket.
            subscribers |= drivers
        return ServiceKeys(secret, drivers, subscribers)

    def driver_keys(self) -> ClientKeys | None:
        """The driver's side of [security]; None if that table has no key."""
        if not self.security.model_fields_set:
            return None
        with self.blame("security", "service_public"):
            public = read_public_key(_needed(self.security.service_public, "service's .key"))
        with self.blame("security", "driver_secret"):
            secret = read_secret_key(_needed(self.security.driver_secret, "driver's .key_secret"))
        return ClientKeys(public, secret)

    @contextlib.contextmanager
    def blame(self, *location: str) -> Iterator[None]:
        """Put the file, table and key in front of an ``InputError`` from the block."""
        try:
            yield
        except (InputError, OSError) as error:
            raise InputError(self._origin.line(location, str(error))) from error

    def _driver_type(self) -> type[Driver[Any]]:
        with self.blame("driver", "kind"):
            return find_driver(self.driver.kind)

    def _codebook_file(self) -> CodebookFile:
        table, given = self.array, self._array_parts()
        if table.codebook is not None:
            with self.blame("array", "codebook"):
                return read_codebook(table.codebook, given)
        with self.blame("array"):
            if given.has_beams:
                if unused := (PANEL_KEYS | GENERATOR_KEYS) & table.model_fields_set:
                    raise InputError(f"the pattern's beams already fix {', '.join(sorted(unused))}")
                return CodebookFile(given.codebook())
            # A pattern of elements needs no geometry, so the default panel is not taken for one.
            if given.pattern is None or PANEL_KEYS & table.model_fields_set:
                given = given.over(ArrayParts(geometry=Panel(table.nx, table.nz, table.spacing)))
            panel = given.manifold()
            check_codebook_size(table.pilots, panel.elements, table.chains)
            arguments = table.model_dump(include=GENERATOR_KEYS)
            return CodebookFile(generate_codebook(panel, **arguments))

    def _array_parts(self) -> ArrayParts:
        """The positions and the pattern that [array] gives."""
        table, geometry, pattern = self.array, None, None
        with self.blame("array", "positions"):
            if isinstance(table.positions, Path):
                carrier_hz = stated_carrier_hz(table.codebook) or table.carrier_hz
                geometry = read_positions(table.positions, carrier_hz)
            elif table.positions is not None:
                geometry = Positions(table.positions)
        if table.pattern is not None:
            with self.blame("array", "pattern"):
                pattern = read_pattern(table.pattern)
        return ArrayParts(geometry=geometry, pattern=pattern)

    def _lay_out(self, file: CodebookFile) -> Layout:
        table, pilot = self.array, file.pilot
        carrier_hz, subcarrier_hz = file.carrier_hz or table.carrier_hz, file.subcarrier_hz
        if table.carrier_hz and not math.isclose(table.carrier_hz, carrier_hz or 0, rel_tol=1e-6):
            warn(f"[array] carrier_hz is not used, since the codebook file states {carrier_hz:g}")
        symbols = table.symbols or (Layout.symbols if pilot is None else pilot.shape[1])
        if subcarrier_hz is not None and (table.bandwidth_hz or table.subcarrier_hz):
            raise InputError("the codebook file already fixes the subcarriers; remove them here")
        if table.subcarrier_hz is not None:
            subcarrier_hz = np.array(table.subcarrier_hz)
        if subcarrier_hz is not None:
            symbols = table.symbols or len(subcarrier_hz)
        check_slot_size(file.codebook.pilots, file.codebook.chains, symbols)
        if table.bandwidth_hz is not None:
            subcarrier_hz = even_subcarriers_hz(table.bandwidth_hz, symbols)
        if pilot is None and table.streams is not None:
            check_pilot_size((table.streams, symbols))
            pilot = orthogonal_pilots(table.streams, symbols)
        elif pilot is not None and pilot.shape != (table.streams or len(pilot), symbols):
            raise InputError(
                f"the codebook file's pilot fixes (streams, symbols) at {pilot.shape}; "
                "remove these keys"
            )
        slot_s = table.slot_s or file.slot_s or Layout.slot_s
        return Layout(file.codebook, symbols, pilot, slot_s, carrier_hz, subcarrier_hz)


def _needed(path: Path | None, what: str) -> Path:
    if path is None:
        raise InputError(f"missing; with a [security] table, name the {what} file here")
    return path

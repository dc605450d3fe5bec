"""The tables of a config file, key by key."""

import contextlib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from hdsrt.control.proposal import MOST_PHASE_BITS
from hdsrt.estimation.methods import MAX_MISFIT, METHODS, MOST_PATHS, UnknownPhase
from hdsrt.formats.documents import Version1
from hdsrt.model.architectures import Architecture
from hdsrt.model.directions import FieldOfView
from hdsrt.model.positions import Positions
from hdsrt.model.wiring import Flip
from hdsrt.transport import sockets

PANEL_KEYS = {"nx", "nz", "spacing"}
GENERATOR_KEYS = {
    *("chains", "pilots", "architecture", "switch_share"),
    *("shift_pair", "phase_bits", "dead_elements", "seed"),
}


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"write a number, not {str(value).lower()}")
    return value


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    if not str(path).isprintable():
        raise ValueError(f"{str(path)!r} has a control character; write / for each backslash")
    with contextlib.suppress(RuntimeError):  # No such user, so ~name is an ordinary name.
        path = path.expanduser()
    return Path((info.context or {}).get("directory", ""), path)


def _endpoint(endpoint: str) -> str:
    sockets.host_of(endpoint)
    return endpoint


def _address(address: str) -> str:
    sockets.split_address(address)
    return address


Integer = Annotated[int, BeforeValidator(_not_boolean)]
Number = Annotated[float, BeforeValidator(_not_boolean)]
Count = Annotated[Integer, Field(ge=1)]
Seconds = Annotated[Number, Field(ge=1e-6, le=3600)]
File = Annotated[Path, AfterValidator(_beside_config)]
Endpoint = Annotated[str, AfterValidator(_endpoint)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class ArrayTable(Table):
    name: str = "rx0"
    codebook: File | None = None
    symbols: Count | None = None
    streams: Count | None = None
    slot_s: Seconds | None = None
    carrier_hz: Annotated[Number, Field(gt=0)] | None = None
    bandwidth_hz: Annotated[Number, Field(gt=0)] | None = None
    subcarrier_hz: tuple[Number, ...] | None = None
    calibration: File | None = None
    element_gains: File | None = None
    positions: File | tuple[tuple[float, float, float], ...] | None = None
    pattern: File | None = None
    angle_error_deg: Annotated[Number, Field(ge=0, le=90)] = 0.0

    nx: Count = 32
    nz: Count = 32
    spacing: Number = 0.5
    chains: Count = 8
    pilots: Count = 12
    architecture: Architecture = "dynamic"
    switch_share: Number = 0.5
    shift_pair: bool | None = None
    phase_bits: Integer | None = None
    dead_elements: tuple[Integer, ...] = ()
    seed: Integer = 0

    @field_validator("name")
    @classmethod
    def _fits_a_topic(cls, name: str) -> str:
        if not (0 < len(name) <= 64 and name.isprintable()) or " " in name:
            raise ValueError(f"{name!r} cannot be a topic; use 1 to 64 characters and no space")
        return name

    @field_validator("positions", mode="before")
    @classmethod
    def _file_or_rows(cls, positions: Any) -> Any:
        is_file = positions is None or isinstance(positions, str | Path)
        return positions if is_file else Positions(positions).positions.tolist()

    @model_validator(mode="after")
    def _says_nothing_twice(self) -> Self:
        if self.positions is not None and (keys := PANEL_KEYS & self.model_fields_set):
            raise ValueError(f"positions take the place of {min(keys)}; remove one or the other")
        if self.bandwidth_hz is not None and self.subcarrier_hz is not None:
            raise ValueError("give either bandwidth_hz or subcarrier_hz, not both")
        unused = ", ".join(sorted((PANEL_KEYS | GENERATOR_KEYS) & self.model_fields_set))
        if self.codebook is not None and unused:
            raise ValueError(f"the codebook file already fixes {unused}; remove one or the other")
        return self


class FieldOfViewTable(Table):
    az_deg: tuple[Number, Number] = (-90.0, 90.0)
    el_deg: tuple[Number, Number] = (-90.0, 90.0)

    def build(self) -> FieldOfView:
        return FieldOfView(self.az_deg, self.el_deg)

    @model_validator(mode="after")
    def _rises(self) -> Self:
        self.build()
        return self


class EstimatorTable(Table):
    paths: int | Literal["auto"] = "auto"
    method: str = "imrd-music"
    unknown_phase: UnknownPhase | None = None
    track: bool = True
    field_of_view: FieldOfViewTable | None = None
    max_paths: Annotated[Count, Field(le=MOST_PATHS)] = 8
    max_misfit: Annotated[Number, Field(gt=0, lt=1)] = MAX_MISFIT
    near_field: bool = False
    mirrored: bool | tuple[Integer, ...] = False
    bias_correction: bool = True
    compiled: bool = True

    @field_validator("paths", mode="before")
    @classmethod
    def _auto_or_count(cls, paths: object) -> object:
        if str(paths) not in ("auto", *map(str, range(1, MOST_PATHS + 1))):
            raise ValueError(f'write "auto" or an integer from 1 to {MOST_PATHS}, not {paths!r}')
        return paths

    @field_validator("mirrored", mode="before")
    @classmethod
    def _all_or_some(cls, mirrored: object) -> object:
        if isinstance(mirrored, list | tuple) and all(type(each) is int for each in mirrored):
            return mirrored
        if str(mirrored).lower() not in ("true", "false"):
            raise ValueError(f"write true, false or a list of chains, not {mirrored!r}")
        return mirrored

    @field_validator("method")
    @classmethod
    def _known(cls, method: str) -> str:
        if method not in METHODS:
            raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
        return method


class WiringTable(Table):
    conjugate_weights: bool = False
    reverse_chains: bool = False
    z_first: bool = False
    swap_axes: bool = False
    flip: Flip | None = None
    spacing: Number | None = None


class BeamsTable(Table):
    adaptive: bool = False
    phase_bits: Annotated[Count, Field(le=MOST_PHASE_BITS)] = 4
    search_pilots: Count | None = None
    table: File | None = None


class ServiceTable(Table):
    observations: Endpoint = sockets.OBSERVATIONS
    updates: Endpoint = sockets.UPDATES
    metrics: Annotated[str, AfterValidator(_address)] = sockets.METRICS
    deadline_s: Seconds | None = None
    backlog_s: Seconds = 0.1
    log_level: Literal["debug", "info", "warning", "error"] = "info"


class DriverTable(Table):
    """``kind``, and whatever options that driver has; it checks them when it is built."""

    model_config = ConfigDict(extra="allow")

    kind: str = "simulated"

    @property
    def options(self) -> dict[str, Any]:
        return self.model_extra or {}


class HostTable(Table):
    chains: Annotated[tuple[Annotated[Integer, Field(ge=0)], ...], Field(min_length=1)] | None = (
        None
    )
    whole_slots: bool = False


class SecurityTable(Table):
    service_secret: File | None = None
    allowed_drivers: tuple[File, ...] = ()
    allowed_subscribers: tuple[File, ...] = ()
    service_public: File | None = None
    driver_secret: File | None = None

    @field_validator("allowed_drivers", "allowed_subscribers", mode="before")
    @classmethod
    def _one_or_many(cls, paths: object) -> object:
        return [paths] if isinstance(paths, str) else paths


class Tables(Table):
    """A whole file. One without ``version`` is of version 1, in every release."""

    version: Version1 = 1
    array: ArrayTable = Field(default_factory=ArrayTable)
    estimator: EstimatorTable = Field(default_factory=EstimatorTable)
    wiring: WiringTable = Field(default_factory=WiringTable)
    beams: BeamsTable = Field(default_factory=BeamsTable)
    service: ServiceTable = Field(default_factory=ServiceTable)
    driver: DriverTable = Field(default_factory=DriverTable)
    host: HostTable = Field(default_factory=HostTable)
    security: SecurityTable = Field(default_factory=SecurityTable)

    @model_validator(mode="before")
    @classmethod
    def _bursts_have_unknown_phases(cls, tables: Any) -> Any:
        """Each burst has a carrier phase of its own, so no config should have to say so."""
        match tables:
            case {"driver": {"kind": "burst"}} if isinstance(tables.get("estimator", {}), dict):
                estimator = {"unknown_phase": "pilot", **tables.get("estimator", {})}
                return {**tables, "estimator": estimator}
        return tables

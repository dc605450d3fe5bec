"""The array under design: a config, with flags laid over it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hdsrt.config import load_config, parse_config
from hdsrt.config.tables import GENERATOR_KEYS, PANEL_KEYS
from hdsrt.design.assessment import REFERENCE_FIELD, Task
from hdsrt.errors import InputError
from hdsrt.estimation.methods import Options, needs_powers
from hdsrt.formats import limits
from hdsrt.formats.array_files import read_positions
from hdsrt.formats.array_parts import ArrayParts
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.band import Band, even_subcarriers_hz
from hdsrt.model.codebook import Codebook
from hdsrt.model.directions import FieldOfView
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.model.manifold import Manifold
from hdsrt.model.measured.array import MeasuredArray

MOST_PILOTS = 256


@dataclass(frozen=True, eq=False)
class Plan:
    """A task, and where codebooks for it come from.

    Attributes:
        source: the codebook of a file, or the arguments that generate one.
    """

    task: Task
    source: Codebook | Mapping[str, Any]

    def codebook(self, **changes: int) -> Codebook:
        """With other ``pilots`` or another ``seed``, if given. A file gives its first pilots."""
        if isinstance(self.source, Codebook):
            return Codebook(self.source.panel, self.source.weights[: changes.get("pilots")])
        keys = {**self.source, **changes}
        limits.check_codebook_size(keys["pilots"], keys["panel"].elements, keys["chains"])
        return generate_codebook(**keys)

    @property
    def most_pilots(self) -> int:
        if isinstance(self.source, Codebook):
            return self.source.pilots
        chains, elements = self.source["chains"], self.source["panel"].elements
        rows = min(limits.MOST_ROWS, limits.MOST_WEIGHTS // elements)
        return int(min(MOST_PILOTS, rows // chains))


def make_plan(
    config_path: Path | None,
    array_flags: Mapping[str, Any],
    *,
    snr_db: float,
    symbols: int | None,
    az_limit_deg: float | None,
    el_limit_deg: float | None,
    powers: bool = False,
    carrier_hz: float | None = None,
    bandwidth_hz: float | None = None,
) -> Plan:
    """None, here and in ``array_flags``, leaves the config's value, or the reference setting's."""
    config = parse_config("") if config_path is None else load_config(config_path)
    layout, table = config.layout(), config.estimator.field_of_view
    field = _default_field(layout.codebook.panel) if table is None else table.build()
    field = FieldOfView(
        field.az_deg if az_limit_deg is None else (-az_limit_deg, az_limit_deg),
        field.el_deg if el_limit_deg is None else (-el_limit_deg, el_limit_deg),
    )
    options = Options(unknown_phase=config.estimator.unknown_phase)
    powers = powers or needs_powers(layout.codebook, options)
    streams = layout.streams if symbols is None else symbols
    carrier_hz = layout.carrier_hz if carrier_hz is None else carrier_hz
    task = Task(snr_db, streams, field, powers, carrier_hz)
    if not powers:
        task = replace(task, band=_band(layout, carrier_hz, bandwidth_hz, symbols))
    elif bandwidth_hz is not None:
        raise InputError("--bandwidth-hz cannot be combined with powers alone, which show no delay")

    given = {key: value for key, value in array_flags.items() if value is not None}
    if config.array.codebook is None and not ArrayParts.of(layout.codebook).has_beams:
        keys = config.array.model_dump(include=PANEL_KEYS | GENERATOR_KEYS) | given
        shape, panel = {key: keys.pop(key) for key in PANEL_KEYS}, layout.codebook.panel
        if "positions" in keys:
            panel = read_positions(keys.pop("positions"), carrier_hz)
        if isinstance(panel, Panel):
            panel = Panel(**shape)
        elif unused := PANEL_KEYS & given.keys():
            raise InputError(f"--{min(unused)} cannot change a {panel.description}")
        return Plan(task, keys | {"panel": panel})
    if given:
        flags = ", ".join("--" + key.replace("_", "-") for key in given)
        raise InputError(f"{config_path} names a codebook file, which {flags} cannot change")
    return Plan(task, layout.codebook)


def _band(
    layout: Layout, carrier_hz: float | None, bandwidth_hz: float | None, symbols: int | None
) -> Band | None:
    """The layout's own subcarriers, unless flags ask for another width or number of them."""
    offsets_hz = layout.subcarrier_hz
    if bandwidth_hz is None and symbols is not None and layout.band is not None:
        bandwidth_hz = 1 / layout.band.cell_s
    count = layout.symbols if symbols is None else symbols
    if bandwidth_hz is not None:
        limits.check_slot_size(1, 1, count)
        offsets_hz = even_subcarriers_hz(bandwidth_hz, count)
    if offsets_hz is not None and carrier_hz is None:
        raise InputError("--bandwidth-hz needs --carrier-hz")
    return Layout(layout.codebook, count, carrier_hz=carrier_hz, subcarrier_hz=offsets_hz).band


def _default_field(manifold: Manifold) -> FieldOfView:
    """The reference setting's field of view, or all that a pattern was measured over."""
    limits_deg = [REFERENCE_FIELD.az_deg, REFERENCE_FIELD.el_deg]
    if isinstance(manifold, MeasuredArray):
        for axis in manifold.pattern.swept:
            limits_deg[axis] = tuple(manifold.coverage.limits_deg[:, axis].tolist())
    return FieldOfView(*limits_deg)

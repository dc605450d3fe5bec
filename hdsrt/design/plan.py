"""The array under design: a config, with flags laid over it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hdsrt.config import load_config, parse_config
from hdsrt.config.tables import GENERATOR_KEYS, PANEL_KEYS
from hdsrt.design.assessment import REFERENCE_FIELD, Task
from hdsrt.errors import InputError
from hdsrt.formats import limits
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.codebook import Codebook
from hdsrt.model.directions import FieldOfView
from hdsrt.model.geometry import Panel

MOST_PILOTS = 256


@dataclass(frozen=True, eq=False)
class Plan:
    """A task, and where codebooks for it come from.

    Attributes:
        source: the codebook of a file, or the [array] keys that generate one.
    """

    task: Task
    source: Codebook | Mapping[str, Any]

    def codebook(self, **changes: int) -> Codebook:
        """With other ``pilots`` or another ``seed``, if given. A file gives its first pilots."""
        if isinstance(self.source, Codebook):
            return Codebook(self.source.panel, self.source.weights[: changes.get("pilots")])
        keys = {**self.source, **changes}
        panel = Panel(keys.pop("nx"), keys.pop("nz"), keys.pop("spacing"))
        limits.check_codebook_size(keys["pilots"], panel.elements, keys["chains"])
        return generate_codebook(panel, **keys)

    @property
    def most_pilots(self) -> int:
        if isinstance(self.source, Codebook):
            return self.source.pilots
        chains, elements = self.source["chains"], self.source["nx"] * self.source["nz"]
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
) -> Plan:
    """None, here and in ``array_flags``, leaves the config's value, or the reference setting's."""
    config = parse_config("") if config_path is None else load_config(config_path)
    layout, table = config.layout(), config.estimator.field_of_view
    field = REFERENCE_FIELD if table is None else table.build()
    field = FieldOfView(
        field.az_deg if az_limit_deg is None else (-az_limit_deg, az_limit_deg),
        field.el_deg if el_limit_deg is None else (-el_limit_deg, el_limit_deg),
    )
    task = Task(snr_db, layout.streams if symbols is None else symbols, field)

    given = {key: value for key, value in array_flags.items() if value is not None}
    if config.array.codebook is None:
        return Plan(task, config.array.model_dump(include=PANEL_KEYS | GENERATOR_KEYS) | given)
    if given:
        flags = ", ".join("--" + key.replace("_", "-") for key in given)
        raise InputError(f"{config_path} names a codebook file, which {flags} cannot change")
    return Plan(task, layout.codebook)

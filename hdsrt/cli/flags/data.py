"""The flags that say where slots and their codebook are, and how they are stored."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from hdsrt.errors import InputError

if TYPE_CHECKING:
    from hdsrt.config import Config
    from hdsrt.formats.array_parts import ArrayParts
    from hdsrt.formats.capture import Capture, CodebookFile
    from hdsrt.formats.containers.variables import Variables


@dataclass(frozen=True)
class DataFlags:
    config: Annotated[
        Path | None, Option(help="Take the array and its settings from this TOML file.")
    ] = None
    codebook: Annotated[Path | None, Option(help="Take the array from this file.")] = None
    variable: Annotated[
        list[str] | None,
        Option(metavar="KEY=NAME", help="What your file calls a key, as in samples=rx; repeats."),
    ] = None
    axes: Annotated[
        list[str] | None,
        Option(metavar="KEY=AXES", help="Its order of axes, as in samples=chain,symbol; repeats."),
    ] = None
    panel: Annotated[
        tuple[int, int] | None, Option(metavar="NX NZ", help="For a file without a geometry.")
    ] = None
    positions: Annotated[
        Path | None, Option(help="Element positions, in place of the file's geometry.")
    ] = None
    pattern: Annotated[Path | None, Option(help="A measured pattern of elements or beams.")] = None

    @cached_property
    def loaded_config(self) -> "Config | None":
        if self.config is None:
            return None
        from hdsrt.config import load_config

        return load_config(self.config)

    def open(self, file: Path) -> "Capture":
        from hdsrt.formats.capture import open_capture
        from hdsrt.formats.containers.variables import Variables
        from hdsrt.formats.recording import is_recording

        axes = _by_key(self.axes)
        variables = Variables(
            _by_key(self.variable),
            {key: order.replace(",", " ").split() for key, order in axes.items()},
        )
        files = [each for each in (file, self.codebook) if each and not is_recording(each)]
        variables.check_names(files)
        if self.config is None and self.codebook is None:
            return open_capture(file, self._parts(file, variables), variables=variables)
        return open_capture(file, variables=variables, book=self._book(variables))

    def _book(self, variables: "Variables") -> "CodebookFile":
        from hdsrt.formats.capture import CodebookFile, read_codebook

        if self.codebook is not None and self.config is None:
            return read_codebook(self.codebook, self._parts(self.codebook, variables), variables)
        if self.codebook or self.panel or self.positions or self.pattern or not self.loaded_config:
            raise InputError(
                "--config describes the array; name a codebook, positions or a pattern in its "
                "[array] table instead"
            )
        return CodebookFile.of(self.loaded_config.layout())

    def _parts(self, described_in: Path, variables: "Variables") -> "ArrayParts":
        from hdsrt.formats.array_files import read_parts, stated_carrier_hz
        from hdsrt.model.geometry import Panel

        if self.panel and self.positions:
            raise InputError("--positions take the place of --panel; give one or the other")
        carrier_hz = stated_carrier_hz(described_in, variables) if self.positions else None
        parts = read_parts(self.positions, self.pattern, carrier_hz)
        return replace(parts, geometry=Panel(*self.panel)) if self.panel else parts


def _by_key(assignments: list[str] | None) -> dict[str, str]:
    """``KEY=VALUE`` texts as a map. A bare value is for the samples."""
    parts = [each.rpartition("=") for each in assignments or ()]
    values = {key.strip() or "samples": value.strip() for key, _, value in parts}
    if len(values) < len(parts):
        raise InputError(f"one key is given twice in {', '.join(assignments or ())}")
    return values

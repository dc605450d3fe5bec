"""The flags that say what ``hdsrt estimate`` prints and writes."""

import io
import sys
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

from typer import Option

from hdsrt.errors import InputError

if TYPE_CHECKING:
    from hdsrt.batch.offline import Settings
    from hdsrt.cli.estimate.slots import Output
    from hdsrt.formats.capture import Capture

# The slots of a file this short still fit a screen or two, and may each show another scene.
_FEW_SLOTS = 20
_STDOUT = Path("-")


@dataclass(frozen=True)
class OutputFlags:
    as_json: Annotated[bool, Option("--json", help="Print one update a line.")] = False
    csv: Annotated[Path | None, Option(help="Write a row per path to this file; - prints.")] = None
    every_slot: Annotated[
        bool, Option("--every-slot", help=f"Print a table of all slots, even over {_FEW_SLOTS}.")
    ] = False
    plot: Annotated[
        Path | None, Option(help="Draw the spectrum, the paths and their angles into this PNG.")
    ] = None
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the CSV or PNG file.")] = False

    def __post_init__(self) -> None:
        if self.as_json + self.every_slot + (self.csv == _STDOUT) > 1:
            raise InputError("only one of --json, --every-slot and --csv - can print")
        if self.plot is not None and self.plot == self.csv:
            raise InputError("--plot and --csv need files of their own")

    @property
    def is_for_a_program(self) -> bool:
        """Whether stdout carries data, so that the summary belongs on stderr."""
        return self.as_json or self.csv == _STDOUT

    def prints_slots(self, slots: int) -> bool:
        is_short = slots <= _FEW_SLOTS and self.csv is None
        return self.is_for_a_program or self.every_slot or is_short

    def open(self, stack: ExitStack, capture: "Capture", settings: "Settings") -> "list[Output]":
        """Files take their names when the stack is closed without an error."""
        from hdsrt.cli.estimate.slots import Csv, JsonLines, Table

        outputs: list[Output] = []
        if self.csv is not None:
            outputs.append(Csv(sys.stdout if self.csv == _STDOUT else self._text(stack, self.csv)))
        if self.as_json:
            outputs.append(JsonLines(sys.stdout))
        elif self.prints_slots(len(capture)) and not self.is_for_a_program:
            delay, near_field = capture.layout.band is not None, settings.corrections.near_field
            outputs.append(Table(sys.stdout, delay=delay, near_field=near_field))
        if self.plot is not None:
            from hdsrt.cli.estimate.plot import plotted

            plot = plotted(self.plot, capture, settings, overwrite=self.overwrite)
            outputs.append(stack.enter_context(plot))
        return outputs

    def _text(self, stack: ExitStack, path: Path) -> TextIO:
        from hdsrt.formats.atomic import created

        file = stack.enter_context(created(path, overwrite=self.overwrite))
        text = io.TextIOWrapper(file, "utf-8")
        stack.callback(text.detach)
        return text

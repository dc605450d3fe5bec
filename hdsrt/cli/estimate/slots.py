"""What ``hdsrt estimate`` prints of every slot: JSON lines, CSV or a table."""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol, TextIO, TypeVar

import numpy as np

from hdsrt.estimation.results import Path, Track
from hdsrt.estimation.scoring import angles_of
from hdsrt.model.arrays import Reals
from hdsrt.transport.wire import Update

_MEASURES = ("az_deg", "el_deg", "az_std_deg", "el_std_deg", "snr_db")
_OF_TRACKS = ("track", "az_rate_dps", "el_rate_dps", "coasting")
_DISTANCES = ("delay_s", "delay_std_s", "range_m", "range_std_m")
# New columns go at the end, where they disturb no script that counts them.
_CSV_COLUMNS = (
    *("run", "slot", "t_ns", "status", "path", *_MEASURES, "error_deg", *_OF_TRACKS),
    *("misfit", "hint", "source", *_DISTANCES),
)
_TABLE_FORMATS = dict(zip(_MEASURES, (".3f", ".3f", ".4f", ".4f", ".1f"), strict=True))

T = TypeVar("T")


class Output(Protocol):
    def add(self, update: Update, true_deg: Reals | None) -> None: ...


def with_progress(results: Iterable[T], slots: int, *, stdout_is_free: bool) -> Iterable[T]:
    """Show a bar on a terminal, unless the results themselves scroll past there."""
    if not sys.stderr.isatty() or (sys.stdout.isatty() and not stdout_is_free):
        return results
    return _tracked(results, slots)


def _tracked(results: Iterable[T], slots: int) -> Iterator[T]:
    from hdsrt.batch.progress import progress_bar

    with progress_bar("Estimating", slots) as advance:
        for result in results:
            yield result
            advance(1)


class JsonLines:
    def __init__(self, out: TextIO) -> None:
        self._out = out

    def add(self, update: Update, true_deg: Reals | None) -> None:
        self._out.write(json.dumps(update.to_dict()) + "\n")


class Csv:
    """A row per path and per track, and one for a slot that has neither."""

    def __init__(self, out: TextIO) -> None:
        self._out = out
        self._header = ",".join(_CSV_COLUMNS) + "\n"

    def add(self, update: Update, true_deg: Reals | None) -> None:
        self._out.write(self._header)
        self._header = ""
        for row in _rows(update, true_deg):
            cells = ("" if row.get(name) is None else str(row[name]) for name in _CSV_COLUMNS)
            self._out.write(",".join(cells) + "\n")


class Table:
    """Columns of fixed width, since a table that is streamed cannot measure its cells first."""

    def __init__(self, out: TextIO, *, delay: bool = False, near_field: bool = False) -> None:
        self._out = out
        self._run: int | None = None
        self._formats = _TABLE_FORMATS | {"delay_s": ".4e"} if delay else dict(_TABLE_FORMATS)
        if near_field:
            self._formats["range_m"] = "#.4g"

    def add(self, update: Update, true_deg: Reals | None) -> None:
        formats = self._formats if true_deg is None else self._formats | {"error_deg": ".3f"}
        if update.source is not None:
            formats = formats | {"source": "d"}
        if self._run is None:
            self._line("slot", "status", "", list(formats))
        elif update.run != self._run:
            self._out.write("(the source restarted)\n")
        self._run = update.run
        slot, status = str(update.slot), str(update.status)
        for row in _rows(update, true_deg):
            label = next((f"{kind} {row[kind]}" for kind in ("path", "track") if kind in row), "")
            cells = [
                "-" if row.get(name) is None else format(row[name], form)
                for name, form in formats.items()
            ]
            self._line(slot, status, label, cells + ["coasting"] * row.get("coasting", 0))
            slot = status = ""

    def _line(self, slot: str, status: str, label: str, cells: Sequence[str]) -> None:
        numbers = " ".join(cell.rjust(10) for cell in cells)
        self._out.write(f"{slot:>7}  {status:<9}  {label:<8} {numbers}\n")


def _rows(update: Update, true_deg: Reals | None) -> Iterator[dict[str, Any]]:
    names = "run", "slot", "t_ns", "status", "misfit", "hint", "source"
    slot = {name: getattr(update, name) for name in names}
    found: list[Path | Track] = [*update.paths, *(update.tracks or ())]
    errors_deg = distances_deg(update.paths, true_deg) + distances_deg(
        update.tracks or (), true_deg
    )
    if not found:
        yield slot
    for index, each in enumerate(found):
        row = slot | {name: getattr(each, name) for name in (*_MEASURES, *_DISTANCES)}
        row["error_deg"] = errors_deg[index]
        if isinstance(each, Track):
            values = each.id, each.az_rate_dps, each.el_rate_dps, int(each.coasting)
            yield row | dict(zip(_OF_TRACKS, values, strict=True))
        else:
            yield row | {"path": index}


def distances_deg(found: Sequence[Path] | Sequence[Track], true_deg: Reals | None) -> list[Any]:
    """Each one's distance from the nearest true path, however far; None without any."""
    if true_deg is None or not len(true_deg):
        return [None] * len(found)
    squares = np.nansum((angles_of(found)[:, None] - true_deg) ** 2, axis=-1)
    errors_deg: list[float] = np.sqrt(squares.min(axis=1)).tolist()
    return errors_deg

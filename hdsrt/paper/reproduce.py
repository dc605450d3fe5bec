"""Runs the figures' trials, and writes their tables and pictures."""

import contextlib
import csv
import io
import math
from collections.abc import Sequence
from pathlib import Path

from hdsrt.batch.parallel import ordered_map
from hdsrt.batch.progress import progress_bar
from hdsrt.errors import InputError
from hdsrt.formats.atomic import created
from hdsrt.formats.pictures import check_plotting, save_png
from hdsrt.paper.checkpoints import FOLDER, Checkpoints
from hdsrt.paper.figures import FIGURES
from hdsrt.paper.plots import draw_figure
from hdsrt.paper.summary import Row, summarise
from hdsrt.paper.timing import time_methods
from hdsrt.paper.trials import Batch, Outcome, Sweep, run_batch

TABLE = "table1"
PARTS = (*FIGURES, TABLE)
# A few seconds of work: what Ctrl-C waits for, or a dead worker loses.
TRIALS_PER_BATCH = 25
# The median is steady long before.
MOST_TIMED_TRIALS = 200


def reproduce(
    out: Path,
    *,
    trials: int = 1000,
    seed: int = 0,
    parts: Sequence[str] = PARTS,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[Path]:
    """Write each part into the folder ``out``, reusing the trials that it holds; list the files."""
    _check(out, trials, seed, parts)
    figures = {name: figure for name, figure in FIGURES.items() if name in parts}
    if figures:
        check_plotting()
    batches = {
        sweep: _batches(sweep, trials, seed)
        for figure in figures.values()
        for sweep in figure.sweeps
    }
    everything = [batch for each in batches.values() for batch in each]
    outcomes = _run(everything, Checkpoints(out), workers, scheduler)

    written = []
    for name, figure in figures.items():
        rows = [
            row
            for sweep in figure.sweeps
            for row in summarise(sweep, [outcomes[batch] for batch in batches[sweep]])
        ]
        written += [out / f"{name}.csv", out / f"{name}.png"]
        _write_csv(written[-2], rows)
        save_png(draw_figure(figure, rows), written[-1], overwrite=True)
    if TABLE in parts:
        written.append(out / f"{TABLE}.csv")
        _write_csv(written[-1], time_methods(min(trials, MOST_TIMED_TRIALS), seed))
    return written


def _check(out: Path, trials: int, seed: int, parts: Sequence[str]) -> None:
    if trials < 1:
        raise InputError(f"trials must be at least 1, not {trials}")
    if seed < 0:
        raise InputError(f"seed must not be negative, not {seed}")
    for part in parts:
        if part not in PARTS:
            raise InputError(f"unknown part {part!r}; choose from {', '.join(PARTS)}")
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file; name a folder")
    # An earlier run's results can be made again from the trials beside them. Other files cannot.
    if not (out / FOLDER).exists():
        for name in (f"{part}.{kind}" for part in PARTS for kind in ("csv", "png")):
            if (out / name).exists():
                raise InputError(
                    f"{out / name} exists, with no earlier run's trials beside it; "
                    "choose another folder"
                )


def _batches(sweep: Sweep, trials: int, seed: int) -> list[Batch]:
    starts = range(0, trials, TRIALS_PER_BATCH)
    return [Batch(sweep, seed, range(at, min(at + TRIALS_PER_BATCH, trials))) for at in starts]


def _run(
    batches: list[Batch], checkpoints: Checkpoints, workers: int | None, scheduler: str | None
) -> dict[Batch, Outcome]:
    outcomes = {batch: saved for batch in batches if (saved := checkpoints.load(batch))}
    to_do = [batch for batch in batches if batch not in outcomes]
    results = ordered_map(run_batch, to_do, workers=workers, scheduler=scheduler)
    total, done = (sum(map(_estimates, each)) for each in (batches, outcomes))
    with contextlib.closing(results), progress_bar("Trials", total, done) as advance:
        for batch, outcome in zip(to_do, results, strict=False):
            checkpoints.save(batch, outcome)
            outcomes[batch] = outcome
            advance(_estimates(batch))
    return outcomes


def _estimates(batch: Batch) -> int:
    return len(batch.trials) * len(batch.sweep.methods) * len(batch.sweep.snrs_db)


def _write_csv(path: Path, rows: list[Row]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows(map(_cell, row.values()) for row in rows)
    with created(path, overwrite=True) as file:
        file.write(text.getvalue().encode())


def _cell(value: object) -> object:
    if not isinstance(value, float):
        return value
    return "" if math.isnan(value) else f"{value:.5g}"

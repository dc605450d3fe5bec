"""``hdsrt bench``."""

import importlib
import json
import math
import pkgutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from hdsrt.bench import suites as benchmarks
from hdsrt.errors import InputError

SUITES = [found.name for found in pkgutil.iter_modules(benchmarks.__path__)]
DEFAULT_SUITES = ["speed", "scaling", "live"]


def command(
    suites: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SUITE]...",
            help=f"Any of {', '.join(SUITES)}; by default {', '.join(DEFAULT_SUITES)}.",
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON on stdout, and the table on stderr.")
    ] = False,
    quick: Annotated[
        bool, typer.Option("--quick", help="Only see that it runs; the figures mean little.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Draw the scaling suite's figures.")
    ] = None,
) -> None:
    """Measure speed and accuracy on this machine.

    It should be otherwise idle.
    """
    suites = suites or DEFAULT_SUITES
    for suite in suites:
        if suite not in SUITES:
            raise InputError(f"unknown suite {suite!r}; choose from {', '.join(SUITES)}")
    if plot is not None:
        _check_plot(plot, suites)

    table = sys.stderr if as_json else sys.stdout
    results = {}
    for suite in suites:
        module = importlib.import_module(f"{benchmarks.__name__}.{suite}")
        print(f"{suite}: {module.__doc__}", file=table, flush=True)
        figures: dict[str, float] = module.run(quick)
        width = max(map(len, figures))
        for name, value in figures.items():
            print(f"  {name:<{width}}  {value:>12.{0 if abs(value) >= 1000 else 4}f}", file=table)
        results[suite] = {name: v if math.isfinite(v) else None for name, v in figures.items()}
        if suite == "scaling" and plot is not None:
            module.plot(figures, plot)
    if as_json:
        print(json.dumps(results))


def _check_plot(plot: Path, suites: list[str]) -> None:
    """Refuse now what would otherwise fail after minutes of measuring."""
    from hdsrt.formats.atomic import check_writable
    from hdsrt.formats.pictures import check_plotting

    if "scaling" not in suites:
        raise InputError("--plot draws the scaling suite; add it to the suites")
    check_plotting()
    check_writable(plot, overwrite=False)

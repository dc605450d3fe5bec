"""``hdsrt reproduce``."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write into.")],
    trials: Annotated[int, typer.Option(metavar="N", help="Scenes for each point.")] = 1000,
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes codebooks, scenes and noise.")] = 0,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="PART", help="fig2 to fig7, bias or table1; may be repeated."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes; by default one per core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
) -> None:
    """Redraw the paper's figures, and time its methods.

    Each is written as PNG and CSV. After Ctrl-C, the same command goes on where it stopped.
    """
    from hdsrt.paper.reproduce import PARTS, reproduce

    try:
        written = reproduce(
            out, trials=trials, seed=seed, parts=only or PARTS, workers=workers, scheduler=scheduler
        )
    except KeyboardInterrupt:
        print("hdsrt: stopped; the same command goes on from here", file=sys.stderr)
        raise typer.Exit(130) from None
    print(*written, sep="\n")

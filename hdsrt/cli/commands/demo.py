from pathlib import Path
from typing import Annotated

import typer

from hdsrt.cli.following import AsJson, until_interrupted


def command(
    slots: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Exit once N slots have been published."),
    ] = None,
    as_json: AsJson = False,
    record: Annotated[
        Path | None, typer.Option(metavar="STEM", help="Also record the slots as SigMF.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an existing recording.")
    ] = False,
    adaptive: Annotated[
        bool, typer.Option("--adaptive", help="Close the loop: aim the beams at the tracks.")
    ] = False,
    fade: Annotated[
        bool, typer.Option("--fade", help="Fade all paths by 30 dB, for 2 s in every 5.")
    ] = False,
    view: Annotated[bool, typer.Option("--view", help="Also serve the live view.")] = False,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="The view's address; implies --view.")
    ] = None,
    observations: Annotated[
        str, typer.Option(metavar="ENDPOINT", help="Where the service receives.")
    ] = "tcp://127.0.0.1:*",
    updates: Annotated[
        str, typer.Option(metavar="ENDPOINT", help="Where the service publishes.")
    ] = "tcp://127.0.0.1:*",
    metrics: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where the service has /metrics.")
    ] = "127.0.0.1:*",
) -> None:
    """Run a simulated array, the service and a live table.

    Each has a process of its own. It needs no file, and takes free ports unless you fix them.
    """
    with until_interrupted():
        from hdsrt.cli.demo.roles import Setting
        from hdsrt.cli.demo.session import run_demo

        run_demo(
            {"observations": observations, "updates": updates, "metrics": metrics},
            Setting(adaptive, fade),
            slots=slots,
            as_json=as_json,
            record=record,
            overwrite=overwrite,
            view_address=listen or ("127.0.0.1:*" if view else None),
        )

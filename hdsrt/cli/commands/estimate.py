"""``hdsrt estimate``."""

import sys
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option

from hdsrt.cli.flags import grouped
from hdsrt.cli.flags.data import DataFlags
from hdsrt.cli.flags.estimator import EstimatorFlags
from hdsrt.cli.flags.outputs import OutputFlags
from hdsrt.cli.flags.wiring import WiringFlags
from hdsrt.errors import InputError


@grouped
def command(
    file: Annotated[Path, Argument(help="A capture (.npz, .npy, .mat) or a SigMF recording.")],
    *,
    context: Context,
    data: DataFlags,
    outputs: OutputFlags,
    estimator: EstimatorFlags,
    known: Annotated[
        tuple[float, float] | None,
        Option(metavar="AZ EL", help="Only check the setup against a source in this direction."),
    ] = None,
    wiring: WiringFlags,
    workers: Annotated[
        int | None, Option(min=1, help="Local processes. [default: all cores, for a long file]")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
) -> None:
    """Estimate every slot of a capture or a recording.

    It ends with each path's mean and spread. If the angles are wrong, or nothing fits, record one
    source in a direction that you know, and pass --known.
    """
    from hdsrt.batch.offline import estimate_capture
    from hdsrt.cli.estimate.known import report_check
    from hdsrt.cli.estimate.slots import with_progress
    from hdsrt.cli.estimate.summary import Summary

    if known is not None and outputs != OutputFlags():
        raise InputError("--known prints its verdict alone; ask for other output in a second run")
    capture = data.open(file)
    settings = estimator.settings(capture, data.loaded_config, wiring, context)
    if known is not None:
        raise Exit(0 if report_check(capture, settings, known) else 1)
    if settings.track and (scheduler is not None or (workers or 1) > 1):
        print("--track takes slots in order, so it runs in this process.", file=sys.stderr)

    summary = Summary(settings.corrections.apply(capture.layout))
    with ExitStack() as stack:
        opened = [summary, *outputs.open(stack, capture, settings)]
        results = estimate_capture(capture, settings, workers=workers, scheduler=scheduler)
        stack.enter_context(closing(results))
        is_quiet = not outputs.prints_slots(len(capture))
        for result in with_progress(results, len(capture), stdout_is_free=is_quiet):
            for output in opened:
                output.add(*result)
    sys.stdout.flush()
    print(summary, file=sys.stderr if outputs.is_for_a_program else sys.stdout)

from typing import Annotated

import typer

MOST_GROWTH_MB = 5.0


def command(
    seconds: Annotated[float, typer.Option(min=1, max=1e7, help="How long to run.")] = 1200,
    rate: Annotated[float, typer.Option(min=1, max=1e5, help="Slots a second.")] = 1000,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Run simulator and service for long, and look for leaks.

    It takes free loopback ports. It exits 1 unless every slot is accounted for and the service's
    memory grew by less than 5 MB after the warm-up, which is the first fifth or the first minute.
    """
    import json
    import math
    import signal
    from dataclasses import asdict

    from hdsrt.batch.progress import progress_bar
    from hdsrt.bench.live import run_live

    if math.isnan(seconds + rate):
        raise typer.BadParameter("--seconds and --rate must be numbers")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Either signal ends the children.
    with progress_bar("seconds", math.ceil(seconds)) as advance:
        run = run_live(rate, seconds, on_second=lambda: advance(1))
    growth_mb = run.last_mb - run.warm_mb
    passed = run.adds_up and growth_mb < MOST_GROWTH_MB
    if as_json:
        print(json.dumps({**asdict(run), "adds_up": run.adds_up, "passed": passed}))
    else:
        outcomes = ", ".join(f"{count:,} {name}" for name, count in run.outcomes.items() if count)
        print(
            f"driver      {run.due:,} slots due, {run.sent:,} sent, {run.unsent:,} dropped\n"
            f"service     {outcomes}\n"
            f"subscriber  {run.received:,} updates, {run.published_share:.3%} of the slots due\n"
            f"counts      {'add up' if run.adds_up else 'DO NOT add up'}\n"
            f"memory      {run.warm_mb:.1f} MB when warm, {growth_mb:+.2f} MB by the end, "
            f"{run.peak_mb:.1f} MB at most\n"
            f"{'passed' if passed else 'FAILED'}"
        )
    raise typer.Exit(not passed)

"""``hdsrt record``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hdsrt.errors import InputError


def command(
    config: Annotated[Path, Argument(help="A TOML file, whose driver is run.")],
    stem: Annotated[Path, Argument(help="Writes STEM.sigmf-meta and STEM.sigmf-data.")],
    slots: Annotated[
        int | None, Option(min=1, help="Stop after this many. [default: at Ctrl-C]")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace a recording.")] = False,
) -> None:
    """Record a driver's slots as SigMF, with no service.

    `drive --record` does it beside one.
    """
    from hdsrt.process.signals import StopSignals

    with StopSignals() as signals:
        import itertools
        from contextlib import closing

        from hdsrt.config import load_config
        from hdsrt.driver.runs import slots_with_runs
        from hdsrt.process.logs import configure_logs

        loaded = load_config(config)
        configure_logs(loaded.service.log_level)
        driver = loaded.build_driver()
        with (
            loaded.build_recorder(stem, overwrite) as recorder,
            closing(slots_with_runs(driver, signals.stop)) as stream,
        ):
            signals.started()
            for slot, run in itertools.islice(stream, slots):
                recorder.write(slot, run)
        trouble = ", ".join(f"{count} {event}" for event, count in driver.events.items() if count)
        trouble = trouble and f" (the driver counted {trouble})"
        if not recorder.slots:
            raise InputError(f"no slot came, so nothing was written{trouble}")
        print(f"{recorder.meta_path}: {recorder.slots:,} slots{trouble}")

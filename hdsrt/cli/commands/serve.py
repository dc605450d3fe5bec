from pathlib import Path
from typing import Annotated

import typer


def command(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML file.")],
) -> None:
    """Run the service: observations in, angles and metrics out.

    It ends on SIGINT or SIGTERM.
    """
    from hdsrt.process.signals import StopSignals

    with StopSignals() as signals:
        from hdsrt.config import load_config
        from hdsrt.process.logs import configure_logs
        from hdsrt.service.memory import check_memory
        from hdsrt.service.server import serve

        loaded = load_config(config)
        configure_logs(loaded.service.log_level)
        check_memory(loaded)
        serve(loaded, signals.stop, on_ready=lambda _: signals.started())

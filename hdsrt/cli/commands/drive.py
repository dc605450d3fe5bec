from pathlib import Path
from typing import Annotated

import typer


def command(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML file.")],
    record: Annotated[
        Path | None, typer.Option(metavar="STEM", help="Also record every slot as SigMF.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an existing recording.")
    ] = False,
) -> None:
    """Run a config's driver, which feeds the service.

    Without a [driver] table, that is the simulator.
    """
    from hdsrt.process.signals import StopSignals

    with StopSignals() as signals:
        import gc
        from contextlib import nullcontext

        import structlog

        from hdsrt.config import load_config
        from hdsrt.process.logs import configure_logs
        from hdsrt.transport.sender import drive

        loaded = load_config(config)
        configure_logs(loaded.service.log_level)
        log = structlog.get_logger(array=loaded.array.name)
        driver = loaded.build_driver()
        recorder = None if record is None else loaded.build_recorder(record, overwrite)
        with recorder or nullcontext(), loaded.build_sender() as sender:
            if loaded.beams.adaptive and driver.takes_beams:
                with loaded.blame("service", "updates"):
                    sender.follow_proposals(loaded.service.updates)
            elif loaded.beams.adaptive:
                log.warning("this driver takes no proposals, so its beams stay as they are")
            gc.freeze()
            signals.started()
            log.info("driving", kind=loaded.driver.kind, endpoint=sender.endpoint)
            drive(driver, sender, signals.stop, None if recorder is None else recorder.write)
        log.info("stopped", sent=sender.sent, unsent=sender.unsent, events=dict(driver.events))

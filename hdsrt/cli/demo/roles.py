"""What the children of the demo do. Each imports only what it needs, and reports when ready."""

import gc
import json
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from hdsrt.process.logs import configure_logs
from hdsrt.process.signals import StopSignals

if TYPE_CHECKING:
    from hdsrt.config import Config
    from hdsrt.driver.interface import Slot


class Setting(NamedTuple):
    """How the demo departs from the reference setting."""

    adaptive: bool
    fade: bool


def service(
    link: Connection, signals: StopSignals, setting: Setting, addresses: dict[str, str]
) -> None:
    """Reports the addresses that it has bound."""
    from dataclasses import asdict

    from hdsrt.service.server import serve

    configure_logs("warning")
    report = _reporter(link, signals)
    serve(_config(setting, addresses), signals.stop, lambda endpoints: report(asdict(endpoints)))


def view(link: Connection, signals: StopSignals, endpoint: str, address: str) -> None:
    """Reports the page's URL."""
    from hdsrt.transport.client import Subscriber
    from hdsrt.view.server import serve_view

    configure_logs("warning")
    with Subscriber(endpoint, newest_only=True) as subscriber:
        serve_view(subscriber, address, signals.stop, _reporter(link, signals))


def driver(
    link: Connection, signals: StopSignals, setting: Setting, record: Path | None, overwrite: bool
) -> None:
    """Waits for the service's endpoints, then sends as many slots as it is asked for, again and
    again, and reports each one's number and true angles.
    """
    from hdsrt.transport.sender import Sender, drive

    configure_logs("warning")
    config = _config(setting, {})
    simulator = config.build_driver()
    recorder = None if record is None else config.build_recorder(record, overwrite)
    gc.freeze()
    link.send(None)
    bound = link.recv()
    sender = Sender(bound["observations"], config.array.name, config.layout())
    if setting.adaptive:
        sender.follow_proposals(bound["updates"])
    left = link.recv()

    def after(slot: "Slot", run: int) -> None:
        nonlocal left
        if recorder is not None:
            recorder.write(slot, run)
        link.send((slot.number, slot.true_deg))
        left = left - 1 or link.recv()

    # The parent ends the demo by closing the link, which is no failure of the recording.
    with recorder or nullcontext(), sender, suppress(EOFError, ConnectionError):
        signals.started()
        drive(simulator, sender, signals.stop, after)


def _config(setting: Setting, addresses: dict[str, str]) -> "Config":
    """The defaults, which are the reference setting. The environment has no say in the demo."""
    from hdsrt.config import parse_config

    keys = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in addresses.items())
    beams = ["[beams]", f"adaptive = {json.dumps(setting.adaptive)}"]
    driver = _fading_paths() if setting.fade else []
    return parse_config("\n".join(["[service]", *keys, *beams, *driver]), name="demo")


def _fading_paths() -> Iterator[str]:
    """The reference paths as lines of a config, each with the same fade."""
    from hdsrt.simulation.motion import REFERENCE_PATHS

    for path in REFERENCE_PATHS:
        yield "[[driver.paths]]"
        yield from (f"{key} = {value}" for key, value in vars(path).items() if value)
        yield "blockages = [{ start_s = 1, duration_s = 2, every_s = 5, loss_db = 30 }]"


def _reporter(link: Connection, signals: StopSignals) -> Callable[[object], None]:
    def report(message: object) -> None:
        signals.started()
        link.send(message)

    return report

"""Starts the demo's processes in an order that loses nothing, and shows what comes of them."""

import sys
from contextlib import ExitStack
from pathlib import Path

from hdsrt.cli.demo import roles
from hdsrt.cli.demo.children import Child, ChildError
from hdsrt.cli.demo.stream import Stream
from hdsrt.cli.screen import Screen
from hdsrt.transport.client import Subscriber


def run_demo(
    addresses: dict[str, str],
    setting: roles.Setting,
    *,
    slots: int | None,
    as_json: bool,
    record: Path | None,
    overwrite: bool,
    view_address: str | None,
) -> None:
    """``addresses`` holds the service's ``observations``, ``updates`` and ``metrics``."""
    try:
        with ExitStack() as stack:
            service = stack.enter_context(Child(roles.service, setting, addresses))
            driver = stack.enter_context(Child(roles.driver, setting, record, overwrite))
            driver.receive()
            _say("Starting the service. The first start compiles the estimator, and takes longer.")
            bound = service.receive()
            _say(f"Updates:   {bound['updates']}\nMetrics:   http://{bound['metrics']}/metrics")
            others = [service]
            if view_address is not None:
                view = stack.enter_context(Child(roles.view, bound["updates"], view_address))
                _say(f"Live view: {view.receive()}")
                others.append(view)
            driver.send(bound)
            subscriber = stack.enter_context(Subscriber(bound["updates"]))
            stream = Stream(subscriber, driver, others, slots)
            stream.await_subscription()
            stack.callback(lambda: _say(str(stream)))
            (_print_json if as_json else _show_errors)(stream)
    except ChildError as error:
        sys.exit(f"hdsrt: {error}")


def _print_json(stream: Stream) -> None:
    with Screen(stream.feeds, as_json=True) as screen:
        for pair in stream:
            screen.show(None if pair is None else pair[0])


def _show_errors(stream: Stream) -> None:
    from hdsrt.cli.demo.scoreboard import Scoreboard  # It loads SciPy, which JSON can do without.

    scoreboard = Scoreboard()
    screen = Screen(stream.feeds, as_json=False, render=scoreboard.render)
    try:
        with screen:
            for pair in stream:
                if pair is not None:
                    scoreboard.add(*pair)
                screen.show()
    finally:
        if not screen.animated:
            _say(str(scoreboard))


def _say(text: str) -> None:
    print(text, file=sys.stderr)

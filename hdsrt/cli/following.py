"""The arguments of the commands that follow services, and their way of ending."""

import contextlib
import os
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hdsrt.errors import InputError

if TYPE_CHECKING:
    from hdsrt.transport.client import Subscriber

Endpoints = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[ENDPOINT]...",
        help="Where services publish updates; by default tcp://127.0.0.1:5556.",
    ),
]
ServiceKey = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The .key file of a secured service.")
]
SecretKey = Annotated[
    Path | None, typer.Option(metavar="FILE", help="This subscriber's .key_secret file.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print every update as a line of JSON.")]

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def subscribe(
    endpoints: list[str] | None,
    service_key: Path | None,
    secret_key: Path | None,
    *,
    newest_only: bool,
) -> "Subscriber":
    from hdsrt.transport.client import Subscriber
    from hdsrt.transport.keys import ClientKeys
    from hdsrt.transport.sockets import UPDATES

    if (service_key is None) != (secret_key is None):
        raise InputError("give both --service-key and --secret-key, or neither")
    keys = ClientKeys.load(service_key, secret_key) if service_key and secret_key else None
    return Subscriber(endpoints or UPDATES, newest_only=newest_only, keys=keys)


@contextlib.contextmanager
def until_interrupted() -> Iterator[None]:
    """End the block quietly on SIGINT or SIGTERM, or when the reader of stdout has gone.

    The signals raise rather than set a flag, since the block may be stuck writing to a full pipe.
    """

    def interrupt(*_: object) -> None:
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)  # A second one must not cut the clean-up short.
        if not sys.stdout.isatty():
            _discard(1)
        raise KeyboardInterrupt

    if sys.stdout is None:
        raise InputError("stdout is closed; to discard the output, redirect it to /dev/null")
    for number in _SIGNALS:
        signal.signal(number, interrupt)
    try:
        yield
    except KeyboardInterrupt:
        pass
    except BrokenPipeError:
        _discard(1)
        _discard(2)  # With 2>&1, it is the same pipe.


def _discard(descriptor: int) -> None:
    """Or Python would block, or complain, when it flushes the rest at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)

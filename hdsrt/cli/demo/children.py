"""Processes that never outlive their parent.

A child ends when its standard input does, and the kernel closes that even if the parent is killed.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from typing import Any, Self, TextIO

from hdsrt.errors import InputError
from hdsrt.process.signals import StopSignals

_GRACE_S = 5.0


class ChildError(RuntimeError):
    """A child ended, or ceased to work, through no mistake of the user's."""


class Child:
    """Runs ``role(link, signals, *arguments)`` in a new interpreter, inside a ``with`` block.

    ``link`` leads to this object's ``send`` and ``receive``.
    """

    def __init__(self, role: Callable[..., None], *arguments: object) -> None:
        self._name = role.__name__
        self._link, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno()), self._name],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                text=True,
                pass_fds=[theirs.fileno()],
                process_group=0,  # Ctrl-C reaches only the parent, which ends them in order.
            )
        self._relay = threading.Thread(
            target=_relay, args=[self._name, self._process.stderr], daemon=True
        )
        self._relay.start()
        self.send((role, arguments))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._link.close()
        self._process.terminate()
        try:
            self._process.wait(_GRACE_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._relay.join(_GRACE_S)

    def send(self, message: object) -> None:
        with contextlib.suppress(ConnectionError):  # The next ``receive`` says why.
            self._link.send(message)

    def poll(self) -> bool:
        """Whether ``receive`` would return, or raise, at once."""
        return self._link.poll()

    def receive(self) -> Any:
        """The child's next message. A user's mistake that it met is raised here."""
        try:
            message = self._link.recv()
        except (EOFError, ConnectionError):
            code = self._process.wait()
            how = f"signal {-code}" if code < 0 else f"exit code {code}"
            raise ChildError(f"the demo's {self._name} ended with {how}") from None
        if isinstance(message, InputError):
            raise message
        return message


def _relay(name: str, logs: TextIO) -> None:
    """Through the parent's ``sys.stderr``, lines go above the live table and not into it."""
    for line in logs:
        with contextlib.suppress(OSError):
            sys.stderr.write(f"{name}: {_in_words(line)}\n")


def _in_words(line: str) -> str:
    """A structured log line as a person would read it; any other, such as a traceback's, as is."""
    try:
        fields = dict(json.loads(line))
    except (ValueError, TypeError):
        return line.rstrip()
    routine = ("event", "level", "timestamp", "array")
    details = (f"{key}={value}" for key, value in fields.items() if key not in routine)
    return " ".join([str(fields.get("event")), *details])


def _end_with_parent() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


def _run(link: Connection) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with StopSignals() as signals, contextlib.suppress(EOFError, ConnectionError):
        role, arguments = link.recv()
        try:
            role(link, signals, *arguments)
        except (InputError, OSError) as error:
            link.send(InputError(str(error)))


if __name__ == "__main__":
    _run(Connection(int(sys.argv[1])))

"""Where ``watch`` and ``demo`` write: a live table, plain lines or JSON, as stdout calls for."""

import json
import select
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Self

from rich.console import Console, RenderableType
from rich.live import Live

from hdsrt.transport.client import Feed
from hdsrt.transport.wire import Update
from hdsrt.view import terminal
from hdsrt.view.monitor import Monitor

REFRESH_S = 0.2
_LINE_S = 1.0
_FIRST_CONTACT_S = 1.5  # A live service speaks within a second; until then there is nothing to say.

Render = Callable[[Sequence[Monitor]], RenderableType]


class Screen:
    """Shows feeds. With ``as_json``, stdout carries updates alone, and stderr changes of state.

    Args:
        render: draws the live table, which is used on a terminal.
    """

    def __init__(
        self, feeds: Iterable[Feed], as_json: bool, render: Render = terminal.tables
    ) -> None:
        self._monitors = [Monitor(feed) for feed in feeds]
        self._as_json = as_json
        self._render = render
        console = Console(highlight=False)
        self.animated = not as_json and sys.stdout.isatty() and not console.is_dumb_terminal
        self._live = Live(console=console, auto_refresh=False) if self.animated else None
        self._was_stale = ["" for _ in self._monitors]
        self._started_s = self._refresh_due_s = time.monotonic()
        self._line_due_s = self._started_s + _LINE_S

    def __enter__(self) -> Self:
        if self._live is not None:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live is not None:
            self._live.update(self._render(self._monitors))
            self._live.stop()

    def show(self, update: Update | None = None) -> None:
        """Call this with each update, and at least every ``REFRESH_S`` without one."""
        if self._as_json and update is not None:
            _write(json.dumps(update.to_dict()))
        if (now_s := time.monotonic()) < self._refresh_due_s:
            return
        self._refresh_due_s = now_s + REFRESH_S
        _check_reader()
        for monitor in self._monitors:
            monitor.refresh()
        if self._live is not None:
            self._live.update(self._render(self._monitors), refresh=True)
        elif self._as_json:
            self._report_changes(now_s)
        elif now_s >= self._line_due_s:
            self._line_due_s = now_s + _LINE_S
            _write("\n".join(terminal.line(each) for each in self._monitors))

    def _report_changes(self, now_s: float) -> None:
        """Say when updates cease and resume. While they come, each tells its own status."""
        if now_s - self._started_s < _FIRST_CONTACT_S:
            return
        for index, monitor in enumerate(self._monitors):
            verdict = monitor.verdict
            stale = verdict.title if verdict.level == "stale" else ""
            if stale != self._was_stale[index]:
                self._was_stale[index] = stale
                print(terminal.line(monitor), file=sys.stderr)


def _write(text: str) -> None:
    sys.stdout.write(f"{text}\n")
    sys.stdout.flush()


def _check_reader() -> None:
    """Notice a closed pipe even while there is nothing to write to it."""
    poller = select.poll()
    poller.register(sys.stdout, 0)
    if any(events & (select.POLLERR | select.POLLHUP) for _, events in poller.poll(0)):
        raise BrokenPipeError

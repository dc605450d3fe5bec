"""Structured logs on stderr, at a rate that a fault in every message cannot raise."""

import atexit
import json
import logging
import os
import sys
import threading
import time
import warnings
from collections import deque
from typing import Any

import structlog

REPEAT_AFTER_S = 10.0
MOST_WAITING_LINES = 1000
_FLUSH_S = 1.0  # At exit, a reader that has stalled is waited for this long.


def configure_logs(level: str = "info") -> None:
    """A line of JSON per event, or aligned text on a terminal."""
    render: Any = structlog.processors.JSONRenderer()
    if sys.stderr.isatty():
        render = structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            render,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(getattr(logging, level.upper())),
        logger_factory=lambda *_: STDERR,
    )
    warnings.showwarning = _log_warning


def _log_warning(message: Warning | str, *_: object, **__: object) -> None:
    structlog.get_logger().warning(str(message))


class LimitedLog:
    """Logs an event at once, and then at most every ten seconds with a count of those left out.

    Events that differ in ``reason`` are limited apart; both come from a fixed set.
    """

    def __init__(self, array: str | None = None) -> None:
        self._log = structlog.get_logger() if array is None else structlog.get_logger(array=array)
        self._next_s: dict[tuple[str, object], float] = {}
        self._left_out: dict[tuple[str, object], int] = {}

    def info(self, event: str, **fields: Any) -> None:
        self._emit(logging.INFO, event, fields)

    def warning(self, event: str, **fields: Any) -> None:
        self._emit(logging.WARNING, event, fields)

    def exception(self, event: str, **fields: Any) -> None:
        self._emit(logging.ERROR, event, {**fields, "exc_info": True})

    def _emit(self, level: int, event: str, fields: dict[str, Any]) -> None:
        kind, now_s = (event, fields.get("reason")), time.monotonic()
        if now_s < self._next_s.get(kind, now_s):
            self._left_out[kind] = self._left_out.get(kind, 0) + 1
            return
        self._next_s[kind] = now_s + REPEAT_AFTER_S
        if kind in self._left_out:
            fields["left_out"] = self._left_out.pop(kind)
        self._log.log(level, event, **fields)


class LineWriter:
    """Writes lines from a thread of its own, so that a full pipe or disk holds up nobody.

    Attributes:
        dropped: the lines that found no room to wait, or could not be written.
    """

    def __init__(self, descriptor: int) -> None:
        self.dropped = self._reported = 0
        self._descriptor = descriptor
        self._lines: deque[str] = deque()
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None

    def msg(self, line: str) -> None:
        with self._changed:
            if self._thread is None:
                self._thread = threading.Thread(target=self._write_lines, daemon=True)
                self._thread.start()
                atexit.register(self.flush)
            if len(self._lines) < MOST_WAITING_LINES:
                self._lines.append(line)
                self._changed.notify_all()
            else:
                self.dropped += 1

    debug = info = warning = error = msg

    def flush(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._lines, _FLUSH_S)

    def _write_lines(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._lines)
            is_written = self._write(self._lines[0])
            with self._changed:
                self._lines.popleft()
                self.dropped += not is_written
                if is_written and self.dropped > self._reported and not self._lines:
                    self._reported = self.dropped
                    note = {"event": "log lines dropped", "level": "warning", "total": self.dropped}
                    self._lines.append(json.dumps(note))
                self._changed.notify_all()

    def _write(self, line: str) -> bool:
        # Not through sys.stderr, whose lock a blocked write would hold when Python exits.
        left = f"{line}\n".encode(errors="backslashreplace")
        try:
            while left:
                left = left[os.write(self._descriptor, left) :]
        except OSError:
            return False
        return True


# If the process began without a stderr, descriptor 2 belongs to whatever was opened next.
STDERR = LineWriter(-1 if sys.__stderr__ is None else 2)

"""Structured logs on stderr, at a rate that a fault in every message cannot raise."""

import contextlib
import logging
import sys
import time
from typing import Any

import structlog

REPEAT_AFTER_S = 10.0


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
        logger_factory=_Stderr,
    )


class LimitedLog:
    """Logs an event at once, and then at most every ten seconds with a count of those left out.

    Events that differ in ``reason`` are limited apart; both come from a fixed set.
    """

    def __init__(self, array: str) -> None:
        self._log = structlog.get_logger(array=array)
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


class _Stderr:
    def msg(self, line: str) -> None:
        with contextlib.suppress(OSError):  # A full disk or a closed pipe must not stop the stream.
            sys.stderr.write(f"{line}\n")
            sys.stderr.flush()

    debug = info = warning = error = msg

"""Serves the live view: one page with its style and scripts inside, and the state that it polls."""

import base64
import hashlib
import json
import time
from collections.abc import Callable
from http import HTTPStatus
from importlib.resources import files
from threading import Event
from urllib.parse import parse_qsl

import structlog

from hdsrt.transport import sockets
from hdsrt.transport.client import Subscriber
from hdsrt.transport.http import PageServer, Reply
from hdsrt.view.board import SAMPLE_S, Board
from hdsrt.view.monitor import catch_up

_SCRIPTS = ("plots.js", "map.js", "page.js")
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


def serve_view(
    subscriber: Subscriber, address: str, stop: Event, on_ready: Callable[[str], object]
) -> None:
    """Show a ``newest_only`` subscriber's feeds on ``HOST:PORT`` until ``stop`` is set.

    Args:
        on_ready: called with the page's URL.
    """
    board, page = Board(subscriber.feeds), _page()

    def answer(path: str, query: str) -> Reply:
        if path == "/state":
            return _state(board, dict(parse_qsl(query, keep_blank_values=True)))
        if path == "/healthz":
            return Reply(b"ok\n")
        return page if path == "/" else Reply(b"the view is at /\n", HTTPStatus.NOT_FOUND)

    with PageServer(address, answer) as server:
        if not sockets.is_loopback(sockets.split_address(address)[0]):
            structlog.get_logger().warning(
                "INSECURE: the view is open beyond loopback, and anyone who reaches it can read "
                "the angles. Use a firewall.",
                address=server.address,
            )
        on_ready(f"http://{server.address}/")
        while not stop.is_set():
            for index in range(len(subscriber.feeds)):
                subscriber.ask_for_spectra(index, board.wants_spectra(index))
            catch_up(subscriber)
            board.sample()
            time.sleep(SAMPLE_S)


def _state(board: Board, query: dict[str, str]) -> Reply:
    try:
        index, after_s = int(query.get("feed", 0)), float(query.get("after_s", 0))
    except ValueError:
        return Reply(b"feed and after_s must be numbers\n", HTTPStatus.BAD_REQUEST)
    body = json.dumps(board.state(index, after_s, query.get("spectrum"))).encode()
    return Reply(body, content_type="application/json", headers=_HEADERS)


def _page() -> Reply:
    """The page, under a policy that lets nothing run or load but what is written in it."""
    style, script = _read("style.css"), "".join(map(_read, _SCRIPTS))
    html = _read("index.html").replace("<style>", f"<style>{style}")
    policy = (
        "default-src 'none'; connect-src 'self'; img-src data:; base-uri 'none'; "
        f"style-src '{_digest(style)}'; script-src '{_digest(script)}'"
    )
    return Reply(
        html.replace("<script>", f"<script>{script}").encode(),
        content_type="text/html; charset=utf-8",
        headers={**_HEADERS, "Content-Security-Policy": policy},
    )


def _read(name: str) -> str:
    return (files("hdsrt.view") / "page" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"

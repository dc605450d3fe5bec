"""A small read-only web server that no client can hold up or fill with threads."""

import contextlib
import socket
import socketserver
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, Self

from hdsrt.transport import sockets

MOST_CONNECTIONS = 64
_END_S = 1.0  # Time for the thread of a connection that was cut off to end.


@dataclass(frozen=True)
class Reply:
    body: bytes
    status: HTTPStatus = HTTPStatus.OK
    content_type: str = "text/plain; charset=utf-8"
    headers: Mapping[str, str] = field(default_factory=dict)


class PageServer(socketserver.ThreadingTCPServer):
    """Listens from the moment it is built, and answers inside a ``with`` block.

    A connection beyond ``MOST_CONNECTIONS`` cuts off the oldest, so slow clients keep nobody out.

    Args:
        answer: called with a request's path and query, in that request's own thread.

    Attributes:
        address: ``HOST:PORT``, with the port that 0 became.
    """

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = MOST_CONNECTIONS

    def __init__(self, address: str, answer: Callable[[str, str], Reply]) -> None:
        host, port = sockets.split_address(address)
        host = "0.0.0.0" if host == "*" else host
        self.address_family = socket.AF_INET6 if "[" in host else socket.AF_INET
        try:
            super().__init__((host.strip("[]"), port), _Handler)
        except OSError as error:
            raise sockets.cannot_listen(address, error.errno) from error
        self.address = f"{host}:{self.server_address[1]}"
        self.answer = answer
        self._connections: list[socket.socket] = []  # The oldest first.
        self._changed = threading.Condition()

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.shutdown()
        self.server_close()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        connections = self._connections
        with self._changed:
            if len(connections) == MOST_CONNECTIONS:
                with contextlib.suppress(OSError):
                    connections[0].shutdown(socket.SHUT_RDWR)
                if not self._changed.wait_for(lambda: len(connections) < MOST_CONNECTIONS, _END_S):
                    return False
            connections.append(request)
        return True

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except (OSError, ValueError):
            pass  # A client that hangs up, or speaks no HTTP, is no fault of the server.
        finally:
            with self._changed:
                self._connections.remove(request)
                self._changed.notify()


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = 5

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        reply = self.server.answer(path, query)
        self.send_response(reply.status)
        self.send_header("Content-Type", reply.content_type)
        self.send_header("Content-Length", str(len(reply.body)))
        for name, value in reply.headers.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(reply.body)

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not worth a line each."""

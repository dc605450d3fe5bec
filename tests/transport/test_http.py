import contextlib
import socket
from http.client import HTTPConnection

from hdsrt.transport import sockets
from hdsrt.transport.http import MOST_CONNECTIONS, PageServer, Reply


def test_slow_clients_are_cut_off_and_keep_nobody_out():
    with PageServer("127.0.0.1:0", lambda *_: Reply(b"ok")) as server, contextlib.ExitStack() as s:
        address = sockets.split_address(server.address)
        slow = [s.enter_context(socket.create_connection(address)) for _ in range(MOST_CONNECTIONS)]
        for each in slow:
            each.sendall(b"GET /healthz HTTP/1.1\r\nX-Never-Ends: ")
        web = s.enter_context(contextlib.closing(HTTPConnection(server.address)))
        web.request("GET", "/healthz")
        assert web.getresponse().read() == b"ok"

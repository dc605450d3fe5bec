from http.client import HTTPConnection
from threading import Event
from urllib.parse import urlsplit

import pytest
from structlog.testing import capture_logs

from hdsrt.transport import sockets
from hdsrt.transport.client import Subscriber
from hdsrt.view.server import serve_view
from tests.support.stage import Stage


def ask(*paths):
    """The status that a view gives each path."""
    stop, statuses = Event(), []

    def on_ready(url):
        stop.set()
        for path in paths:
            connection = HTTPConnection(urlsplit(url).netloc)
            connection.request("GET", path)
            statuses.append(connection.getresponse().status)
            connection.close()

    with Stage() as stage, Subscriber(stage.endpoint, newest_only=True) as subscriber:
        serve_view(subscriber, "127.0.0.1:0", stop, on_ready)
    return statuses


def test_only_its_own_pages_are_served():
    expected = {"/": 200, "/healthz": 200, "/state?feed=9": 200, "/state?feed=x": 400, "/a.js": 404}
    assert ask(*expected) == list(expected.values())


@pytest.mark.parametrize("loopback", [True, False])
def test_an_address_beyond_loopback_warns(loopback, monkeypatch):
    monkeypatch.setattr(sockets, "is_loopback", lambda host: loopback)
    with capture_logs() as logs:
        ask()
    assert [log["event"][:8] for log in logs] == ([] if loopback else ["INSECURE"])

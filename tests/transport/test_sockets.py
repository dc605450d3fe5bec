import os
import socket as native

import psutil
import pytest
import zmq

from hdsrt.errors import InputError
from hdsrt.transport import sockets


@pytest.fixture
def new():
    """Makes sockets, and closes them."""
    context, made = zmq.Context(), []
    yield lambda kind=zmq.PULL: made.append(sockets.open_socket(context, kind)) or made[-1]
    context.destroy()


@pytest.mark.parametrize("endpoint", ["tcp://127.0.0.1:*", "tcp://localhost:0", "ipc://{}/a"])
def test_a_second_bind_is_refused_and_the_first_keeps_working(new, tmp_path, endpoint):
    first = new()
    bound = sockets.bind(first, endpoint.format(tmp_path))
    with pytest.raises(InputError, match=f"{bound}: address already in use"):
        sockets.bind(new(), bound)
    push = new(zmq.PUSH)
    sockets.connect(push, bound)
    push.send(b"hello")
    assert first.recv() == b"hello"


def test_the_ipc_path_of_a_killed_service_is_taken_over(new, tmp_path):
    with native.socket(native.AF_UNIX) as dead:
        dead.bind(str(tmp_path / "a"))
    assert sockets.bind(new(), f"ipc://{tmp_path}/a") == f"ipc://{tmp_path}/a"


def test_a_file_at_the_ipc_path_is_not_deleted(new, tmp_path):
    (tmp_path / "a").write_text("mine")
    with pytest.raises(InputError, match="File exists"):
        sockets.bind(new(), f"ipc://{tmp_path}/a")
    assert (tmp_path / "a").read_text() == "mine"


@pytest.mark.parametrize(
    "endpoint",
    ["127.0.0.1:5555", "tcp://127.0.0.1", "tcp://127.0.0.1:65536", "udp://a:1", "ipc://", ""],
)
def test_a_misspelt_endpoint_is_named(endpoint):
    with pytest.raises(InputError, match="HOST:PORT"):
        sockets.host_of(endpoint)


def test_only_this_machine_counts_as_loopback():
    hosts = ["127.0.0.1", "127.9.9.9", "localhost", "[::1]", "*", "0.0.0.0", "[::]", "eth0"]
    assert [sockets.is_loopback(host) for host in hosts] == [True] * 4 + [False] * 4


@pytest.mark.skipif(not hasattr(os, "SCHED_BATCH"), reason="only Linux has the batch policy")
def test_only_a_streams_io_thread_gets_the_batch_policy():
    before = {thread.id for thread in psutil.Process().threads()}
    with sockets.stream_context():
        started = {thread.id for thread in psutil.Process().threads()} - before
        assert os.SCHED_BATCH in {os.sched_getscheduler(thread) for thread in started}
    assert os.sched_getscheduler(0) == os.SCHED_OTHER

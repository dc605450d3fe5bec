"""ZeroMQ sockets whose defaults suit a live stream, and endpoints that fail with a reason."""

import contextlib
import errno
import ipaddress
import os
import re
import socket as native
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import zmq

from hdsrt.errors import InputError
from hdsrt.transport.keys import ClientKeys

OBSERVATIONS = "tcp://127.0.0.1:5555"
UPDATES = "tcp://127.0.0.1:5556"
METRICS = "127.0.0.1:9464"

Context = zmq.Context[Any]
Socket = zmq.Socket[Any]

# As plain integers: pyzmq takes longer to test a member of its enums than to send a message.
DONTWAIT, _READABLE = int(zmq.DONTWAIT), int(zmq.POLLIN)

_OPTIONS = {
    zmq.LINGER: 0,  # The default is to wait for ever for a peer that has gone.
    zmq.RECONNECT_IVL: 50,  # Milliseconds; libzmq adds as much again at random.
    # A peer that lost power says no goodbye. TCP finds out in 5 s, and unlike ZeroMQ's own
    # heartbeats it does not take a peer that is merely behind for dead.
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 2,
    zmq.TCP_KEEPALIVE_INTVL: 1,
    zmq.TCP_KEEPALIVE_CNT: 3,
}
_EVERY_INTERFACE = {"*": "127.0.0.1", "0.0.0.0": "127.0.0.1", "[::]": "[::1]"}


def stream_context() -> Context:
    """A context whose I/O thread waits for a free core, instead of taking that of its waker.

    Otherwise sender and I/O threads interrupt each other every 8 KB, and the switches cost more
    than the messages. The thread starts with the first socket, and inherits Linux's batch policy.
    """
    context: Context = zmq.Context()
    # ZeroMQ has an option for this, but aborts the process where the system refuses it.
    with contextlib.suppress(AttributeError, OSError):
        if os.sched_getscheduler(0) == os.SCHED_OTHER:
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
            try:
                context.socket(zmq.PAIR).close()
            finally:
                os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    return context


def open_socket(context: Context, kind: int, keys: ClientKeys | None = None) -> Socket:
    """A socket to set further options on, and then to ``connect`` or ``bind``."""
    socket: Socket = context.socket(kind)
    for option, value in _OPTIONS.items():
        socket.set(option, value)
    if keys is not None:
        socket.curve_serverkey = keys.service_public
        socket.curve_publickey = zmq.curve_public(keys.secret)
        socket.curve_secretkey = keys.secret
    return socket


def connect(socket: Socket, endpoint: str) -> str:
    """Connect, now or whenever the service appears, and return the endpoint that ZeroMQ got.

    "Every interface" means this machine.
    """
    if host := host_of(endpoint):
        if endpoint.endswith((":0", ":*")):
            raise InputError(f"cannot connect to {endpoint}: give the port that the service has")
        endpoint = endpoint.replace(host, _EVERY_INTERFACE.get(host, host), 1)
    socket.ipv6 = "[" in endpoint
    try:
        socket.connect(endpoint)
    except zmq.ZMQError as error:
        raise InputError(f"cannot connect to {endpoint}: {error.strerror}") from error
    return endpoint


def bind(socket: Socket, endpoint: str) -> str:
    """Listen, and return the endpoint with the port that ``*`` or 0 became."""
    host = host_of(endpoint)
    socket.ipv6 = "[" in endpoint
    try:
        if host is None:
            with _claim(endpoint.removeprefix("ipc://")):
                socket.bind(endpoint)
        else:
            # libzmq binds to addresses and interfaces, but to no host name.
            socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
    except (zmq.ZMQError, OSError) as error:
        raise cannot_listen(endpoint, error.errno) from error
    return socket.get_string(zmq.LAST_ENDPOINT)


def is_readable(socket: Socket) -> bool:
    """Whether a message waits."""
    return bool(zmq.zmq_poll([(socket, _READABLE)], 0))


def cannot_listen(endpoint: str, code: int | None) -> InputError:
    if code == errno.EADDRINUSE:
        cause = "address already in use; stop the program that has it, or choose another"
    elif code in (errno.EADDRNOTAVAIL, errno.ENODEV, native.EAI_NONAME, native.EAI_AGAIN):
        cause = "this machine has no such address"
    else:
        cause = os.strerror(code or errno.EINVAL)
    return InputError(f"cannot listen on {endpoint}: {cause}")


def host_of(endpoint: str) -> str | None:
    """The host of a tcp endpoint, or None for an ipc one. Anything else is an ``InputError``."""
    if endpoint.startswith("tcp://"):
        return split_address(endpoint.removeprefix("tcp://"))[0]
    if endpoint.startswith("ipc://") and endpoint != "ipc://" and endpoint.isprintable():
        return None
    raise InputError(f"{endpoint!r} is no endpoint; write tcp://HOST:PORT or ipc://PATH")


def split_address(address: str) -> tuple[str, int]:
    """``HOST:PORT`` as a pair. The port ``*``, any that is free, is 0."""
    found = re.fullmatch(r"(\*|\[[\w:.%]+\]|[\w.-]+):(\*|\d{1,5})", address, re.ASCII)
    if found is None or (port := int(found[2].replace("*", "0"))) > 65535:
        raise InputError(f"{address!r} is not HOST:PORT with a port up to 65535")
    return found[1], port


def is_loopback(host: str | None) -> bool:
    """Whether only this machine can reach a host from ``host_of`` or ``split_address``."""
    if host is None or host in ("localhost", "lo"):
        return True
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


@contextlib.contextmanager
def _claim(name: str) -> Iterator[None]:
    """Refuse an ipc path that is taken: libzmq would delete whatever is there, silently."""
    if name == "*" or name.startswith("@"):  # A fresh path, or a name that the kernel guards.
        yield
        return
    import fcntl  # Here, so that a subscriber can import this module on Windows.

    path = Path(name)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)  # Of two services that start at once, one goes first.
        if path.is_socket():
            with native.socket(native.AF_UNIX) as probe:
                probe.setblocking(False)
                if probe.connect_ex(name) != errno.ECONNREFUSED:
                    raise OSError(errno.EADDRINUSE, name)
        elif path.exists():
            raise OSError(errno.EEXIST, name)
        yield
    finally:
        os.close(folder)

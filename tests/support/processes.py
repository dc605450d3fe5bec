"""Real hdsrt processes on loopback."""

import contextlib
import socket
import subprocess
import sys
import time

HDSRT = [sys.executable, "-m", "hdsrt"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def run_hdsrt(*arguments, timeout_s=180, **options):
    command = [*HDSRT, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout_s, **options)


@contextlib.contextmanager
def running(command, **options):
    """A process that is ended, whatever happens, when the block is left."""
    with subprocess.Popen([str(word) for word in command], **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()


def wait_for(condition, timeout_s=90):
    """Poll until the condition gives something true. The limit only guards against a hang."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return result

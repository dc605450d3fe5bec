"""A real Dask scheduler and workers on loopback, and a task that kills its worker."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

from tests.support.needs import ROOT
from tests.support.processes import free_port, running, wait_for

# Without a dashboard each still serves a few HTTP routes, by default on every interface.
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextlib.contextmanager
def dask_cluster(folder, workers):
    """Yields the scheduler's address and the worker processes, once all have joined."""
    from distributed import Client

    dask, port = [sys.executable, "-m", "dask"], free_port()
    address, joined = f"tcp://127.0.0.1:{port}", Path(folder) / "scheduler.json"
    options = {"cwd": ROOT, "stderr": subprocess.DEVNULL}
    scheduler = [*dask, "scheduler", "--port", port, "--scheduler-file", joined, *ON_LOOPBACK]
    worker = [*dask, "worker", address, "--no-nanny", "--nthreads", 2, *ON_LOOPBACK]
    with contextlib.ExitStack() as stack:
        stack.enter_context(running(scheduler, **options))
        wait_for(joined.exists)
        processes = [
            stack.enter_context(running([*worker, "--local-directory", folder], **options))
            for _ in range(workers)
        ]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address, processes


def dying_once(function, fatal_item, marker, item):
    """``function(item)``, but the first process that is given ``fatal_item`` is killed."""
    if item == fatal_item and not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return function(item)

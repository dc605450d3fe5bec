"""An ordered map over the local cores or a Dask cluster."""

import contextlib
import itertools
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from hdsrt.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

CONNECT_TIMEOUT_S = 10
# Enough queued work to keep a worker busy while the oldest item is still running elsewhere.
ITEMS_PER_WORKER = 4


def ordered_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[Result, None, None]:
    """Yield ``function(item)`` for each item, in order, computed in parallel.

    Items are drawn only a few per worker ahead of the results, so both may be streams larger than
    memory. BLAS runs on one thread everywhere, so a function that depends on its item alone gives
    the same numbers for any worker count. An exception in it is raised here, in its turn.

    Args:
        function: importable by name, or a ``functools.partial`` of such. Dask may run it in
            several threads of one process, and again for an item whose worker died.
        workers: local processes; by default one per core. One worker, or one item, needs none.
        scheduler: the address of a Dask scheduler. It and its workers need hdsrt installed.
    """
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}")
    if scheduler is not None:
        if workers is not None:
            raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
        return _on_cluster(function, iter(items), scheduler)
    return _locally(function, iter(items), workers or local_cores())


def local_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _locally(
    function: Callable[[Item], Result], items: Iterator[Item], workers: int
) -> Generator[Result, None, None]:
    first = list(itertools.islice(items, workers))
    workers, items = len(first), itertools.chain(first, items)
    if workers <= 1:
        with threadpool_limits(1):
            yield from map(function, items)
        return
    # Spawned, because a fork would copy the locks of a progress bar's thread.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _become_worker)

    def submit(item: Item) -> Any:
        with _holding_ctrl_c():  # A submission may start a worker.
            return pool.submit(_call, function, item)

    try:
        yield from _in_order(submit, items, lambda: workers)
    except BrokenProcessPool as error:
        raise ChildProcessError("a worker process died; if memory ran out, use fewer") from error
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(
    function: Callable[[Item], Result], items: Iterator[Item], address: str
) -> Generator[Result, None, None]:
    try:
        from distributed import Client, KilledWorker
        from distributed.comm.core import CommClosedError
    except ImportError as error:
        raise InputError("a scheduler needs Dask: install hdsrt with its 'dask' extra") from error
    with contextlib.closing(_connect(Client, address)) as client:
        try:
            yield from _in_order(
                lambda item: client.submit(_call, function, item, pure=False),
                items,
                lambda: max(1, sum(client.nthreads().values())),
            )
        except (CancelledError, CommClosedError, KilledWorker) as error:
            raise ConnectionError(f"the Dask cluster at {address} gave up: {error}") from error


def _connect(client_type: Any, address: str) -> Any:
    if not address.strip():
        raise InputError("the scheduler's address is empty; expected tcp://HOST:PORT")
    try:
        return client_type(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error


def _in_order(
    submit: Callable[[Item], Any], items: Iterator[Item], count_workers: Callable[[], int]
) -> Iterator[Any]:
    """Keep a window of futures open, sized anew each turn because a cluster grows and shrinks."""
    window: deque[Any] = deque()
    while True:
        room = max(0, ITEMS_PER_WORKER * count_workers() - len(window))
        window.extend(map(submit, itertools.islice(items, room)))
        if not window:
            return
        yield window.popleft().result()


def _call(function: Callable[[Item], Result], item: Item) -> Result:
    # Never restored: that would race with the worker's other threads.
    threadpool_limits(1)
    return function(item)


@contextlib.contextmanager
def _holding_ctrl_c() -> Iterator[None]:
    """A process started within inherits the hold, so Ctrl-C cannot break into its imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _become_worker() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)

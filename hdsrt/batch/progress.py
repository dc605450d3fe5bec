"""A progress bar on stderr."""

import contextlib
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import Progress


@contextlib.contextmanager
def progress_bar(label: str, total: int, done: int = 0) -> Iterator[Callable[[int], None]]:
    """Yields the function that adds to what is done. With nothing left to do, there is no bar."""
    with Progress(
        console=Console(stderr=True),
        redirect_stdout=False,
        refresh_per_second=2,
        disable=done >= total,
    ) as progress:
        task = progress.add_task(label, total=total, completed=done)
        yield lambda amount: progress.advance(task, amount)

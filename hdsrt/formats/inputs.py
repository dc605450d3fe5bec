"""Keeps a command from writing over a file that it has read, by whatever name.

Every reader reports its file here and every writer asks first, so no command has to list either.
A program that uses the library is not guarded: it may mean to read a file and then replace it.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hdsrt.errors import InputError

_guards: list[set[Path]] = []


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Within the block, nothing that has been read may be replaced."""
    _guards.append(set())
    try:
        yield
    finally:
        _guards.pop()


def note_input(path: Path) -> None:
    for inputs in _guards:
        inputs.add(path.absolute())


def check_not_input(output: Path) -> None:
    """Compares the files themselves, which sees through links, ``..`` and letter case."""
    for path in set().union(*_guards):
        with suppress(OSError):
            if output.samefile(path):
                raise InputError(
                    f"{output} would replace this command's own input, {path}; choose another name"
                )

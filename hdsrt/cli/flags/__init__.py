"""Flags in groups: each is a dataclass, which also knows what its flags mean.

Like the commands, these modules are imported for ``--help``, and import the rest of hdsrt late.
"""

import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass that the command takes as parameters of their own."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}
    flat = [
        each.replace(kind=each.KEYWORD_ONLY)
        for name, parameter in own.items()
        for each in (
            inspect.signature(groups[name]).parameters.values() if name in groups else [parameter]
        )
    ]

    def run(**values: Any) -> None:
        built = {
            name: group(**{each.name: values.pop(each.name) for each in fields(group)})
            for name, group in groups.items()
        }
        command(**values, **built)

    run.__doc__, run.__annotations__ = command.__doc__, {p.name: p.annotation for p in flat}
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    return run


def given(**values: Any) -> dict[str, Any]:
    """The values of the flags that were used."""
    return {name: each for name, each in values.items() if each is not None and each is not False}

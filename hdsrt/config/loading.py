"""Reads a config from TOML and the environment."""

import contextlib
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from hdsrt.config.config import Config
from hdsrt.config.problems import Location, Origin
from hdsrt.config.tables import Tables
from hdsrt.errors import InputError
from hdsrt.formats.text import read_text

MOST_BYTES = 1 << 20
_PREFIX, _NESTING = "HDSRT_", "__"
_SYNTAX_FIXES = {
    "Invalid value": "put text in straight quotes, write true and false in lower case, and 0.5 "
    "with a point",
    "Unescaped": "write / for each backslash, or put the text in 'single quotes'",
    "Invalid hex": "write / for each backslash, or put the text in 'single quotes'",
    "Cannot overwrite": "give each key once",
    "Cannot declare": "give each table once",
}


def load_config(path: str | Path) -> Config:
    """Read a TOML file, with each ``HDSRT_<TABLE>__<KEY>`` in the environment laid over it.

    Raises:
        InputError: names the file, the key and the fix.
    """
    path = Path(path)
    text = read_text(path, most_bytes=MOST_BYTES)
    return parse_config(text, path.absolute().parent, name=str(path), environment=os.environ)


def parse_config(
    text: str,
    directory: Path = Path(),
    *,
    name: str = "config",
    environment: Mapping[str, str] | None = None,
) -> Config:
    """The config in this TOML text, whose relative paths start from ``directory``."""
    try:
        settings = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: not valid TOML: {_syntax_problem(str(error), text)}") from error
    origin = Origin(name, _override(settings, environment or {}))
    try:
        tables = Tables.model_validate(settings, context={"directory": directory})
    except ValidationError as error:
        raise origin.explain(error, Tables) from error
    return Config(tables, directory, origin)


def _syntax_problem(problem: str, text: str) -> str:
    fixes = "".join(f"; {fix}" for cause, fix in _SYNTAX_FIXES.items() if cause in problem)
    if at := re.search(r"\(at line (\d+), column \d+\)$", problem):
        # Quoted by repr, which shows what an editor hides, such as a no-break space.
        line = text.split("\n")[int(at[1]) - 1]
        return f"{problem} in {line[:80]!r}{fixes}"
    return problem + fixes


def _override(settings: dict[str, Any], environment: Mapping[str, str]) -> dict[Location, str]:
    """Lay the environment over ``settings``, and return which variable set which key."""
    variables: dict[Location, str] = {}
    for variable, text in sorted(environment.items()):
        # One underscore is not enough: Kubernetes sets HDSRT_SERVICE_HOST and its like.
        if not (variable.upper().startswith(_PREFIX) and _NESTING in variable):
            continue
        *tables, key = location = tuple(variable[len(_PREFIX) :].lower().split(_NESTING))
        table = settings
        for inner in tables:
            table = table.setdefault(inner, {})
            if not isinstance(table, dict):
                raise InputError(f"{variable}: {inner} is not a table, so it has no key {key}")
        table[key] = _value(text)
        variables[location] = variable
    return variables


def _value(text: str) -> object:
    """A list or table as TOML writes it. Other text is converted by the key that it is for."""
    if text.startswith(("[", "{")):
        with contextlib.suppress(ValueError, RecursionError):  # An address such as [::1]:9464.
            return tomllib.loads(f"value = {text}")["value"]
    return text

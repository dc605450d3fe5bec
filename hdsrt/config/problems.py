"""Words a validation error as one line per mistake: where, which key, and the fix."""

import dataclasses
import difflib
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from hdsrt.errors import InputError

Location = tuple[str | int, ...]
_UNKNOWN_KEY = ("extra_forbidden", "unexpected_keyword_argument")
_IN_TOML_TERMS = {
    "model_type": "should be a table",
    "dataclass_type": "should be a table",
    "dict_type": "should be a table",
    "tuple_type": "should be a list in [brackets]",
    "list_type": "should be a list in [brackets]",
    "string_type": "should be text in quotes",
    "path_type": "should be a file name in quotes",
    "bool_type": "should be true or false",
    "bool_parsing": "should be true or false",
}


@dataclass(frozen=True)
class Origin:
    """Where settings came from: a file, and the variable that overrode each (table, key)."""

    file: str
    variables: Mapping[Location, str]

    def line(self, location: Location, problem: str) -> str:
        """``FILE: [table] key: problem``."""
        table, *keys = location
        variables = [
            name
            for overridden, name in self.variables.items()
            if all(one == other for one, other in zip(overridden, location, strict=False))
        ]
        source = f"{self.file} with {', '.join(variables)}" if variables else self.file
        key = "".join(f"[{each}]" if isinstance(each, int) else f".{each}" for each in keys)
        return f"{source}: [{table}]{key.replace('.', ' ', 1)}: {problem}"

    def explain(
        self, error: ValidationError, model: type[BaseModel], table: Location = ()
    ) -> InputError:
        """For an error from validating ``model``, which stands in the file at ``table``."""
        lines = (
            self.line((*table, *details["loc"]), _problem(details, model))
            for details in error.errors()
        )
        return InputError("\n".join(dict.fromkeys(lines)))


def _problem(details: ErrorDetails, model: type[BaseModel]) -> str:
    kind = details["type"]
    if kind in _UNKNOWN_KEY:
        return _unknown_key(details["loc"], model)
    if kind == "missing":
        return "missing; add it"
    if kind == "value_error":
        return str(details["ctx"]["error"])
    problem = _IN_TOML_TERMS.get(kind) or details["msg"].removeprefix("Input ").split(", unable")[0]
    return f"{problem}, not {reprlib.repr(details['input'])}"


def _unknown_key(location: Location, model: type[BaseModel]) -> str:
    *parents, key = location
    known = _keys_at(model, parents)
    for table, annotation in _keys_of(model).items():
        if key in _keys_of(annotation) and table not in parents:
            return f"unknown key; it belongs in the table [{table}]"
    if close := difflib.get_close_matches(str(key).lower(), known, n=1):
        return f"unknown key; did you mean {close[0]!r}?"
    return f"unknown key; remove it or use one of: {', '.join(known)}" if known else "unknown key"


def _keys_at(annotation: Any, location: Sequence[str | int]) -> list[str]:
    for key in location:
        if isinstance(key, str):
            annotation = _keys_of(annotation).get(key)
    return list(_keys_of(annotation))


def _keys_of(annotation: Any) -> dict[str, Any]:
    """The keys, with their types, of the tables inside a type such as ``list[Table] | None``."""
    return dict(_fields(annotation))


def _fields(annotation: Any) -> Iterator[tuple[str, Any]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _fields(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield from ((name, field.annotation) for name, field in annotation.model_fields.items())
    elif dataclasses.is_dataclass(annotation):
        yield from ((field.name, field.type) for field in dataclasses.fields(annotation))

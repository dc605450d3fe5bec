"""JSON files, checked against a model."""

from typing import Annotated, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from hdsrt.errors import InputError


def whole_number(version: object) -> object:
    """People and other languages' libraries also write a version as text, or with a decimal."""
    digits = str(version).removesuffix(".0")
    return int(digits) if len(digits) == 1 and digits.isdecimal() else version


Version1 = Annotated[Literal[1], BeforeValidator(whole_number)]


class Document(BaseModel):
    """Part of a JSON file. Unknown keys are ignored, so that a later release may add some."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


DocumentT = TypeVar("DocumentT", bound=Document)


def parse_document(model: type[DocumentT], text: str | bytes) -> DocumentT:
    try:
        return model.model_validate_json(text)
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        key = ".".join(map(str, first["loc"]))
        if first["type"] == "json_invalid":
            problem = f"the file is truncated or not JSON ({first['msg']})"
        elif first["type"] == "missing":
            problem = f"missing key {key!r}"
        elif key.endswith("version"):
            problem = f"{key} is not one that this release reads; a newer hdsrt may"
        else:
            problem = f"{key or 'the top level'}: {first['msg']}"
        raise InputError(problem) from None

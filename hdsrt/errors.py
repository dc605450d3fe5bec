"""What hdsrt says of bad input: an error, or a warning where it can go on."""

import warnings


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names the cause."""


class InputWarning(UserWarning):
    """Part of the input was left out or assumed. Commands print it, and services log it."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)

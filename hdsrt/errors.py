"""The one exception that means "the input is wrong", as opposed to "hdsrt is wrong"."""


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names the cause."""

"""The ``hdsrt`` program."""

"""One module per command, named after it, with a function ``command``.

Every module here is imported for ``--help``, so each imports the rest of hdsrt inside its function.
"""

"""The suites of ``hdsrt bench``: one module each, with ``run(quick) -> {figure: value}``."""

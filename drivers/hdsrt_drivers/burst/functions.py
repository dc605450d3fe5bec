"""Finds the functions that a config names: ``bench.py:capture`` or ``package.module:capture``."""

import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from hdsrt.errors import InputError
from hdsrt.formats.inputs import note_input


class Functions:
    """Loads each file once, so that two functions in it share the hardware that it opens."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._files: dict[Path, ModuleType] = {}

    def check(self, name: str) -> None:
        """What can be checked without running the file, which may touch hardware."""
        source = name.rpartition(":")[0]
        if source.endswith(".py") and not (self._directory / source).is_file():
            raise InputError(f"{name}: there is no file {self._directory / source}")

    def load(self, name: str, required: int) -> Callable[..., Any]:
        """The function, wrapped to drop the keyword arguments for which it has no parameter.

        Args:
            required: how many positional arguments it will be given.
        """
        source, _, attribute = name.rpartition(":")
        module = self._file(source) if source.endswith(".py") else importlib.import_module(source)
        function = getattr(module, attribute, None)
        if not callable(function):
            raise InputError(f"{source} has no function {attribute!r}")
        try:
            named = list(inspect.signature(function).parameters)[required:]
        except ValueError:  # Some functions of C extensions do not tell.
            named = []
        return lambda *given, **offered: function(
            *given, **{key: value for key, value in offered.items() if key in named}
        )

    def _file(self, source: str) -> ModuleType:
        path = (self._directory / source).resolve()
        if path not in self._files:
            note_input(path)
            sys.path.append(str(path.parent))  # For the lab's other modules beside it.
            spec = importlib.util.spec_from_file_location(f"hdsrt_bench_{path.stem}", path)
            assert spec is not None
            assert spec.loader is not None
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            self._files[path] = module
        return self._files[path]

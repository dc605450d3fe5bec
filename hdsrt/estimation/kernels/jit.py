"""How kernels are compiled, cached and called.

This uses private parts of Numba, which is why its version is capped in ``pyproject.toml``.
"""

import contextlib
import gc
import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # Everything but the promise of no NaN and no infinity, which kernels must be able to detect.
    "fastmath": {"arcp", "contract", "nsz", "reassoc"},
    # Without Numba's runtime, arrays are not reference counted and an allocation fails to compile.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_entry_points: dict[object, Any] = {}


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    # Numba raises where no cache directory is writable; then each start compiles afresh.
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _ForgivingCache(function)
    compiled: F = dispatcher
    return compiled


def inner_kernel(function: F) -> F:
    """Compile a function that only kernels call, which spares compiling a wrapper for Python."""
    # Inlined: otherwise a fresh and a cached process run different copies, which round differently.
    inlined = {"no_cpython_wrapper": True, "forceinline": True, "pipeline_class": _InnerCompiler}
    dispatcher = numba.njit(**inlined, **_OPTIONS)(function)
    # Numba would compile it anew for each constant that a caller passes.
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: resolve(
        tuple(map(numba.types.unliteral, kinds)), named
    )
    compiled: F = dispatcher
    return compiled


def bind(function: F, *example: Any) -> F:
    """Compile a kernel for arguments like these, and return it without its type dispatch.

    Dispatch on a tuple of arrays costs more than some kernels do. Nothing checks the arguments of
    later calls, so they must have the example's types and memory order.
    """
    dispatcher: Any = function
    # Numba takes a millisecond to type these arguments, and adaptive beams build many engines.
    key = function, _kind(example)
    if key not in _entry_points:
        with _no_collections():
            _entry_points[key] = dispatcher.compile(tuple(map(numba.typeof, example)))
    entry_point: F = _entry_points[key]
    return entry_point


@contextlib.contextmanager
def _no_collections() -> Iterator[None]:
    """The compiler makes millions of objects, and looking for garbage among them slows it down."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _kind(argument: Any) -> object:
    """All about an argument that its Numba type depends on."""
    if isinstance(argument, np.ndarray):
        flags = argument.flags
        return argument.dtype, argument.ndim, flags.c_contiguous, flags.fnc, flags.writeable
    if isinstance(argument, tuple):
        return type(argument), *map(_kind, argument)
    return type(argument)


@cache
def _sources_digest(module_name: str) -> str:
    """Numba watches only a kernel's own file, but a kernel holds code and constants of others.

    So this covers every module from which a kernel, a tuple type or the module itself is imported,
    step by step, and the value of every constant that any of them holds.
    """
    digest, reached = hashlib.sha256(), [module_name, __name__]
    for name in reached:
        module = sys.modules[name]
        digest.update(Path(module.__file__ or "").read_bytes())
        for value in vars(module).values():
            if isinstance(value, int | float | complex | tuple):
                digest.update(repr(value).encode())
            elif (home := _home(value)) and home not in reached:
                reached.append(home)
    return digest.hexdigest()


def _home(value: Any) -> str | None:
    """The module that defines a value which compiled code can hold."""
    if isinstance(value, ModuleType):
        return value.__name__ if value.__name__.startswith("hdsrt.") else None
    is_compiled = type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__")
    return str(value.__module__) if is_compiled or hasattr(value, "_fields") else None


class _InnerLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever inlined, and so is optimised once, as part of its kernel.

    Numba would optimise it and emit machine code at every level of calls, for twice the time.
    """

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # Keeps a copy for the callers.
        for function in self.get_defined_functions():
            function.linkage = "available_externally"  # No machine code is emitted for these.


class _InnerCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _InnerLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _CheckedFile(IndexDataCacheFile):  # type: ignore[misc]
    """Stores a checksum with the machine code: damage to that would crash instead of raising."""

    def save(self, key: Any, data: Any) -> None:
        payload = self._dump(data)
        super().save(key, (hashlib.sha256(payload).digest(), payload))

    def load(self, key: Any) -> Any:
        stored = super().load(key)
        if stored is None or hashlib.sha256(stored[1]).digest() != stored[0]:
            return None
        return pickle.loads(stored[1])


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A cache that is corrupt, full or read-only costs a compilation and nothing more."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _sources_digest(function.__module__)
        self._cache_file = _CheckedFile(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # The public method first imports all of Numba's library, which loading does not need.
            return self._load_overload(signature, context)
        except Exception:  # Unpickling damaged bytes can raise anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)

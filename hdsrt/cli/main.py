"""Collects the commands, and turns a user's mistake into one message and exit code 2."""

import importlib
import os
import pkgutil
import sys
import warnings
from typing import Annotated

import typer

from hdsrt import __version__
from hdsrt.cli import commands
from hdsrt.errors import InputError, InputWarning
from hdsrt.formats.inputs import guarding_inputs


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hdsrt {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Print the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Real-time direction of arrival for terahertz hybrid arrays.

    Start with `hdsrt demo`, then `hdsrt init DIR`.
    """


def build_app() -> typer.Typer:
    # Plain help: it keeps brackets such as [driver] intact, and prints in half the time.
    app = typer.Typer(
        no_args_is_help=True,
        context_settings={"help_option_names": ["-h", "--help"]},
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_root)
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        app.command(found.name)(module.command)
    return app


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"hdsrt: warning: {message}", file=sys.stderr)


def main() -> None:
    # A slot's matrices are too small for BLAS threads, which would only spin beside the driver.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with guarding_inputs(), warnings.catch_warnings(action="default", category=InputWarning):
            warnings.showwarning = _show_warning
            build_app()(prog_name="hdsrt")
    except (InputError, OSError) as error:
        print(f"hdsrt: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError as error:
        print(f"hdsrt: out of memory; raise the limit, or ask for less. {error}", file=sys.stderr)
        sys.exit(2)

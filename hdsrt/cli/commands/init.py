"""``hdsrt init``."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from hdsrt import templates
from hdsrt.errors import InputError

_CAPTURE = "capture.npz"
_NEXT_STEPS = (
    (f"hdsrt estimate {_CAPTURE} --config {templates.CONFIG}", "angles from the example"),
    (f"hdsrt serve {templates.CONFIG}", "the service,"),
    (f"hdsrt drive {templates.CONFIG}", "its driver,"),
    ("hdsrt watch", "and a live table"),
)


def _list_templates(asked: bool) -> None:
    if asked:
        for name, summary in templates.summaries().items():
            print(f"{name:<15} {summary}")
        raise Exit


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="It is made if it does not exist.")],
    template: Annotated[
        str,
        Option(help="The kind of bench.", autocompletion=lambda: list(templates.summaries())),
    ] = "hybrid",
    list_templates: Annotated[
        bool, Option("--list", help="List the templates.", callback=_list_templates, is_eager=True)
    ] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace existing files.")] = False,
) -> None:
    """Write a commented config and an example capture.

    The capture is simulated on the config's array, and holds its true angles.
    """
    from hdsrt.cli.example import example_capture
    from hdsrt.config import parse_config
    from hdsrt.formats.atomic import check_writable, created
    from hdsrt.formats.codebook_file import write_arrays

    files = templates.files_of(template)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name in (*files, _CAPTURE):
        check_writable(folder / name, overwrite=overwrite)
    config = parse_config(files[templates.CONFIG].read_text("utf-8"), templates.FOLDER)
    write_arrays(folder / _CAPTURE, example_capture(config), overwrite=overwrite)
    for name, source in files.items():
        with created(folder / name, overwrite=overwrite) as file:
            file.write(source.read_bytes())

    print(f"Wrote {', '.join(files)} and {_CAPTURE}. Next:\n\n  cd {shlex.quote(str(folder))}")
    for step, purpose in _NEXT_STEPS:
        print(f"  {step:<48} # {purpose}")

"""A commented config for each kind of bench, which ``hdsrt init`` hands out.

A template's first line is its summary. Files with the same stem, such as a path list, go with it.
"""

from pathlib import Path

from hdsrt.errors import InputError

FOLDER = Path(__file__).parent
CONFIG = "hdsrt.toml"


def summaries() -> dict[str, str]:
    return {
        path.stem: path.read_text("utf-8").partition("\n")[0].removeprefix("# ")
        for path in sorted(FOLDER.glob("*.toml"))
    }


def files_of(template: str) -> dict[str, Path]:
    """Each of a template's files, under the name that it has in the user's folder."""
    if template not in (known := summaries()):
        raise InputError(f"unknown template {template!r}; choose from {', '.join(known)}")
    paths = sorted(FOLDER.glob(f"{template}.*"))
    return {CONFIG if path.suffix == ".toml" else path.name: path for path in paths}

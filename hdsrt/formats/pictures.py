"""Matplotlib figures as small PNG files. Matplotlib is an extra, so it is imported late."""

import importlib.util
import io
from pathlib import Path
from typing import TYPE_CHECKING

from hdsrt.errors import InputError
from hdsrt.formats.atomic import created

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DOTS_PER_INCH = 96


def check_plotting() -> None:
    """Refuse before work is spent on what could not be drawn."""
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("pictures need Matplotlib: install hdsrt with its 'plot' extra")


def new_picture(width_inches: float, height_inches: float) -> "Figure":
    check_plotting()
    from matplotlib.figure import Figure

    return Figure((width_inches, height_inches), dpi=DOTS_PER_INCH, layout="constrained")


def save_png(picture: "Figure", path: Path, *, overwrite: bool = False) -> None:
    """With a palette, which makes the file a third as large."""
    from PIL import Image

    drawn = io.BytesIO()
    picture.savefig(drawn, format="png")
    with Image.open(drawn) as image, created(path, overwrite=overwrite) as file:
        palette = image.convert("RGB").quantize()
        palette.save(file, format="png", optimize=True)

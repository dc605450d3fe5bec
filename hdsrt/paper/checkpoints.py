"""Keeps each finished batch of trials in a file, so that a run can go on where it stopped."""

import hashlib
import zipfile
from pathlib import Path

import numpy as np

from hdsrt import __version__
from hdsrt.formats.atomic import created
from hdsrt.paper.trials import Batch, Outcome

FORMAT_VERSION = 1
FOLDER = ".hdsrt-trials"


class Checkpoints:
    """A file's name is a digest of all that its numbers depend on, so a stale one is never read."""

    def __init__(self, out: Path) -> None:
        self._folder = out / FOLDER
        self._folder.mkdir(parents=True, exist_ok=True)

    def save(self, batch: Batch, outcome: Outcome) -> None:
        with created(self._path(batch), overwrite=True) as file:
            np.savez(file, **vars(outcome))

    def load(self, batch: Batch) -> Outcome | None:
        """None for a batch that is still to do, or whose file is damaged."""
        try:
            with self._path(batch).open("rb") as file, np.load(file) as saved:
                refusals = tuple(saved["refusals"].tolist())
                return Outcome(saved["errors"], saved["nearest"], saved["bounds"], refusals)
        except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
            return None

    def _path(self, batch: Batch) -> Path:
        digest = hashlib.sha256(f"{__version__} {batch}".encode()).hexdigest()
        return self._folder / f"v{FORMAT_VERSION}-{digest[:24]}.npz"

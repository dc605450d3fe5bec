"""The recording that a new one replaces, kept beside it until the new one has ended well."""

import itertools
import os
from pathlib import Path

from hdsrt.errors import warn
from hdsrt.formats.recording.metadata import META, file_pair


class Previous:
    """Moves whatever lies at a stem to ``<stem>.old``, where it still opens after ``kill -9``."""

    def __init__(self, stem: Path) -> None:
        self._stem, self._aside = stem, _free_stem(stem, "old")
        _move(self._stem, self._aside)

    def discard(self) -> None:
        _delete(self._aside)

    def restore(self, *, keep_new: bool) -> None:
        """Give the name back. The new recording goes to ``<stem>.failed``, or is deleted."""
        if keep_new:
            _move(self._stem, failed := _free_stem(self._stem, "failed"))
            warn(f"{self._stem} is as it was; the slots before the failure are in {failed}")
        else:
            _delete(self._stem)
        _move(self._aside, self._stem)


def _free_stem(stem: Path, label: str) -> Path:
    bare = str(file_pair(stem)[0]).removesuffix(META)
    names = (Path(f"{bare}.{label}{count or ''}{META}") for count in itertools.count())
    return next(name for name in names if not any(map(os.path.lexists, file_pair(name))))


def _move(source: Path, target: Path) -> None:
    for old, new in zip(file_pair(source), file_pair(target), strict=True):
        if os.path.lexists(old):
            old.rename(new)


def _delete(stem: Path) -> None:
    for path in file_pair(stem):
        path.unlink(missing_ok=True)

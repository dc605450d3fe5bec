"""The demo's errors against the truth: the latest for the table, and the totals."""

import math
from collections.abc import Sequence

import numpy as np
from rich.console import Group, RenderableType

from hdsrt.estimation.results import Path, Track
from hdsrt.estimation.scoring import angles_of, errors_deg, match
from hdsrt.model.arrays import Reals
from hdsrt.transport.wire import Update
from hdsrt.view import terminal
from hdsrt.view.monitor import Monitor


class _Errors:
    def __init__(self) -> None:
        self._paths = self._found = 0
        self._squares_deg2 = 0.0

    def add(self, true_deg: Reals, found: Sequence[Path] | Sequence[Track]) -> None:
        errors = errors_deg(true_deg, found)
        hits = errors[~np.isnan(errors[:, 0])]
        self._paths += len(errors)
        self._found += len(hits)
        self._squares_deg2 += float(np.vdot(hits, hits))

    def __str__(self) -> str:
        if not self._found:
            return "nothing found yet"
        rmse_deg = math.sqrt(self._squares_deg2 / (2 * self._found))
        return f"RMSE {rmse_deg:.4f} deg, {1 - self._found / self._paths:.2%} missed"


class Scoreboard:
    def __init__(self) -> None:
        self._alone, self._tracked = _Errors(), _Errors()
        self._tracks: Sequence[Track] = ()
        self._true_deg: Reals = np.empty((0, 2))

    def add(self, update: Update, true_deg: Reals) -> None:
        self._tracks, self._true_deg = update.tracks or (), true_deg
        self._alone.add(true_deg, update.paths)
        self._tracked.add(true_deg, self._tracks)

    def __str__(self) -> str:
        return f"Each slot alone: {self._alone}\nTracked:         {self._tracked}"

    def render(self, monitors: Sequence[Monitor]) -> RenderableType:
        found_deg = angles_of(self._tracks)
        distances_deg = {
            self._tracks[own].id: math.dist(found_deg[own], self._true_deg[true])
            for true, own in zip(*match(self._true_deg, found_deg), strict=True)
        }
        return Group(terminal.tables(monitors, distances_deg), "", str(self))

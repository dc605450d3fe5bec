"""Symbols that are subcarriers of a wide band, which nobody declared."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdsrt.estimation.diagnosis.clusters import rows_of
from hdsrt.estimation.diagnosis.fault import Rival
from hdsrt.estimation.diagnosis.smears import REACH, Smears
from hdsrt.estimation.engine import Observation
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.results import Hint
from hdsrt.estimation.signals import live_rows
from hdsrt.model.path import Path

# Two paths are in line with boresight if the sine between those two lines is below this.
_IN_LINE = 0.4
# Paths that are further apart than this many beam widths are no parts of one smear.
_CLOSE = 2.0


@dataclass(frozen=True)
class SquintFault:
    smears: Smears
    hint: Hint = "wideband"

    def is_suspected(
        self, observation: Observation, explanation: Explanation, paths: Sequence[Path]
    ) -> bool:
        if self.smears.codebook.panel.most_az_deg > 90:  # Only a flat array smears along a line.
            rows = rows_of(self.smears.codebook.panel, explanation.fit.paths, _CLOSE)
            return any(len(row) > 1 for row in rows)
        pairs = itertools.combinations(map(_cosines, paths), 2)
        is_in_line = any(itertools.starmap(_in_line, pairs))
        return is_in_line and bool(self.smears.rows(explanation.fit.paths))

    def retry(self, observation: Observation, explanation: Explanation) -> Rival | None:
        """The same fit with one squinting path in place of a row, if that explains as much."""
        fit, rows = explanation.fit, live_rows(observation).astype(np.complex128)
        if fit.phases is not None:
            rows *= np.exp(-1j * fit.phases.rows_rad)[:, None]
        data = observation.whitening.apply(rows)
        noise = explanation.noise * float(np.vdot(data, data).real) / fit.total
        found = self.smears.find(observation.whitening, data, fit.paths, noise)
        if found is None:
            return None
        row, centre = found
        others = [path for path in fit.paths if all(path is not member for member in row)]
        merged = fit._replace(paths=[row[0]._replace(theta=centre.tolist()), *others])
        return Rival(
            explanation._replace(fit=merged), 1, self.smears.codebook.panel, is_proven=True
        )


def _cosines(path: Path) -> complex:
    """``v + j u``, in plain arithmetic since sound slots come here too."""
    az, el = math.radians(path.az_deg or 0.0), math.radians(path.el_deg or 0.0)
    return complex(math.sin(az) * math.cos(el), math.sin(el))


def _in_line(first: complex, second: complex) -> bool:
    middle, apart = (first + second) / 2, first - second
    is_within = abs(apart) < 2 * REACH * abs(middle)
    return is_within and abs((apart * middle.conjugate()).imag) < _IN_LINE * abs(apart * middle)

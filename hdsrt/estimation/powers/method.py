"""The estimator for powers alone: from readings to paths, deviations and a status."""

import math
from typing import Literal

import numpy as np

from hdsrt.errors import InputError
from hdsrt.estimation.detection import FALSE_REPORT
from hdsrt.estimation.memory import StreamMemory
from hdsrt.estimation.methods import Options
from hdsrt.estimation.powers.beams import Beams
from hdsrt.estimation.powers.explanation import Explanation, explain
from hdsrt.estimation.powers.fitting import unknowns
from hdsrt.estimation.powers.readings import Readings
from hdsrt.estimation.powers.rivals import Rivals
from hdsrt.estimation.powers.samples import powers_of
from hdsrt.estimation.results import Estimate, Hint, Status
from hdsrt.model.arrays import Bools, Complexes, Reals
from hdsrt.model.codebook import Codebook

# Each echo multiplies the rival explanations, and more than two are rarely borne.
_MOST_PATHS = 3
# However many rows there are, a small array's powers have few degrees of freedom to share out.
_CELLS_PER_PATH = 4
# With fewer readings than this for each unknown, a path that is there may well not be significant.
_ROWS_PER_UNKNOWN = 3


class PowerMethod:
    """Every slot is searched from nothing, so it keeps no memory."""

    def __init__(self, codebook: Codebook, snapshots: int, options: Options) -> None:
        self._beams = Beams(codebook)
        self._options = options
        room = max(round(self._beams.cells) // _CELLS_PER_PATH, 1)
        self._most_paths = min(options.max_paths, _MOST_PATHS, room)

    def solve(
        self, samples: Complexes, present: Bools | None, memory: StreamMemory | None
    ) -> Estimate:
        """From samples, (pilots, chains, snapshots), without any use of a row's phase."""
        beams, rows = self._beams, samples.reshape(-1, samples.shape[2])
        came = self._came(present)
        if not np.isfinite(rows[came]).all():
            raise InputError("samples contain NaN or infinity")
        came &= rows.any(axis=1)
        if not came.any():
            return Estimate("no_signal")
        found = powers_of(rows[came] / np.sqrt(beams.noise_gain[came, None]))
        power_db = np.full(len(rows), np.nan)
        power_db[came] = 10 * np.log10(found.power * beams.noise_gain[came] + 1e-300)
        noise_db = None if found.noise is None else 10 * math.log10(found.noise)
        return self._estimate(power_db, came, noise_db, found.has_signal)

    def solve_powers(self, power_db: Reals, present: Bools | None) -> Estimate:
        """From readings, (pilots, chains), with any offset, and NaN for a beam not heard."""
        came = self._came(present)
        if (power_db.ravel()[came] == np.inf).any():
            raise InputError("power_db contains infinity")
        return self._estimate(power_db.ravel(), came)

    def _came(self, present: Bools | None) -> Bools:
        came: Bools = self._beams.listening & (True if present is None else present.ravel())
        return came

    def _estimate(
        self, power_db: Reals, came: Bools, noise_db: float | None = None, has_signal: bool = False
    ) -> Estimate:
        """``noise_db`` and ``has_signal`` are what samples showed beside their powers."""
        beams, options = self._beams, self._options
        readings = Readings.of(power_db, came, beams.noise_gain)
        if readings is None:
            is_lone = np.isfinite(power_db[came]).sum() == 1
            return Estimate("poor_fit", hint="too_few_rows") if is_lone else Estimate("no_signal")
        found = explain(beams, readings, self._most_paths)
        rivals = Rivals(beams, found, options.field_of_view)
        best, finding = rivals.best, self._finding(readings, found, rivals.best)
        if finding == "noise" and not has_signal:
            return Estimate("no_signal")

        models = best.fits.models
        floor = models.floors[0] @ beams.floors
        if noise_db is None:
            paths, is_ambiguous = rivals.paths(_noise(readings, best, floor))
        else:
            paths, is_ambiguous = rivals.paths(10 ** ((noise_db - readings.peak_db) / 10))
        status: Status = "ok" if (came == beams.listening).all() else "partial"
        misfit = _misfit(readings, best, floor)
        strongest = beams.whole(models.theta[0, models.strengths[0].argmax()])
        hint: Hint | None = None
        if beams.manifold.is_outside(strongest.tolist()):
            hint = "out_of_view"
        elif finding == "noise" or misfit > options.max_misfit:
            hint = "unknown"
        elif finding == "unclear" or is_ambiguous or beams.is_blind:
            hint = "too_few_rows"
        reported = tuple(paths[: options.paths])
        return Estimate("poor_fit" if hint else status, reported, None, "search", misfit, hint)

    def _finding(
        self, readings: Readings, found: list[Explanation], best: Explanation
    ) -> Literal["path", "noise", "unclear"]:
        """A path is there if its pattern fits beyond chance, or one beam stands out beyond it."""
        if max(each.merit[0] for each in found) > 0:
            return "path"
        are_weak = readings.is_silence_explained(best.fits.amplitude[0])
        if readings.chance_of_noise(unheard_are_weak=are_weak) < FALSE_REPORT / 10:
            return "path"
        has_rows = readings.heard.sum() >= _ROWS_PER_UNKNOWN * unknowns(self._beams, 1)
        return "noise" if has_rows or (readings.is_flat() and not are_weak) else "unclear"


def _noise(readings: Readings, best: Explanation, floor: Reals) -> float:
    """The floor; or where no reading comes near it, the least noise that scatters them so."""
    median = np.median(readings.amplitude[readings.heard]) ** 2
    return float(max(floor.mean(), min(2 / best.scatter.weights.max(), median)))


def _misfit(readings: Readings, best: Explanation, floor: Reals) -> float:
    """The share of the signal that is left over, beyond the most that noise could leave."""
    exact = readings.exact
    left = float(np.sum(best.fits.residual[0] ** 2) - floor[exact].sum() / 2)
    signal = float(np.sum((best.fits.amplitude[0] ** 2 - floor)[exact]))
    return left / (left + signal) if left > 0 else 0.0

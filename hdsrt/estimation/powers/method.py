"""The estimator for powers alone: from readings to paths, deviations and a status."""

import math

import numpy as np

from hdsrt.errors import InputError
from hdsrt.estimation.detection import FALSE_REPORT
from hdsrt.estimation.memory import StreamMemory
from hdsrt.estimation.methods import Options
from hdsrt.estimation.powers.beams import Beams
from hdsrt.estimation.powers.explanation import Explanation, explain
from hdsrt.estimation.powers.fitting import unknowns
from hdsrt.estimation.powers.readings import Readings
from hdsrt.estimation.powers.samples import powers_of
from hdsrt.estimation.powers.search import PEAK_WIDTH
from hdsrt.estimation.results import Estimate, Hint, Path
from hdsrt.model.arrays import Bools, Complexes, Reals
from hdsrt.model.codebook import Codebook

# Each echo multiplies the rival explanations, and more than two are rarely borne.
_MOST_PATHS = 3
# However many rows there are, a small array's powers have few degrees of freedom to share out.
_CELLS_PER_PATH = 4
# With fewer readings than this for each unknown, a path that is there may well not be significant.
_ROWS_PER_UNKNOWN = 3
# A direction is trusted while all that lie outside its peak are less likely than this.
_MOST_DOUBT = 1e-3
# An echo with less of the strongest path's power may be a sidelobe of an imperfect beam.
_BEYOND_GHOSTS = 0.04
# In beam widths. An echo that is closer to a stronger path may only patch that path's fit.
_ECHO_APART = 1.25
# The log-odds against a direction outside the field of view, which settle a tie.
_OUT_OF_VIEW = 12.0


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
        beams, options = self._beams, self._options
        readings = Readings.of(power_db, came, beams.noise_gain)
        if readings is None:
            is_lone = np.isfinite(power_db[came]).sum() == 1
            return Estimate("poor_fit", hint="too_few_rows") if is_lone else Estimate("no_signal")
        found = explain(beams, readings, self._most_paths)
        rivals = _Rivals(beams, found, options)
        best = rivals.best
        are_weak = readings.is_silence_explained(best.fits.amplitude[0])
        is_significant = (
            max(each.merit[0] for each in found) > 0
            or readings.chance_of_noise(unheard_are_weak=are_weak) < FALSE_REPORT / 10
        )
        can_tell = readings.heard.sum() >= _ROWS_PER_UNKNOWN * unknowns(beams, 1)
        if not (is_significant or has_signal) and (
            can_tell or (readings.is_flat() and not are_weak)
        ):
            return Estimate("no_signal")

        floor = best.fits.models.floors[0] @ beams.floors
        if noise_db is None:
            # Where no reading is near the floor, the scatter still bounds the noise from below.
            median = np.median(readings.amplitude[readings.heard]) ** 2
            noise = max(floor.mean(), min(2 / best.scatter.weights.max(), median))
        else:
            noise = 10 ** ((noise_db - readings.peak_db) / 10)
        paths, is_ambiguous = rivals.paths(float(noise))
        misfit = _misfit(readings, best, floor)
        hint: Hint | None = None
        strongest = best.fits.models.theta[0, best.fits.models.strengths[0].argmax()]
        is_outside = beams.manifold.is_outside(beams.whole(strongest).tolist())
        if misfit > options.max_misfit or is_outside or (can_tell and not is_significant):
            hint = "unknown"
        elif is_ambiguous or beams.is_blind or not is_significant:
            hint = "too_few_rows"
        estimate = Estimate("ok", tuple(paths[: options.paths]), None, "search", misfit, hint)
        if hint is not None:
            estimate.status = "poor_fit"
        elif (came != beams.listening).any():
            estimate.status = "partial"
        return estimate


class _Rivals:
    """All fits of a slot, each with its posterior probability."""

    def __init__(self, beams: Beams, found: list[Explanation], options: Options) -> None:
        self._beams, self._view = beams, options.field_of_view
        self._models = [each.fits.models for each in found]
        merits = [each.merit + self._prior(each) for each in found]
        level = int(np.argmax([merit.max() for merit in merits]))
        first = int(merits[level].argmax())
        chosen = found[level]
        self.best = Explanation(chosen.fits[first:], chosen.scatter, chosen.merit[first:])
        self._odds = [np.exp(merit - merits[level][first]) for merit in merits]

    def paths(self, noise: float) -> tuple[list[Path], bool]:
        """The strongest path and the echoes that are beyond doubt; and whether the first is not."""
        models = self.best.fits.models
        strengths = models.strengths[0]
        paths, is_ambiguous = [], False
        order, weakest = np.argsort(-strengths), _BEYOND_GHOSTS * strengths.max()
        thetas = models.theta[0, order]
        for rank, index in enumerate(order):
            theta, spread, doubt = self._consensus(thetas[rank], rank)
            apart = np.abs(self._beams.apart(thetas[:rank], theta)).max(axis=1)
            is_clear = (apart > _ECHO_APART).all() and strengths[index] >= weakest
            if not rank:
                is_ambiguous = doubt > _MOST_DOUBT
            elif doubt > _MOST_DOUBT or not is_clear:
                continue
            snr_db = 10 * math.log10(strengths[index] / noise + 1e-30)
            paths.append(self._path(theta, self.best.scatter.covariance[index] + spread, snr_db))
        return paths, is_ambiguous

    def _consensus(self, theta: Reals, rank: int) -> tuple[Reals, Reals, float]:
        """The mean and covariance of the fits with a path in this peak, and the others' share."""
        beams = self._beams
        offsets = []
        for models in self._models[rank:]:
            apart = beams.apart(models.theta, theta)
            offsets.append(apart[np.arange(len(apart)), np.abs(apart).max(axis=2).argmin(axis=1)])
        offset, odds = np.concatenate(offsets), np.concatenate(self._odds[rank:])
        near = odds * (np.abs(offset).max(axis=1) < PEAK_WIDTH)
        share = near / near.sum()
        mean = share @ offset
        about = (offset - mean) * beams.resolution
        doubt = float(1 - near.sum() / odds.sum())
        return theta + mean * beams.resolution, about.T * share @ about, doubt

    def _prior(self, explanation: Explanation) -> Reals | float:
        if self._view is None:
            return 0.0
        models, unit = explanation.fits.models, np.diag(self._beams.resolution**2)
        strongest = models.theta[np.arange(len(models.theta)), models.strengths.argmax(axis=1)]
        paths = [self._path(theta, unit, 0.0) for theta in strongest]
        inside = [self._view.contains(path.az_deg or 0, path.el_deg or 0) for path in paths]
        return np.where(inside, 0.0, -_OUT_OF_VIEW)

    def _path(self, theta: Reals, covariance: Reals, snr_db: float) -> Path:
        beams = self._beams
        whole = beams.whole(theta).tolist(), beams.whole_covariance(covariance).ravel().tolist()
        return beams.manifold.to_path(*whole, snr_db, self._view)


def _misfit(readings: Readings, best: Explanation, floor: Reals) -> float:
    """The share of the signal that is left over, beyond the most that noise could leave."""
    exact = readings.exact
    left = float(np.sum(best.fits.residual[0] ** 2) - floor[exact].sum() / 2)
    signal = float(np.sum((best.fits.amplitude[0] ** 2 - floor)[exact]))
    return left / (left + signal) if left > 0 else 0.0

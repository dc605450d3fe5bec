"""Which paths of the best fit the other fits agree with, and how far they spread them."""

import math

import numpy as np

from hdsrt.estimation.powers.beams import Beams
from hdsrt.estimation.powers.explanation import Explanation
from hdsrt.estimation.powers.search import PEAK_WIDTH
from hdsrt.estimation.results import Path
from hdsrt.model.arrays import Reals
from hdsrt.model.directions import FieldOfView

# A direction is trusted while all that lie outside its peak are less likely than this.
_MOST_DOUBT = 1e-3
# An echo with less of the strongest path's power may be a sidelobe of an imperfect beam.
_BEYOND_GHOSTS = 0.04
# In beam widths. An echo that is closer to a stronger path may only patch that path's fit.
_ECHO_APART = 1.25
# The log-odds against a direction outside the field of view, which settle a tie.
_OUT_OF_VIEW = 12.0


class Rivals:
    """All fits of a slot, each with its posterior probability.

    Attributes:
        best: the explanation that wins, with the winning fit first.
    """

    def __init__(self, beams: Beams, found: list[Explanation], view: FieldOfView | None) -> None:
        self._beams, self._view = beams, view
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

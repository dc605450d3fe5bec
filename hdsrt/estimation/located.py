"""The base of methods that only locate directions, such as the paper's MUSIC variants."""

from abc import ABC, abstractmethod

import numpy as np

from hdsrt.errors import InputError
from hdsrt.estimation.fitting import Fitter
from hdsrt.estimation.methods import Options
from hdsrt.estimation.report import report
from hdsrt.estimation.results import Estimate
from hdsrt.model.arrays import Bools, Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.whitening import Whitening


class LocatingMethod(ABC):
    """Counts the paths, asks ``locate`` where they are, and judges the answer without moving it.

    Deviations come from the likelihood's curvature, so they flatter a method that is off the bound.
    """

    def __init__(self, codebook: Codebook, streams: int, options: Options) -> None:
        if options.unknown_phase is not None:
            raise InputError(
                "this method assumes one phase over all pilots and chains; "
                "use imrd-music or ml with unknown phases"
            )
        self.codebook, self.streams, self.options = codebook, streams, options
        self._fitter = Fitter(codebook, streams, options)

    @abstractmethod
    def locate(self, whitened: Complexes, whitening: Whitening, count: int) -> Reals:
        """Up to ``count`` directions, (paths, 2) in cycles, from a slot of (rows, streams)."""

    def solve(self, samples: Complexes, present: Bools | None) -> Estimate:
        fitter = self._fitter
        if not fitter.load(samples, present):
            return Estimate("no_signal")
        count = self.options.paths or len(fitter.explain(fitter.closed_form()).fit.paths)
        cycles = []
        if count:
            whitening = fitter.whitening
            rows = np.where(whitening.live[:, :, None], samples, 0).reshape(-1, self.streams)
            located = self.locate(whitening.apply(rows), whitening, min(count, fitter.most_paths))
            cycles = [(x, z) for x, z in located.tolist() if np.isfinite([x, z]).all()]
        return report(fitter.assess(cycles), "search", fitter, self.options)

    def reset(self) -> None:  # noqa: B027
        """Slots are independent, so there is nothing to forget."""

"""The base of methods that only locate directions, such as the paper's MUSIC variants."""

from abc import ABC, abstractmethod

import numpy as np

from hdsrt.errors import InputError
from hdsrt.estimation.fitting import Fitter
from hdsrt.estimation.memory import StreamMemory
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

    def __init__(self, codebook: Codebook, snapshots: int, options: Options) -> None:
        if options.unknown_phase is not None:
            raise InputError(
                "this method assumes one phase over all pilots and chains; "
                "use imrd-music or ml with unknown phases"
            )
        self.codebook, self.snapshots, self.options = codebook, snapshots, options
        self._fitter = Fitter(codebook, snapshots, options)

    @abstractmethod
    def locate(self, whitened: Complexes, whitening: Whitening, count: int) -> Reals:
        """Up to ``count`` thetas, (paths, parameters), from a slot of (rows, snapshots)."""

    def solve(
        self, samples: Complexes, present: Bools | None, memory: StreamMemory | None
    ) -> Estimate:
        fitter, options = self._fitter, self.options
        observation = fitter.observe(samples, present)
        if observation is None:
            return Estimate("no_signal")
        count = options.paths or len(
            fitter.explain(observation, fitter.esprit(observation)).fit.paths
        )
        thetas = []
        if count:
            whitening = observation.whitening
            rows = np.where(whitening.live[:, :, None], samples, 0).reshape(-1, self.snapshots)
            count = min(count, observation.most_paths)
            located = self.locate(whitening.apply(rows), whitening, count)
            thetas = located[np.isfinite(located).all(axis=1)].tolist()
        explanation = fitter.assess(observation, thetas)
        return report(explanation, "search", observation, self.codebook.panel, options)

"""IMRD-MUSIC: the shift pair's closed form, refined on the likelihood and checked against it."""

from hdsrt.estimation.engine import Cycles
from hdsrt.estimation.fitting import Fitter
from hdsrt.estimation.methods import Options
from hdsrt.estimation.report import report
from hdsrt.estimation.results import Estimate, Route
from hdsrt.model.arrays import Bools, Complexes
from hdsrt.model.codebook import Codebook


class ImrdMusic:
    """Starts from the last slot's paths when tracking, and otherwise from the closed form."""

    def __init__(self, codebook: Codebook, streams: int, options: Options) -> None:
        self._options = options
        self._fitter = Fitter(codebook, streams, options)
        self._seeds: list[Cycles] = []

    def solve(self, samples: Complexes, present: Bools | None) -> Estimate:
        fitter = self._fitter
        if not fitter.load(samples, present):
            return Estimate("no_signal")
        route: Route = "seeded" if self._seeds else "closed_form"
        explanation = fitter.explain(self._seeds or self._start())
        if self._options.track:
            self._seeds = [] if explanation.is_poor else explanation.fit.cycles
        return report(
            explanation, "search" if explanation.searched else route, fitter, self._options
        )

    def reset(self) -> None:
        self._seeds = []

    def _start(self) -> list[Cycles]:
        return self._fitter.closed_form()


class MaximumLikelihood(ImrdMusic):
    """Search and refinement alone, with no use of a shift pair."""

    def _start(self) -> list[Cycles]:
        return []

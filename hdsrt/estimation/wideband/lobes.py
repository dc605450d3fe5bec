"""The test of weak paths against the sidelobes of aimed beams, over a band."""

from collections.abc import Iterator

from hdsrt.estimation.engine import Fit, Observation, PathFit
from hdsrt.estimation.lobes import LobeTest
from hdsrt.estimation.wideband.engine import BandEngine, is_free
from hdsrt.estimation.wideband.search import BandSearch
from hdsrt.model.manifold import Manifold, Theta
from hdsrt.model.whitening import Whitening


class BandLobeTest(LobeTest):
    def __init__(
        self,
        manifold: Manifold,
        search: BandSearch,
        whole: Whitening,
        engine: BandEngine,
        subcarriers: int,
    ) -> None:
        super().__init__(manifold, search.weight_of(whole), engine.refine, subcarriers)
        self._search = search

    def _amplitudes(self, path: PathFit) -> int:
        return self._snapshots if is_free(path) else 1

    def _starts(
        self, observation: Observation, fit: Fit, index: int, others: list[Theta], least: float
    ) -> Iterator[Theta]:
        theta, spectrum = fit.paths[index].theta, fit.remainder.heard[index]
        without = self._refine(observation, others, 0, fit.phases).remainder.left
        for direction in self._search.lobes(without, observation.whitening, spectrum):
            yield [*direction, theta[-1]]

"""The ``Fitter`` for subcarriers: paths are specular until their spectra prove uneven."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from hdsrt.estimation.detection import FALSE_REPORT, FALSE_TRIAL, thresholds
from hdsrt.estimation.diagnosis.clusters import GHOST_REACH
from hdsrt.estimation.engine import Fit, Observation, PathFit, Phases, Principal
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.fitting import ALWAYS_TRIED, DISPLACES, Fitter
from hdsrt.estimation.methods import Options
from hdsrt.estimation.significance import insignificant
from hdsrt.estimation.wideband.aliases import on_best_lobes
from hdsrt.estimation.wideband.echoes import (
    Echo,
    find_echoes,
    freed,
    is_taper,
    ripple_among,
    uneven_paths,
)
from hdsrt.estimation.wideband.engine import BAND_NOISE_FLOOR, BandEngine, is_free, share_spectrum
from hdsrt.estimation.wideband.lobes import BandLobeTest
from hdsrt.estimation.wideband.search import BandSearch
from hdsrt.model.arrays import Reals
from hdsrt.model.band import Band
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.manifold import Theta
from hdsrt.model.squint import response_over
from hdsrt.model.whitening import Whitening

# A residual is searched at this many peaks of its delay profile at most, and at this many in a
# deep search.
_PEAKS, _DEEP_PEAKS = 3, 10
# A slot is searched deeply if its strongest path passes the test against noise by less than this
# factor, for then its reflections are likely to lie near the threshold.
_WEAK_SLOT = 100.0
# Noise often has an eigenvalue at its edge, but seldom one that is this many times higher.
_ABOVE_EDGE = 1.08
# The coarse search finds at least this share of what a path explains once it is refined.
_COARSE_SHARE = 0.5
# An echo must pass the test against noise this many times over. Then other echoes of like
# strength, which would show it to be ripple, cannot have been overlooked.
_ECHO_MARGIN = 4.0


class BandFitter(Fitter):
    """``has_streams`` says that the transmitter sends several streams: no path is specular."""

    engine: BandEngine  # type: ignore[assignment]  # Nothing here asks it for ESPRIT or a grid.

    def __init__(self, codebook: Codebook, band: Band, options: Options, has_streams: bool) -> None:
        self.band, self.has_streams = band, has_streams
        self.whole = Whitening.of(codebook)  # Without building a narrowband grid for it.
        self.search = BandSearch(codebook, band, self.whole)
        super().__init__(codebook, len(band.steps), options)
        self._parameters, self._view = codebook.panel.parameters, options.field_of_view
        self.specular_space, self._is_brief = self.space.with_cells(band.cells), False

    def explain(
        self,
        observation: Observation,
        start: Sequence[Theta],
        phases: Phases | None = None,
        is_brief: bool = False,
    ) -> Explanation:
        """Whatever one delay leaves uneven is freed, and the search goes on from there.

        ``is_brief`` leaves out the search unless the residual has an eigenvalue above the noise.
        """
        self._is_brief = is_brief
        explanation = super().explain(observation, start, phases)
        if explanation.searched:
            explanation = self.as_searched(observation, explanation)
        for _ in range(observation.most_paths):
            fit = explanation.fit
            if not (uneven := uneven_paths(fit, self.rows_left(observation, fit))):
                break
            again = super().explain(observation, freed(fit.paths, uneven), fit.phases)
            explanation = again._replace(searched=explanation.searched or again.searched)
        return explanation

    def as_searched(self, observation: Observation, explanation: Explanation) -> Explanation:
        """With new paths in it. Each may have been found on any of its grating lobes."""
        panel = self.codebook.panel
        if isinstance(panel, Panel) and panel.spacing > 0.5:
            moved = on_best_lobes(self.engine, panel, self._view, observation, explanation.fit)
            explanation = super().explain(observation, moved.thetas, moved.phases)
        return explanation._replace(searched=True)

    def deepened(self, observation: Observation, explanation: Explanation) -> Explanation:
        """Look for paths too weak to stand out of the delay profile."""
        while len((fit := explanation.fit).paths) < observation.most_paths:
            least = self._least_glrt(observation, fit, FALSE_REPORT)
            strongest = max((path.glrt for path in fit.paths), default=0.0)
            is_weak = strongest < _WEAK_SLOT * least or len(fit.paths) < self._wanted
            peaks = self._peaks(observation, fit, _DEEP_PEAKS if is_weak else 1)
            found = [self._worth_a_trial(observation, fit, delay) for delay, _ in peaks]
            glrt, theta = max(filter(None, found), default=(0.0, []))
            if glrt < _COARSE_SHARE * least:
                break
            deeper = self.explain(observation, [*fit.thetas, theta], fit.phases)
            if len(deeper.fit.paths) <= len(fit.paths):
                break
            explanation = self.as_searched(observation, deeper)
        return explanation

    def amplitudes(self, path: PathFit) -> int:
        return self.snapshots if is_free(path) else 1

    def likeness(self, observation: Observation, thetas: Reals) -> tuple[Reals, Reals]:
        whitening = observation.whitening
        responses = whitening.apply(response_over(self.codebook, self.band, thetas))
        found = [self.search.likeness(each, whitening) for each in responses.swapaxes(0, 1)]
        return found[0][0], np.sum([shares for _, shares in found], axis=0)

    def echoes(self, observation: Observation, fit: Fit) -> list[Echo]:
        noise = fit.residual / (observation.rank * self.snapshots)
        return find_echoes(fit.paths, self._parameters, self.band.cells, noise)

    def has_neighbours(self, fit: Fit) -> bool:
        """Whether any path is near enough to another to be its echo, its taper or its ghost."""
        are_near = self.codebook.panel.are_near
        for a, b in itertools.combinations(fit.paths, 2):
            if are_near(a.theta[:2], b.theta, GHOST_REACH):
                return True
        return False

    def rows_left(self, observation: Observation, fit: Fit) -> float:
        """A free path takes a whole row of the slot, and a specular one a single entry."""
        return observation.rank - sum(map(self.amplitudes, fit.paths)) / self.snapshots

    def _build_engine(self, vectors: int, compiled: bool) -> BandEngine:  # type: ignore[override]
        return build_engine(self.codebook, self.band, self.whole, vectors, compiled)

    def _build_lobe_test(self) -> BandLobeTest:
        manifold = self.codebook.panel
        return BandLobeTest(manifold, self.search, self.whole, self.engine, self.snapshots)

    def _candidates(self, observation: Observation, fit: Fit, principal: Principal) -> list[Theta]:
        """The best path at the first peak of the delay profile that has one worth a trial."""
        if fit.residual <= BAND_NOISE_FLOOR * fit.total:
            return []
        # A spectrum that is spread over all delays raises no peak, but an eigenvalue.
        lowered = Principal(principal.top / _ABOVE_EDGE, *principal[1:])
        is_spread = not self.is_noise(observation.rank - len(fit.paths), lowered)
        if self._is_brief and not is_spread:
            return []
        for delay, stands_out in self._peaks(observation, fit, _PEAKS):
            if not (stands_out or is_spread):
                break
            if found := self._worth_a_trial(observation, fit, delay):
                return [found[1]]
            is_spread = False
        return []

    def _peaks(self, observation: Observation, fit: Fit, most: int) -> Iterator[tuple[float, bool]]:
        return itertools.islice(self.search.peaks(self.engine.profile(fit), observation.rank), most)

    def _worth_a_trial(
        self, observation: Observation, fit: Fit, delay: float
    ) -> tuple[float, Theta] | None:
        """The statistic and theta of the best path near a delay, unless it is plainly no path."""
        theta, glrt, at_delay = self.search.best_at(
            fit.remainder.left, observation.whitening, delay
        )
        by_chance = thresholds(self.space, observation.rank - len(fit.paths), 1, FALSE_TRIAL)
        least = min(by_chance.of_residual, ALWAYS_TRIED) * at_delay
        if len(fit.paths) >= observation.most_paths:
            least = max(least, DISPLACES * min(path.glrt for path in fit.paths))
        if not glrt > least or self._is_taper(theta, glrt / _COARSE_SHARE, fit):
            return None
        return glrt, [*theta[:-1], math.nan] if self.has_streams else theta

    def _is_taper(self, theta: Theta, glrt: float, fit: Fit) -> bool:
        return is_taper(theta, glrt, fit.paths, self._parameters, self.band.cells)

    def _least_glrt(self, observation: Observation, fit: Fit, false_alarm: float) -> float:
        """About the statistic with which a specular path passes the test against noise."""
        noise = fit.residual / (observation.rank * self.snapshots)
        return noise * math.log(self.specular_space.tries / false_alarm)

    def _is_significant(self, observation: Observation, fit: Fit) -> bool:
        """Between neighbours only ``_pruned`` can tell, since one may be the other's ripple."""
        return not (self.has_neighbours(fit) or self._insignificant(observation, fit, FALSE_REPORT))

    def _pruned(self, observation: Observation, fit: Fit, false_alarm: float, steps: int) -> Fit:
        """Drop what is insignificant, and fold ripple into the paths that it belongs to."""
        while fit.paths:
            echoes = self.echoes(observation, fit)
            failing = self._insignificant(observation, fit, false_alarm)
            failing += [path for path in fit.paths if self._is_taper(path.theta, path.glrt, fit)]
            if false_alarm <= FALSE_REPORT:
                least = _ECHO_MARGIN * self._least_glrt(observation, fit, false_alarm)
                failing += [echo.path for echo in echoes if echo.path.glrt < least]
            if failing:
                weakest = min(failing, key=lambda path: path.glrt)
                kept = [path.theta for path in fit.paths if path is not weakest]
            elif ripple := ripple_among(echoes, fit.paths, self.snapshots):
                others = [p for p in fit.paths if all(p is not echo.path for echo in ripple)]
                # The same ripple is on the other paths, which spares searching for their echoes.
                uneven = uneven_paths(fit, self.rows_left(observation, fit))
                kept = freed(others, [*uneven, *(echo.source for echo in ripple)])
            else:
                break
            fit = self.engine.refine(observation, kept, steps, fit.phases)
        return fit

    def _judged(
        self, observation: Observation, fit: Fit, principal: Principal, searched: bool
    ) -> Explanation:
        explanation = super()._judged(observation, fit, principal, searched)
        if fit.paths and self._has_too_few_rows(observation, fit):
            return explanation._replace(is_poor=True)
        return explanation

    def _has_too_few_rows(self, observation: Observation, fit: Fit) -> bool:
        """Whether wrong directions could fit as well, since a band adds little to the rows."""
        rows = observation.rank
        if fit.phases is not None:
            # Offsets take up a row of each pilot, and let any direction explain that much.
            pilots, strongest = int(fit.phases.groups.sum()), max(fit.paths, key=lambda p: p.glrt)
            if (rows := rows - pilots + 1) <= len(fit.paths):
                return True
            # Their timings give a wrong direction many more tries, so this test is the strict one.
            least = thresholds(self.space, rows - len(fit.paths), 1, FALSE_REPORT, pilots)
            if strongest.glrt < least.of_residual * (strongest.glrt + strongest.residual_along):
                return True
        # Paths of one spectrum share one vector of rows. They may use up half of its real numbers.
        unknowns = 2 + sum(parameter.is_seen for parameter in self._parameters)
        if unknowns * len(fit.paths) <= rows:
            return False
        return unknowns * int(share_spectrum(fit).sum(axis=1).max()) > rows

    def _insignificant(
        self, observation: Observation, fit: Fit, false_alarm: float
    ) -> list[PathFit]:
        rank, snapshots, failing = observation.rank, self.snapshots, []
        for free in set(map(is_free, fit.paths)):
            space, amplitudes = (self.space, snapshots) if free else (self.specular_space, 1)
            found = insignificant(fit, space, rank, snapshots, false_alarm, amplitudes)
            failing += [path for path in found if is_free(path) == free]
        return failing


def build_engine(
    codebook: Codebook, band: Band, whole: Whitening, most_paths: int, compiled: bool
) -> BandEngine:
    if not compiled:
        return BandEngine(codebook, band)
    from hdsrt.estimation.kernels.band_engine import DirectBandEngine, PanelBandEngine

    if isinstance(codebook.panel, Panel):
        return PanelBandEngine(codebook, codebook.panel, band, most_paths, whole)
    return DirectBandEngine(codebook, band, most_paths, whole)

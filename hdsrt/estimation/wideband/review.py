"""Asks of a wideband fit that is poor, or has close neighbours, whether a known fault made it."""

import itertools
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from hdsrt.estimation.diagnosis.clusters import GHOST_REACH, centre_of, rows_of, starting_curvatures
from hdsrt.estimation.diagnosis.smears import LEAST_COLUMNS, Smears
from hdsrt.estimation.diagnosis.verdicts import Verdict
from hdsrt.estimation.engine import Fit, Observation, PathFit
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.memory import StreamMemory
from hdsrt.estimation.methods import Options
from hdsrt.estimation.results import Hint
from hdsrt.estimation.wideband.engine import BandEngine, is_free, share_spectrum
from hdsrt.estimation.wideband.fitting import BandFitter, build_engine
from hdsrt.estimation.wideband.pilots import without_offsets
from hdsrt.model.manifold import PointArray, Theta

Explain = Callable[[Observation], Explanation | None]

_STEPS = 8
# With fewer rows for each source, a free curvature fits part of any fault.
_ROWS_PER_SOURCE = 8
# A spherical wave may leave this share of what it should account for, as its uneven amplitude.
_MOST_LEFT = 0.2
# Curvature that leaves this share of the tolerated misfit can move a path by most of a degree.
_ROUGH = 0.5


class BandReviewer:
    """``explain`` fits a slot afresh as declared, and ``align`` with each pilot's own offsets."""

    def __init__(
        self, fitter: BandFitter, options: Options, explain: Explain, align: Explain
    ) -> None:
        self._fitter, self._options, self._explain, self._align = fitter, options, explain, align
        self._smears = Smears(fitter.codebook, options.field_of_view, fitter.band)

    def verdict(
        self, observation: Observation, explanation: Explanation, memory: StreamMemory | None
    ) -> Verdict | None:
        """Why the fit cannot be trusted; None if it can."""
        fit = explanation.fit
        if not (self._is_rough(explanation) or self._fitter.has_neighbours(fit)):
            return None
        if memory is None:
            return self._review(observation, explanation)
        pace = memory.poor_slots if explanation.is_poor else memory.doubtful_slots
        if pace.is_due(fit.residual / fit.total, len(fit.paths)):
            verdict = self._review(observation, explanation)
            pace.note(verdict, fit.residual / fit.total, len(fit.paths))
        return pace.verdict

    def _is_rough(self, explanation: Explanation) -> bool:
        return explanation.is_poor or explanation.misfit > _ROUGH * self._options.max_misfit

    def _review(self, observation: Observation, explanation: Explanation) -> Verdict | None:
        if explanation.is_poor and explanation.misfit <= self._options.max_misfit:
            return Verdict("too_few_rows")
        hint = None
        if self._is_near(observation, explanation):
            return Verdict("near_field")
        if explanation.is_poor:
            hint = self._cause(observation, explanation)
        if hint in (None, "too_many_paths", "unknown") and self._is_smeared(
            observation, explanation
        ):
            return Verdict("wideband")
        return hint and Verdict(hint)

    def _cause(self, observation: Observation, explanation: Explanation) -> Hint:
        def mends(found: Explanation | None) -> bool:
            return bool(found and not found.is_poor and found.misfit < explanation.misfit / 2)

        may_drift = self._options.unknown_phase is None and min(observation.samples.shape[:2]) > 1
        if may_drift and mends(self._align(observation)):
            return "pilot_phase"
        if mends(self._explain(observation._replace(samples=observation.samples.conj()))):
            return "mirrored"
        is_full = len(explanation.fit.paths) >= observation.most_paths
        return "too_many_paths" if is_full else "unknown"

    def _is_smeared(self, observation: Observation, explanation: Explanation) -> bool:
        """Whether the columns are at other frequencies than declared, as in the wrong order."""
        fitter, fit = self._fitter, explanation.fit
        if fitter.snapshots < LEAST_COLUMNS:
            return False
        data = without_offsets(fitter.engine.data(observation), fit.phases).astype(np.complex128)
        # A smear is a row of directions, so of the paths that share one, only the strongest counts.
        echoes = {id(echo.path) for echo in fitter.echoes(observation, fit)}
        paths = [path for path in fit.paths if id(path) not in echoes]
        return bool(self._smears.find(observation.whitening, data, paths, explanation.noise))

    def _is_near(self, observation: Observation, explanation: Explanation) -> bool:
        """Whether one spherical wave does the work of each cluster of paths with one spectrum."""
        if not isinstance(self._fitter.codebook.panel, PointArray):
            return False
        fit, sources = explanation.fit, self._sources(explanation.fit)
        if not 0 < _ROWS_PER_SOURCE * len(sources) <= observation.rank:
            return False
        if len(sources) == len(fit.paths) and not self._is_rough(explanation):
            return False
        start = [self._curved(observation, fit, source) for source in sources]
        near = self._near.refine(observation, start, _STEPS, fit.phases)
        leaders = [source[0].theta for source in sources]
        flat = self._fitter.engine.refine(observation, leaders, _STEPS, fit.phases)
        # Curvature must account for the ghosts, and for half of what even they left.
        left, left_by_flat = (each.residual / each.total for each in (near, flat))
        reached = fit.residual / fit.total
        reached -= explanation.misfit * (1 - reached) / 2
        return left < min(reached + _MOST_LEFT * (left_by_flat - reached), left_by_flat)

    def _sources(self, fit: Fit) -> list[list[PathFit]]:
        """Clusters of neighbours with one spectrum, each led by its strongest path."""
        are_same, index = share_spectrum(fit), {id(path): k for k, path in enumerate(fit.paths)}
        sources: list[list[PathFit]] = []
        for row in rows_of(self._fitter.codebook.panel, fit.paths, GHOST_REACH):
            while row:
                is_same = [are_same[index[id(row[0])], index[id(path)]] for path in row[1:]]
                sources.append([row[0], *itertools.compress(row[1:], is_same)])
                row = [path for path, same in zip(row[1:], is_same, strict=True) if not same]
        return sources

    def _curved(self, observation: Observation, fit: Fit, source: list[PathFit]) -> Theta:
        """A source's centre, with the curvature that explains most."""
        direction = centre_of(self._fitter.codebook.panel, source).tolist()
        delay = math.nan if any(map(is_free, source)) else source[0].theta[-1]
        curvatures = starting_curvatures(self._near.manifold)
        starts = ([*direction, curvature, delay] for curvature in curvatures)
        fits = (self._near.refine(observation, [start], 0, fit.phases) for start in starts)
        return min(fits, key=lambda each: each.residual).thetas[0]

    @cached_property
    def _near(self) -> BandEngine:
        fitter = self._fitter
        codebook = fitter.codebook.in_near_field(fitter.band.carrier_hz)
        most = max(self._options.max_paths, self._options.paths or 0)
        return build_engine(codebook, fitter.band, fitter.whole, most, self._options.compiled)

"""The method for a layout with subcarriers: search, then maximum likelihood."""

import math
from collections.abc import Sequence
from itertools import islice

import numpy as np

from hdsrt.estimation.chain_noise import ChainNoise
from hdsrt.estimation.detection import FALSE_DIRECTION, FALSE_REPORT, thresholds
from hdsrt.estimation.diagnosis.verdicts import Pace, Verdict
from hdsrt.estimation.engine import Fit, Observation
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.grating import place_paths
from hdsrt.estimation.memory import StreamMemory
from hdsrt.estimation.methods import Options
from hdsrt.estimation.results import Estimate, Hint, Route
from hdsrt.estimation.wideband.fitting import BandFitter
from hdsrt.estimation.wideband.pilots import (
    acquire_offsets,
    has_few_chains,
    retime_offsets,
    without_offsets,
)
from hdsrt.estimation.wideband.report import report_band
from hdsrt.estimation.wideband.review import BandReviewer
from hdsrt.estimation.wideband.rivals import FEW_ROWS, Rivals
from hdsrt.estimation.wideband.stream import BandStream
from hdsrt.model.arrays import Bools, Complexes
from hdsrt.model.band import Band
from hdsrt.model.layout import Layout
from hdsrt.model.manifold import Theta

# A stream with free paths starts afresh after this many slots, in case they have become specular.
_RETRY_SPECULAR_EVERY = 256
# A deep search takes several slots' time, so a stream gets one this seldom.
_DEEP_SEARCH_EVERY = 32
# With its own phase and timing, a pilot of noise adds about ln(2 cells) times the noise power to a
# path's statistic. This much more for each pilot covers the scatter of their sum.
_PILOT_SCATTER = 3.0
# A path with more than this share of a slot is its strongest.
_MOST_OF_SLOT = 0.5
# With few chains, so many lobes are each refined by so many steps before the pilots are aligned.
_LOBES, _LOBE_STEPS = 16, 6


class WidebandMethod:
    """Takes samples as received. A single pilot stream is divided out; several stay in."""

    def __init__(self, layout: Layout, band: Band, options: Options) -> None:
        self._options, self._streams, pilot = options, layout.streams, layout.pilot
        has_streams = pilot is not None and len(pilot) > 1
        self._fitter = BandFitter(layout.codebook, band, options, has_streams)
        explainer = _Explainer(self._fitter, has_offsets=options.unknown_phase is not None)
        self._explain = explainer.explain
        self._reviewer = BandReviewer(self._fitter, options, self._explain, explainer.aligned)
        self._rivals = Rivals(self._fitter)
        self._noise = ChainNoise(layout.codebook, self._explain, _residual_samples)
        self._undo_pilot = None
        if pilot is not None and not has_streams:
            self._undo_pilot = np.exp(-1j * np.angle(pilot[0])).astype(np.complex64)

    def solve(
        self, samples: Complexes, present: Bools | None, memory: StreamMemory | None
    ) -> Estimate:
        if self._undo_pilot is not None:
            with np.errstate(invalid="ignore"):  # NaN is reported below, if its row is present.
                samples = samples * self._undo_pilot
        fitter, options = self._fitter, self._options
        observation = fitter.observe(samples, present)
        if observation is None:
            return Estimate("no_signal")
        stream = memory.band if memory else BandStream()
        seeds, slot = stream.seeds, stream.slots
        if slot % _RETRY_SPECULAR_EVERY == 0 and not fitter.has_streams:
            seeds = [] if any(math.isnan(seed[-1]) for seed in seeds) else seeds

        if memory and memory.noise.levels:
            observation = self._noise.weighed(observation, memory.noise.levels)
        explanation = self._explain(observation, seeds, bool(seeds) and stream.may_skip_profile)
        if not explanation.is_even:
            observation, explanation = self._noise.relearn(observation, explanation, memory)
        is_aligned = options.unknown_phase is None or explanation.fit.paths
        if slot % _DEEP_SEARCH_EVERY == 0 and is_aligned and not explanation.is_poor:
            explanation = fitter.deepened(observation, explanation)
        explanation, contest = self._reconsidered(observation, explanation, stream.rivals)
        explanation, doubt = self._placed(observation, explanation)

        route: Route = "search" if explanation.searched else "seeded"
        estimate = report_band(explanation, route, observation, fitter, self._streams, options)
        verdict = self._reviewer.verdict(observation, explanation, memory) or contest
        # A source out of view can look like any fault, and a fault makes every lobe fit badly.
        if hint := (verdict.hint if verdict and doubt != "out_of_view" else doubt):
            estimate.status, estimate.hint = "poor_fit", hint
        trusted = [] if explanation.is_poor or doubt else explanation.fit.paths
        stream.advance(trusted, not explanation.searched)
        return estimate

    def _reconsidered(
        self, observation: Observation, explanation: Explanation, pace: Pace
    ) -> tuple[Explanation, Verdict | None]:
        """Try other models of a slot that was searched, and of a followed one now and then."""
        if not self._rivals.may_exist(observation, explanation):
            return explanation, None
        fit = explanation.fit
        left, count = fit.residual / fit.total, len(fit.paths)
        if pace.is_due(left, count) or (explanation.searched and not explanation.is_poor):
            explanation, is_contested = self._rivals.best(observation, explanation)
            is_full = len(explanation.fit.paths) >= self._options.max_paths
            hint: Hint = "too_many_paths" if is_full else "too_few_rows"
            pace.note(Verdict(hint) if is_contested else None, left, count)
        return explanation, pace.verdict

    def _placed(
        self, observation: Observation, explanation: Explanation
    ) -> tuple[Explanation, Hint | None]:
        """Compare each path with its high sidelobes, where the array or its few rows have some."""
        is_sparse = self._fitter.codebook.panel.has_rival_lobes
        if not is_sparse and observation.rank > FEW_ROWS:
            return explanation, None
        view, is_followed = self._options.field_of_view, not explanation.searched
        placed, doubt = place_paths(self._fitter, observation, explanation, view, is_followed)
        return placed, doubt if is_sparse or not doubt else "too_few_rows"


class _Explainer:
    """Fits a slot from its seeds or from nothing. Reviews and noise learning call it again.

    ``has_offsets`` says that each pilot's phase and timing were declared unknown.
    """

    def __init__(self, fitter: BandFitter, has_offsets: bool) -> None:
        self._fitter, self._has_offsets = fitter, has_offsets

    def explain(
        self, observation: Observation, seeds: Sequence[Theta] = (), is_brief: bool = False
    ) -> Explanation:
        if not self._has_offsets:
            explanation = self._fitter.explain(observation, seeds, None, is_brief)
            if explanation.is_poor and seeds:  # A wrong start can end in a local minimum.
                afresh = self._fitter.explain(observation, [])
                return afresh if afresh.misfit < explanation.misfit else explanation
            return explanation
        found = self.aligned(observation, seeds, is_brief) if seeds else None
        # Without a fit, the slot holds only noise, or a signal that nothing explains.
        return found or self.aligned(observation) or self._fitter.assess(observation, [])

    def aligned(
        self, observation: Observation, seeds: Sequence[Theta] = (), is_brief: bool = False
    ) -> Explanation | None:
        """Align the pilots on the strongest path, and explain the slot; None if that fails."""
        fitter, engine = self._fitter, self._fitter.engine
        if seeds:
            direction, delay = seeds[0][:-1], seeds[0][-1]
        else:
            nothing = engine.refine(observation, [], 0, None)
            if fitter.is_noise(observation.rank, engine.principal(nothing, 1)):
                return None
            direction, delay = self._strongest(observation), math.nan
        heard = engine.by_pilot(observation, direction)
        offsets, later = acquire_offsets(heard, fitter.band, delay)
        # A free path tells nothing of when the others come, so their delays stay as they were.
        seeds = seeds if math.isnan(delay) else _delayed(seeds, later)
        explanation = fitter.explain(observation, seeds, offsets, is_brief)
        if not explanation.is_even and explanation.fit.paths:
            explanation = self._retimed(observation, explanation)
        if explanation.is_poor or not explanation.fit.paths:
            return None
        # Free offsets fit a part of anything: of noise, and of a path in another direction.
        strongest = max(explanation.fit.paths, key=lambda path: path.glrt)
        amplitudes = fitter.amplitudes(strongest)
        by_offsets = offsets.groups.sum() * (math.log(2 * fitter.band.cells) + _PILOT_SCATTER)
        by_chance = (math.sqrt(amplitudes) + math.sqrt(by_offsets)) ** 2  # As at a noise edge.
        by_chance += math.log(fitter.specular_space.tries / FALSE_REPORT)
        is_real = strongest.glrt > max(by_chance * explanation.noise, strongest.residual_along)
        return explanation if is_real else None

    def _strongest(self, observation: Observation) -> Theta:
        """The strongest path's direction. With few chains, sidelobes are nearly as high as it."""
        fitter, engine = self._fitter, self._fitter.engine
        data, sure = engine.data(observation), self._sure(observation)
        lobes = fitter.search.lobes_for_any_pilots(data, observation.whitening, sure)
        if not has_few_chains(observation):
            return next(lobes)

        def fitted(direction: Theta) -> Fit:
            heard = engine.by_pilot(observation, direction)
            offsets = acquire_offsets(heard, fitter.band, math.nan)[0]
            return engine.refine(observation, [[*direction, math.nan]], _LOBE_STEPS, offsets)

        return min(map(fitted, islice(lobes, _LOBES)), key=lambda fit: fit.residual).thetas[0][:-1]

    def _retimed(self, observation: Observation, explanation: Explanation) -> Explanation:
        """Fit again if a pilot proves to have been aligned on the wrong path."""
        fitter, fit = self._fitter, explanation.fit
        assert fit.phases is not None
        data = without_offsets(fitter.engine.data(observation), fit.phases)
        if not (moved := retime_offsets(fit.phases, data, fit.remainder.left, fitter.band)):
            return explanation
        offsets, later = moved
        again = fitter.explain(observation, _delayed(fit.thetas, later), offsets)
        is_better = again.fit.residual < fit.residual
        return again._replace(searched=True) if is_better else explanation

    def _sure(self, observation: Observation) -> float:
        """The share of a slot that no wrong direction explains, whatever the pilots' phases."""
        pilots = len(observation.samples)
        rows_left = max(observation.rank - pilots, 1)
        by_chance = thresholds(self._fitter.space, rows_left, 1, FALSE_DIRECTION, pilots)
        return max(by_chance.of_residual, _MOST_OF_SLOT)


def _delayed(thetas: Sequence[Theta], cells: float) -> list[Theta]:
    return [[*theta[:-1], theta[-1] + cells] for theta in thetas]


def _residual_samples(observation: Observation, fit: Fit) -> Complexes:
    """What the chains delivered beside the paths."""
    return observation.whitening.undo(fit.remainder.left).reshape(observation.samples.shape)

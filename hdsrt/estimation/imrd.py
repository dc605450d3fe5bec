"""The default method: the paper's ESPRIT step, followed by deterministic maximum likelihood."""

from collections.abc import Sequence

from hdsrt.errors import InputError
from hdsrt.estimation.chain_noise import ChainNoise
from hdsrt.estimation.diagnosis.known import known_faults
from hdsrt.estimation.diagnosis.review import Reviewer
from hdsrt.estimation.diagnosis.verdicts import Verdict
from hdsrt.estimation.engine import Fit, Observation
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.fitting import Fitter
from hdsrt.estimation.grating import place_paths, without_stand_ins
from hdsrt.estimation.memory import StreamMemory
from hdsrt.estimation.methods import Options, UnknownPhase
from hdsrt.estimation.phases.joint import JointFitter
from hdsrt.estimation.phases.stream import follow_phases
from hdsrt.estimation.report import report
from hdsrt.estimation.results import Estimate, Hint, Route
from hdsrt.estimation.weak.deep import deepened, is_weak
from hdsrt.estimation.weak.summed import MOST_ROWS, SummedSearch
from hdsrt.model.arrays import Bools, Complexes
from hdsrt.model.codebook import Codebook
from hdsrt.model.manifold import Theta


class ImrdMusic:
    """Starts from the last slot's paths in a stream, and otherwise from ESPRIT."""

    uses_esprit = True

    def __init__(self, codebook: Codebook, snapshots: int, options: Options) -> None:
        self._options, self._manifold = options, codebook.panel
        self._fitter = Fitter(codebook, snapshots, options)
        self._describer, joint = self._fitter.describer, JointFitter(self._fitter)
        self._explain = _Explainer(joint, options.unknown_phase, self.uses_esprit).explain
        faults = known_faults(joint, options, self._explain)
        self._reviewer = Reviewer(joint, options, faults)
        self._noise = ChainNoise(codebook, self._explain)
        self._summed = None
        if options.unknown_phase is not None:
            _check_phases(codebook, options.unknown_phase)
        elif codebook.rows <= MOST_ROWS and not self._fitter.is_aimed:
            # Aimed beams leave lobes that look alike, between which a faint path cannot choose.
            self._summed = SummedSearch(self._fitter, options.field_of_view)

    def solve(
        self, samples: Complexes, present: Bools | None, memory: StreamMemory | None
    ) -> Estimate:
        observation = self._fitter.observe(samples, present)
        if observation is None:
            return Estimate("no_signal")
        seeds = memory.seeds if memory and not memory.has_changed else []
        if memory and memory.noise.levels:
            observation = self._noise.weighed(observation, memory.noise.levels)
        explanation = self._explain(observation, seeds, memory)
        if not explanation.is_even:
            observation, explanation = self._noise.relearn(observation, explanation, memory)
        may_hide = not explanation.is_poor and is_weak(observation, explanation.fit)
        if may_hide and memory is None and self._options.unknown_phase is None:
            explanation = deepened(self._fitter, observation, explanation)

        route: Route = "search" if explanation.searched else "seeded" if seeds else "closed_form"
        estimate, fit = self._reviewed(observation, explanation, route, memory)
        if memory:
            is_trusted = estimate.status != "poor_fit"
            before, memory.seeds = memory.seeds, fit.thetas if is_trusted else []
            memory.has_changed = route != "seeded" and is_trusted and self._has_left(fit, before)
            if may_hide and is_trusted and self._summed:
                self._summed.add(memory, observation, fit, before)
            else:
                memory.evidence = None
        return estimate

    def _reviewed(
        self,
        observation: Observation,
        explanation: Explanation,
        route: Route,
        memory: StreamMemory | None,
    ) -> tuple[Estimate, Fit]:
        """The estimate and its fit, once grating lobes, crowds and faults have been ruled out."""
        placed, doubt = self._placed(observation, explanation, route == "seeded")
        route = "search" if placed.searched else route
        estimate = report(placed, route, observation, self._describer, self._options)
        found, verdict = self._reviewer.review(observation, placed, estimate.paths, memory)
        if found.fit is not placed.fit:
            found, doubt = self._placed(observation, found, False)
            estimate = report(found, "search", observation, self._describer, self._options)
        # A fault makes every lobe fit badly, and a source out of view can look like any fault.
        if doubt and (doubt == "out_of_view" or not verdict):
            verdict = Verdict(doubt)
        if verdict:
            estimate.status, estimate.misfit = "poor_fit", max(estimate.misfit, verdict.misfit)
            estimate.hint, estimate.hint_chains = verdict.hint, verdict.chains
        return estimate, found.fit

    def _placed(
        self, observation: Observation, explanation: Explanation, is_followed: bool
    ) -> tuple[Explanation, Hint | None]:
        if not self._manifold.has_rival_lobes:
            return explanation, None
        if not is_followed:
            explanation = without_stand_ins(self._fitter, observation, explanation)
        view = self._options.field_of_view
        return place_paths(self._fitter, observation, explanation, view, is_followed)

    def _has_left(self, fit: Fit, seeds: Sequence[Theta]) -> bool:
        """Whether there were seeds, but the strongest path lies in the main lobe of none."""
        if not (seeds and fit.paths):
            return False
        strongest = max(fit.paths, key=lambda path: path.glrt)
        return not any(self._manifold.are_near(strongest.theta, seed, 1) for seed in seeds)


class MaximumLikelihood(ImrdMusic):
    """Search and refinement alone, with no use of a shift pair."""

    uses_esprit = False


class _Explainer:
    """Chooses where a slot's fit starts, and fits it. Reviews and noise learning call it again."""

    def __init__(self, joint: JointFitter, unknown: UnknownPhase | None, uses_esprit: bool) -> None:
        self._fitter, self._joint = joint.fitter, joint
        self._unknown, self._uses_esprit = unknown, uses_esprit

    def explain(
        self,
        observation: Observation,
        seeds: Sequence[Theta] = (),
        memory: StreamMemory | None = None,
    ) -> Explanation:
        fitter, unknown = self._fitter, self._unknown
        if unknown is not None:
            if memory is None:
                found = self._joint.from_search(observation, unknown)
            else:
                found = follow_phases(self._joint, observation, unknown, seeds, memory.phases)
            # Without a fit, the slot holds only noise, or a signal that nothing explains.
            return found or fitter.assess(observation, [])

        has_esprit = self._uses_esprit and fitter.pair is not None
        find_start = fitter.esprit if has_esprit else fitter.beamformer_peaks
        start = seeds or find_start(observation)
        if seeds:
            explanation = fitter.follow(observation, seeds, find_start)
        else:
            explanation = fitter.explain(observation, start)
        if explanation.is_poor and start:  # A wrong start can end in a local minimum.
            afresh = fitter.explain(observation, [])
            explanation = afresh if afresh.misfit < explanation.misfit else explanation
        if start and not (seeds or has_esprit):
            return explanation._replace(searched=True)
        return explanation


def _check_phases(codebook: Codebook, unknown: UnknownPhase) -> None:
    """A phase that only one row shares takes all of that row's phase information."""
    if unknown != "pilot" and codebook.pilots < 2:
        raise InputError("an unknown phase per chain needs two pilots or more")

"""The default method: the paper's ESPRIT step, followed by deterministic maximum likelihood."""

from hdsrt.errors import InputError
from hdsrt.estimation.chain_noise import ChainNoise
from hdsrt.estimation.diagnosis.known import known_faults
from hdsrt.estimation.diagnosis.review import Reviewer
from hdsrt.estimation.diagnosis.verdicts import Verdict
from hdsrt.estimation.engine import Observation
from hdsrt.estimation.fitting import Explanation, Fitter
from hdsrt.estimation.grating import place_paths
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

    def __init__(self, codebook: Codebook, snapshots: int, options: Options) -> None:
        self._options, self._manifold = options, codebook.panel
        self._fitter = Fitter(codebook, snapshots, options)
        self._joint = JointFitter(self._fitter)
        faults = known_faults(self._joint, options, self._explain)
        self._reviewer = Reviewer(self._fitter, options, faults)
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
        route: Route = "seeded" if memory and memory.seeds else "closed_form"
        if memory and memory.noise.levels:
            observation = self._noise.weighed(observation, memory.noise.levels)
        explanation = self._explain(observation, memory)
        if not explanation.is_even:
            observation, explanation = self._noise.relearn(observation, explanation, memory)
        may_hide = not explanation.is_poor and is_weak(observation, explanation.fit)
        if may_hide and memory is None and self._options.unknown_phase is None:
            explanation = deepened(self._fitter, observation, explanation)
        explanation, doubt = self._placed(observation, explanation, route == "seeded")
        route = "search" if explanation.searched else route
        estimate = report(explanation, route, observation, self._manifold, self._options)
        found, verdict = self._reviewer.review(observation, explanation, estimate.paths, memory)
        if found.fit is not explanation.fit:
            found, doubt = self._placed(observation, found, False)
            estimate = report(found, "search", observation, self._manifold, self._options)
        # A fault makes every lobe fit badly, and a source out of view can look like any fault.
        if doubt and (doubt == "out_of_view" or not verdict):
            verdict = Verdict(doubt)
        if verdict:
            estimate.status, estimate.misfit = "poor_fit", max(estimate.misfit, verdict.misfit)
            estimate.hint, estimate.hint_chains = verdict.hint, verdict.chains
        if memory:
            before, memory.seeds = memory.seeds, [] if verdict else found.fit.thetas
            if may_hide and self._summed and not verdict:
                self._summed.add(memory, observation, found.fit, before)
            else:
                memory.evidence = None
        return estimate

    def _start(self, observation: Observation) -> list[Theta]:
        return self._fitter.esprit(observation)

    def _placed(
        self, observation: Observation, explanation: Explanation, is_seeded: bool
    ) -> tuple[Explanation, Hint | None]:
        if not self._manifold.has_rival_lobes:
            return explanation, None
        view, is_followed = self._options.field_of_view, is_seeded and not explanation.searched
        return place_paths(self._fitter, observation, explanation, view, is_followed)

    def _explain(self, observation: Observation, memory: StreamMemory | None = None) -> Explanation:
        fitter, unknown = self._fitter, self._options.unknown_phase
        if unknown is None:
            start = memory.seeds if memory and memory.seeds else self._start(observation)
            explanation = fitter.explain(observation, start)
            if explanation.is_poor and start:  # A wrong start can end in a local minimum.
                afresh = fitter.explain(observation, [])
                return afresh if afresh.misfit < explanation.misfit else explanation
            return explanation
        if memory is None:
            found = self._joint.from_search(observation, unknown)
        else:
            found = follow_phases(self._joint, observation, unknown, memory)
        # Without a fit, the slot holds only noise, or a signal that nothing explains.
        return found or fitter.assess(observation, [])


class MaximumLikelihood(ImrdMusic):
    """Search and refinement alone, with no use of a shift pair."""

    def _start(self, observation: Observation) -> list[Theta]:
        return []


def _check_phases(codebook: Codebook, unknown: UnknownPhase) -> None:
    """A phase that only one row shares takes all of that row's phase information."""
    if unknown != "pilot" and codebook.pilots < 2:
        raise InputError("an unknown phase per chain needs two pilots or more")

"""IMRD-MUSIC: the shift pair's closed form, refined on the likelihood and checked against it."""

from hdsrt.errors import InputError
from hdsrt.estimation.engine import Cycles
from hdsrt.estimation.fitting import Explanation, Fitter
from hdsrt.estimation.methods import Options, UnknownPhase
from hdsrt.estimation.phases.joint import JointFitter
from hdsrt.estimation.phases.stream import PhaseStream
from hdsrt.estimation.report import report
from hdsrt.estimation.results import Estimate, Hint, Route
from hdsrt.model.arrays import Bools, Complexes
from hdsrt.model.codebook import Codebook

# A diagnosis takes several slots' time, so a stream repeats its last one for this many slots.
_DIAGNOSE_EVERY = 500


class ImrdMusic:
    """Starts from the last slot's paths when tracking, and otherwise from the closed form."""

    def __init__(self, codebook: Codebook, streams: int, options: Options) -> None:
        self._options = options
        self._fitter = Fitter(codebook, streams, options)
        self._joint = JointFitter(self._fitter)
        self._phases = None
        if options.unknown_phase is not None:
            _check_phases(codebook, options.unknown_phase)
            if options.track:
                self._phases = PhaseStream(self._fitter, self._joint, options.unknown_phase)
        self._seeds: list[Cycles] = []
        self._hint: Hint = "unknown"
        self._hint_age = _DIAGNOSE_EVERY

    def solve(self, samples: Complexes, present: Bools | None) -> Estimate:
        if not self._fitter.load(samples, present):
            return Estimate("no_signal")
        route: Route = "seeded" if self._seeds else "closed_form"
        explanation = self._explain()
        route = "search" if explanation.searched else route
        estimate = report(explanation, route, self._fitter, self._options)
        self._hint_age += 1
        if explanation.is_poor:
            estimate.hint = self._diagnose(explanation)
        if self._options.track:
            self._seeds = [] if explanation.is_poor else explanation.fit.cycles
        return estimate

    def reset(self) -> None:
        self._seeds, self._hint_age = [], _DIAGNOSE_EVERY
        if self._phases is not None:
            self._phases.reset()

    def _start(self) -> list[Cycles]:
        return self._fitter.closed_form()

    def _explain(self) -> Explanation:
        unknown = self._options.unknown_phase
        if unknown is None:
            start = self._seeds or self._start()
            explanation = self._fitter.explain(start)
            if explanation.is_poor and start:  # A wrong start can end in a false valley.
                afresh = self._fitter.explain([])
                return afresh if afresh.misfit < explanation.misfit else explanation
            return explanation
        if self._phases is None:
            return self._joint.from_search(unknown) or self._joint.without_paths()
        return self._phases.explain(self._seeds) or self._joint.without_paths()

    def _diagnose(self, explanation: Explanation) -> Hint:
        if explanation.misfit <= self._options.max_misfit:
            return "too_few_rows"
        if self._hint_age >= _DIAGNOSE_EVERY or not self._options.track:
            is_full = len(explanation.fit.paths) >= self._fitter.most_paths
            otherwise: Hint = "too_many_paths" if is_full else "unknown"
            fault = self._joint.diagnose(self._options.unknown_phase, explanation.misfit)
            self._hint = fault or otherwise
            self._hint_age = 0
        return self._hint


class MaximumLikelihood(ImrdMusic):
    """Search and refinement alone, with no use of a shift pair."""

    def _start(self) -> list[Cycles]:
        return []


def _check_phases(codebook: Codebook, unknown: UnknownPhase) -> None:
    """A phase that only one row shares takes all of that row's phase information."""
    if unknown != "chain" and codebook.chains < 2:
        raise InputError("an unknown phase per pilot needs two chains or more")
    if unknown != "pilot" and codebook.pilots < 2:
        raise InputError("an unknown phase per chain needs two pilots or more")

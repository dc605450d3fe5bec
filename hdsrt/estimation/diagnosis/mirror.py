"""Conjugated samples, as behind an oscillator above the carrier, or with I and Q swapped."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hdsrt.estimation.detection import FALSE_REPORT, thresholds
from hdsrt.estimation.diagnosis.fault import Rival
from hdsrt.estimation.engine import Observation
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.fitting import Fitter
from hdsrt.estimation.results import Hint
from hdsrt.estimation.signals import live_rows
from hdsrt.model.arrays import Bools
from hdsrt.model.path import Path

# A chain is unlike another if it follows the conjugate of that one's signal this much more closely.
_UNLIKE = 1.5


@dataclass(frozen=True)
class MirrorFault:
    fitter: Fitter
    explain: Callable[[Observation], Explanation]
    hint: Hint = "mirrored"

    def is_suspected(
        self, observation: Observation, explanation: Explanation, paths: Sequence[Path]
    ) -> bool:
        return False  # Conjugated samples that fit well are a sound scene from other directions.

    def retry(self, observation: Observation, explanation: Explanation) -> Rival | None:
        samples, suspects = observation.samples, list(_suspects(observation))
        pilots, chains, snapshots = samples.shape
        if snapshots == 1 and min(pilots, chains) > 1 and not explanation.fit.paths:
            suspects += list(np.eye(chains, dtype=bool))  # One symbol shows no split.
        for is_mirrored in suspects:
            undone = np.where(is_mirrored[:, None], samples.conj(), samples)
            found = self.explain(observation._replace(samples=undone))
            if not found.is_poor and self._is_more_than_noise(observation, found):
                some = () if is_mirrored.all() else tuple(np.flatnonzero(is_mirrored).tolist())
                return Rival(found, 1, self.fitter.codebook.panel, some)
        return None

    def _is_more_than_noise(self, observation: Observation, explanation: Explanation) -> bool:
        """Conjugating noise that chains share leaves it coloured, so the test has to be strict."""
        fitter, fit = self.fitter, explanation.fit
        least = thresholds(fitter.space, observation.rank - 1, fitter.snapshots, FALSE_REPORT**2)
        return bool(fit.paths) and fit.residual < (1 - least.of_residual) * fit.total


def _suspects(observation: Observation) -> Iterator[Bools]:
    """The sets of chains, (chains,), that may be conjugated.

    A mirrored chain carries the conjugate of the others' signal. That splits the chains in two, and
    only a fit can tell which side is wrong. With no split, all of them are. Under real weights
    both sides fit, so the smaller comes first.
    """
    rows, (pilots, chains, _) = live_rows(observation), observation.samples.shape
    strongest = rows[np.vecdot(rows, rows).real.argmax()]
    matches = np.abs(rows @ np.stack([strongest.conj(), strongest], axis=1)) ** 2
    alike, unlike = matches.reshape(pilots, chains, 2).sum(axis=0).T
    split = unlike > _UNLIKE * alike
    yield from (side for side in sorted((split, ~split), key=np.sum) if side.any())

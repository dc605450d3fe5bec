"""What a known fault must be able to do."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from hdsrt.estimation.engine import Observation
from hdsrt.estimation.explanation import Explanation
from hdsrt.estimation.results import Hint
from hdsrt.model.manifold import Describer
from hdsrt.model.path import Path


class Rival(NamedTuple):
    """A slot as a fault's model explains it. Its energies may be on any scale.

    Attributes:
        unknowns: how many real numbers the fault was free to choose.
        manifold: the one that the explanation's thetas belong to.
        chains: those that are at fault, where the fault is only in some.
        is_proven: whether the fault has tested this itself, in a way that a score cannot.
    """

    explanation: Explanation
    unknowns: int
    manifold: Describer
    chains: tuple[int, ...] = ()
    is_proven: bool = False


class Fault(Protocol):
    """Building one must cost next to nothing, since most estimators never ask it."""

    @property
    def hint(self) -> Hint: ...

    def is_suspected(
        self, observation: Observation, explanation: Explanation, paths: Sequence[Path]
    ) -> bool:
        """A cheap sign that a fit which looks good has this fault. A bad fit asks all faults."""

    def retry(self, observation: Observation, explanation: Explanation) -> Rival | None:
        """Fit the slot again with this fault; None if that explains nothing."""

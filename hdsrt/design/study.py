"""Answers the questions that ``hdsrt design`` is asked."""

from dataclasses import dataclass

from hdsrt.design.assessment import Assessment
from hdsrt.design.choice import Choice, best_codebook, fewest_pilots
from hdsrt.design.plan import Plan
from hdsrt.design.powers import assess
from hdsrt.errors import InputError
from hdsrt.model.codebook import Codebook


@dataclass(frozen=True)
class PilotNeed:
    """``pilots`` is None where even ``most_tried`` do not reach the accuracy."""

    accuracy_deg: float
    pilots: int | None
    most_tried: int


@dataclass(frozen=True, eq=False)
class Design:
    assessment: Assessment
    need: PilotNeed | None
    choice: Choice | None


def study(
    plan: Plan,
    *,
    accuracy_deg: float | None = None,
    best_of: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Design:
    """Assess the plan's codebook, or the best of ``best_of`` seeds from the plan's own upwards."""
    codebook, need, choice = plan.codebook(), None, None
    if accuracy_deg is not None:
        most = plan.most_pilots
        pilots = fewest_pilots(lambda n: plan.codebook(pilots=n), plan.task, accuracy_deg, most)
        need = PilotNeed(accuracy_deg, pilots, most)
    if best_of is not None:
        if isinstance(plan.source, Codebook):
            raise InputError("--best-of draws codebooks, but the config names a codebook file")
        if best_of < 1:
            raise InputError(f"--best-of must be at least 1, not {best_of}")
        seeds = range(plan.source["seed"], plan.source["seed"] + best_of)
        choice = best_codebook(
            plan.codebook, plan.task, seeds, workers=workers, scheduler=scheduler
        )
        codebook = plan.codebook(seed=choice.seed)
    return Design(assess(codebook, plan.task), need, choice)

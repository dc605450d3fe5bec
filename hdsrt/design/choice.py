"""Searches among codebooks: for the fewest pilots, and for the best of many random draws."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hdsrt.batch.parallel import ordered_map
from hdsrt.batch.progress import progress_bar
from hdsrt.design.assessment import Task
from hdsrt.design.powers import assess
from hdsrt.errors import InputError
from hdsrt.model.codebook import Codebook


def fewest_pilots(
    with_pilots: Callable[[int], Codebook], task: Task, accuracy_deg: float, most: int
) -> int | None:
    """A count of pilots that meets the accuracy where one fewer does not; None if ``most`` fail."""
    if not 0 < accuracy_deg < math.inf:
        raise InputError(f"the wanted accuracy must be above 0 degrees, not {accuracy_deg}")

    def meets(pilots: int) -> bool:
        return assess(with_pilots(pilots), task).meets(accuracy_deg)

    too_few, enough = 0, 1
    while not meets(enough):
        if enough == most:
            return None
        too_few, enough = enough, min(2 * enough, most)
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if meets(middle) else (middle, enough)
    return enough


@dataclass(frozen=True)
class Choice:
    """The seed of the best codebook, and the medians over all drawn: what a random one gives."""

    seed: int
    drawn: int
    median_worst_deg: float
    median_sidelobe_db: float


def best_codebook(
    generate: Callable[..., Codebook],
    task: Task,
    seeds: range,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Choice:
    """The ``generate(seed=...)`` with the least worst-case bound times sidelobe, both in decibels.

    A decibel gained on either counts the same. One that is infinite for all has no say.
    """
    rate = partial(_rate, generate, task)
    rated = []
    with (
        contextlib.closing(ordered_map(rate, seeds, workers=workers, scheduler=scheduler)) as rates,
        progress_bar("Codebooks", len(seeds)) as advance,
    ):
        for figures in rates:
            rated.append(figures)
            advance(1)
    worst_deg, sidelobe_db = np.array(rated).T
    costs_db = np.stack([20 * np.log10(worst_deg), sidelobe_db])
    best = costs_db[np.isfinite(costs_db).any(axis=1)].sum(axis=0).argmin()
    return Choice(
        seeds[best], len(seeds), float(np.median(worst_deg)), float(np.median(sidelobe_db))
    )


def _rate(generate: Callable[..., Codebook], task: Task, seed: int) -> tuple[float, float]:
    assessment = assess(generate(seed=seed), task)
    return assessment.prediction.worst_deg, assessment.sidelobe_db

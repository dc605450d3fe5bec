"""Random arrays, scenes and faults: how often a slot is wrong and ok, or a source is lost."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hdsrt.bench import draws
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.results import Estimate, Hint
from hdsrt.estimation.scoring import MISS_DEG
from hdsrt.model.arrays import Reals
from hdsrt.model.layout import Layout

ARRAYS = 1000
# An estimate is true if it is within MISS_DEG of a path, or within this many of its own deviations.
_COVERED = 5.0
_MOST_PATHS = 8


class Kind(NamedTuple):
    """What is drawn for each array: a thousand slots in all.

    Attributes:
        paths: the least and most in a scene. Neither exceeds a third of the rows, or a quarter with
            one symbol.
        snr_db: the range of the weakest path's SNR.
        hints: those that name the fault.
    """

    fault: draws.Fault
    slots: int
    paths: tuple[int, int] = (1, 3)
    snr_db: tuple[float, float] = (10.0, 30.0)
    hints: tuple[Hint, ...] = ()


KINDS = {
    "sound": Kind(draws.sound, 500, (1, 5), (20.0, 40.0)),
    "sound_weak": Kind(draws.sound, 130, snr_db=(0.0, 20.0)),
    "sound_crowd": Kind(draws.sound, 5, (_MOST_PATHS, _MOST_PATHS), (20.0, 40.0)),
    "noise": Kind(draws.sound, 200, (0, 0)),
    "rough_elements": Kind(draws.rough_elements, 40),
    "chain_phases": Kind(draws.chain_phases, 45, hints=("chain_phase",)),
    "one_chain_turned": Kind(draws.one_chain_turned, 15, hints=("chain_phase",)),
    "pilot_phases": Kind(draws.pilot_phases, 30, hints=("pilot_phase",)),
    "both_phases": Kind(
        draws.both_phases, 10, hints=("pilot_and_chain_phase", "pilot_phase", "chain_phase")
    ),
    "chain_gains": Kind(draws.chain_gains, 10, hints=("chain_gain",)),
    "deaf_chain": Kind(draws.deaf_chain, 5, hints=("chain_gain",)),
    "mirrored": Kind(draws.mirrored, 10, hints=("mirrored",)),
}


def run(quick: bool) -> dict[str, float]:
    counts: Counter[tuple[str, str]] = Counter()
    for seed in range(2 if quick else ARRAYS):
        counts.update(outcomes_of_array(seed, share=0.05 if quick else 1.0))
    return figures_of(counts)


def figures_of(counts: Counter[tuple[str, str]]) -> dict[str, float]:
    figures: dict[str, float] = {}
    for name, kind in KINDS.items():
        slots = figures[f"{name}_slots"] = counts[name, "slot"]
        for outcome in ("ok", "wrong_and_ok", "lost", "all_found"):
            figures[f"{name}_{outcome}_percent"] = 100 * counts[name, outcome] / slots
        if kind.hints:
            poor = max(counts[name, "poor_fit"], 1)
            figures[f"{name}_named_percent"] = 100 * counts[name, "named"] / poor
    return figures


def outcomes_of_array(seed: int, share: float = 1.0) -> Iterator[tuple[str, str]]:
    """Pairs of kind and outcome, for one random array."""
    rng = np.random.default_rng(seed)
    layout = draws.random_layout(rng)
    estimator = Estimator(layout)
    for name, kind in KINDS.items():
        drawn = kind._replace(slots=max(round(share * kind.slots), 1))
        for outcome in outcomes(layout, estimator, drawn, rng):
            yield name, outcome


def outcomes(
    layout: Layout, estimator: Estimator, kind: Kind, rng: np.random.Generator
) -> Iterator[str]:
    """For each slot: ``slot``, its status, and whichever of the other outcomes hold."""
    most = layout.codebook.rows // (4 if layout.symbols == 1 else 3)
    paths = min(kind.paths[0], most), min(kind.paths[1], most)
    scenes = draws.random_scenes(layout, kind.slots, paths, kind.snr_db, rng)
    slots = zip(kind.fault(layout, scenes, rng), scenes.angles_deg, scenes.exists, strict=True)
    for samples, angles_deg, exists in slots:
        estimate = estimator.estimate(samples)
        yield from ("slot", estimate.status)
        if estimate.status != "poor_fit":
            yield from _errors(estimate, angles_deg[exists])
        elif estimate.hint in kind.hints:
            yield "named"


def _errors(estimate: Estimate, true_deg: Reals) -> Iterator[str]:
    """Of a slot that gives no warning: is a reported path not there, or a true one not reported?"""
    fields = [(p.az_deg, p.el_deg, p.az_std_deg, p.el_std_deg) for p in estimate.paths]
    found = np.array([[value or 0.0 for value in path] for path in fields]).reshape(-1, 1, 4)
    errors_deg = np.abs(found[..., :2] - true_deg)
    is_near = np.hypot(errors_deg[..., 0], errors_deg[..., 1]) <= MISS_DEG
    matches = is_near | (errors_deg <= _COVERED * found[..., 2:]).all(axis=2)
    if not matches.any(axis=1).all():
        yield "wrong_and_ok"
    yield "all_found" if matches.any(axis=0).all() else "lost"

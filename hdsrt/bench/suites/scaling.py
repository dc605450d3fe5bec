"""The cost of an estimate against the array's size and the number of symbols."""

import resource
import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hdsrt.bench.cases import Case
from hdsrt.bench.timing import median_over_eigh, random_slots
from hdsrt.estimation.estimator import Estimator
from hdsrt.formats.pictures import new_picture, save_png
from hdsrt.model.geometry import Panel

SIDES = (16, 32, 64, 128)
# (chains, pilots)
CODEBOOKS = ((8, 12), (16, 16))


def run(quick: bool) -> dict[str, float]:
    slots = 6 if quick else 1000
    figures = {}
    for chains, pilots in CODEBOOKS:
        for side in SIDES[:2] if quick else SIDES:
            case = Case(codebook={"panel": Panel(side, side), "chains": chains, "pilots": pilots})
            name = _name(side, chains, pilots)
            figures[f"{name}_over_eigh"] = _median_over_eigh(case, slots)
    figures["640_symbols_over_eigh"] = _median_over_eigh(Case(symbols=640), slots)
    reference = figures[f"{_name(32, 8, 12)}_over_eigh"]
    for larger in (name, "640_symbols"):
        figures[f"{larger}_over_reference"] = figures[f"{larger}_over_eigh"] / reference
    # Of this whole process, simulator included, so more than the largest estimator needs.
    unit_bytes = 1 if sys.platform == "darwin" else 1024
    figures["peak_mb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit_bytes / 1e6
    return figures


def plot(figures: Mapping[str, float], path: Path) -> None:
    """Draw the median estimate against the number of antennas, from the figures of ``run``."""
    picture = new_picture(6.4, 3.6)
    axes = picture.subplots()
    for chains, pilots in CODEBOOKS:
        costs = [figures.get(f"{_name(side, chains, pilots)}_over_eigh", np.nan) for side in SIDES]
        axes.plot(SIDES, costs, "o-", label=f"{chains} chains, {pilots} pilots")
    axes.set_xscale("log", base=2)
    axes.set_xticks(SIDES, [f"{side}x{side}" for side in SIDES])
    axes.set(xlabel="panel", ylabel="median estimate, in eighs", ylim=(0, None))
    axes.grid(alpha=0.3)
    axes.legend()
    save_png(picture, path)


def _name(side: int, chains: int, pilots: int) -> str:
    return f"{side}x{side}_{chains}_chains_{pilots}_pilots"


def _median_over_eigh(case: Case, slots: int) -> float:
    layout = case.layout()
    estimator = Estimator(layout, paths=case.paths)
    return median_over_eigh(estimator.estimate, random_slots(case, layout, slots))

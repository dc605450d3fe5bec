"""The cost of an estimate against the array's size and the number of symbols."""

import resource
import sys
from collections.abc import Mapping
from pathlib import Path

from hdsrt.estimation.estimator import Estimator
from hdsrt.model.geometry import Panel
from hdsrt.studies.cases import Case
from hdsrt.studies.pictures import new_picture, save_png
from hdsrt.studies.timing import median_us, random_slots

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
            figures[f"{name}_us"] = _median_us(case, slots)
    figures["640_symbols_us"] = _median_us(Case(symbols=640), slots)
    reference_us = figures[f"{_name(32, 8, 12)}_us"]
    for larger in (name, "640_symbols"):
        figures[f"{larger}_over_reference"] = figures[f"{larger}_us"] / reference_us
    # Of this whole process, simulator included, so more than the largest estimator needs.
    unit_bytes = 1 if sys.platform == "darwin" else 1024
    figures["peak_mb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit_bytes / 1e6
    return figures


def plot(figures: Mapping[str, float], path: Path) -> None:
    """Draw the median estimate against the number of antennas, from the figures of ``run``."""
    picture = new_picture(6.4, 3.6)
    axes = picture.subplots()
    for chains, pilots in CODEBOOKS:
        sides = [side for side in SIDES if f"{_name(side, chains, pilots)}_us" in figures]
        times_us = [figures[f"{_name(side, chains, pilots)}_us"] for side in sides]
        axes.plot(sides, times_us, "o-", label=f"{chains} chains, {pilots} pilots")
    axes.set_xscale("log", base=2)
    axes.set_xticks(SIDES, [f"{side}x{side}" for side in SIDES])
    axes.set(xlabel="panel", ylabel="median estimate (µs)", ylim=(0, None))
    axes.grid(alpha=0.3)
    axes.legend()
    save_png(picture, path)


def _name(side: int, chains: int, pilots: int) -> str:
    return f"{side}x{side}_{chains}_chains_{pilots}_pilots"


def _median_us(case: Case, slots: int) -> float:
    layout = case.layout()
    estimator = Estimator(layout, paths=case.paths)
    return median_us(estimator.estimate, random_slots(case, layout, slots))

"""What a band costs: in eighs, against the number of subcarriers, and live from a replay."""

import tracemalloc

from threadpoolctl import threadpool_limits

from hdsrt.bench.band_cases import BandCase
from hdsrt.bench.replay import run_replay
from hdsrt.bench.suites.wideband import LOOSE_PILOTS, RIPPLE
from hdsrt.bench.timing import median_over_eigh, random_slots
from hdsrt.estimation.estimator import Estimator
from hdsrt.simulation.motion import MovingPaths
from hdsrt.simulation.stream import Simulation

# The reference number of subcarriers and the most, each beside a tenth or ten times as many.
_TENFOLD = ((64, 640), (410, 4096))


def run(quick: bool) -> dict[str, float]:
    slots, figures = 3 if quick else 500, {}
    with threadpool_limits(1):
        for percent in (10, 20):
            case = BandCase(percent / 100)
            figures[f"band_{percent}_from_nothing_over_eigh"] = _from_nothing(case, slots)
            figures[f"band_{percent}_tracking_over_eigh"] = _tracking(case, slots)
        for name, case in (
            ("ripple", BandCase(impairments=RIPPLE)),
            ("pilot_timing", BandCase(impairments=LOOSE_PILOTS)),
            ("near_field", BandCase(rayleigh_share=0.1)),
        ):
            figures[f"{name}_from_nothing_over_eigh"] = _from_nothing(case, slots // 5 + 1)
            figures[f"{name}_tracking_over_eigh"] = _tracking(case, slots)
        for counts in _TENFOLD[:1] if quick else _TENFOLD:
            few, many = (BandCase(subcarriers=count) for count in counts)
            name, some = "{1}_over_{0}_subcarriers".format(*counts), slots // 20 + 1
            figures[f"{name}_time"] = _from_nothing(many, some) / _from_nothing(few, some)
            figures[f"{name}_memory"] = _peak_bytes(many) / _peak_bytes(few)
    simulation = Simulation(BandCase().layout(), MovingPaths())
    return figures | {
        "published_share": run_replay(simulation, 0.2 if quick else 5).published_share
    }


def _from_nothing(case: BandCase, slots: int) -> float:
    layout = case.layout()
    return median_over_eigh(case.estimator(layout).estimate, random_slots(case, layout, slots))


def _tracking(case: BandCase, slots: int) -> float:
    """On the demo's moving paths, with the tracker's own time included."""
    layout = case.layout()
    simulation = Simulation(layout, MovingPaths(), case.impairments)
    estimator = case.estimator(layout, track=True)
    return median_over_eigh(estimator.estimate, map(simulation.observe, range(slots)))


def _peak_bytes(case: BandCase) -> int:
    """All that building an estimator and one slot allocate."""
    layout, samples = case.layout(), next(random_slots(case, case.layout(), 1))
    tracemalloc.start()
    try:
        Estimator(layout).estimate(samples)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()

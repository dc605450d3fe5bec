"""Angles and delays over a band: against the bound, undeclared, on small arrays and on traces."""

import os
from pathlib import Path
from typing import TypeVar

import numpy as np

from hdsrt.bench.band_cases import (
    BandCase,
    delay_errors_s,
    has_ghost,
    match_with_delay,
    run_band_case,
)
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.scoring import angles_of, match
from hdsrt.formats.capture import open_capture
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.model.near_field import SPEED_OF_LIGHT_M_S
from hdsrt.simulation.impairments import PERFECT, Impairments

T = TypeVar("T")

RIPPLE = Impairments(ripple_db=3, ripple_deg=30)
LOOSE_PILOTS = Impairments(pilot_phase_deg=180, pilot_timing_samples=2)
ROUGH = Impairments(element_phase_deg=4, element_gain_db=0.6)
CASES = {
    **{
        f"band_{percent}_percent_{snr_db}_db": BandCase(percent / 100, snr_db)
        for percent in (1, 10, 20)
        for snr_db in (-10, 0, 30)
    },
    "ripple": BandCase(impairments=RIPPLE),
    "pilot_phase_and_timing": BandCase(impairments=LOOSE_PILOTS),
    "a_stream_per_subcarrier": BandCase(own_streams=True),
    "one_direction_two_delays": BandCase(echo_cells=2),
    "range_10_percent": BandCase(rayleigh_share=0.1),
}
# Each of Sionna's files, and whether its source is near.
TRACES = {"sionna_room_wideband": False, "sionna_near_wideband": True}
# Rays from this SNR upwards must be found.
_STRONG_DB = -10.0
_SMALL_PANELS = Panel(4, 4), Panel(6, 6), Panel(8, 4), Panel(8, 8), Panel(12, 8), Panel(16, 16)
_SLOTS_PER_ARRAY = 10


def run(quick: bool) -> dict[str, float]:
    scenes = 2 if quick else 500
    figures: dict[str, float] = {}
    for name, case in CASES.items():
        figures |= _named(name, run_band_case(case, scenes))
    for percent in (3, 10, 20):
        figures |= _named(f"undeclared_{percent}", undeclared(BandCase(percent / 100), scenes))
    figures |= _named("small_arrays", small_arrays(2 * scenes))
    for name, near_field in TRACES.items():
        file = Path(os.environ.get("HDSRT_TEST_DATA", os.devnull), f"{name}.npz")
        if file.is_file():
            figures |= _named(name, traced(file, near_field))
    return figures


def undeclared(case: BandCase, scenes: int) -> dict[str, float]:
    """The shares of slots that pass with a ghost or a wrong angle, and that get the right hint."""
    layout, wrong, hinted = case.layout(), 0, 0
    estimator = Estimator(Layout(layout.codebook, layout.symbols))
    for scene, samples in case.slots(layout, scenes, np.random.default_rng(0)):
        estimate = estimator.estimate(samples)
        right = match(scene.angles_deg, angles_of(estimate.paths))[1]
        wrong += estimate.status == "ok" and len(right) < len(estimate.paths)
        hinted += estimate.hint == "wideband"
    return {"wrong_and_ok": wrong / scenes, "hinted": hinted / scenes}


def small_arrays(arrays: int) -> dict[str, float]:
    """The shares of slots that pass, and that pass with a ghost or a wrong angle."""
    rng, slots = np.random.default_rng(0), []
    for _ in range(arrays):
        case = _small_case(rng)
        estimator = case.estimator(layout := case.layout(int(rng.integers(2**32))))
        for scene, samples in case.slots(layout, _SLOTS_PER_ARRAY, rng):
            estimate = estimator.estimate(samples)
            is_ok = estimate.status == "ok"
            slots.append((is_ok, is_ok and has_ghost(scene, estimate)))
    return dict(zip(("ok", "wrong_and_ok"), np.mean(slots, axis=0).tolist(), strict=True))


def _small_case(rng: np.random.Generator) -> BandCase:
    def one_of(*choices: T) -> T:
        return choices[rng.integers(len(choices))]

    subcarriers, fault = one_of(2, 3, 4, 8, 16, 64), one_of(PERFECT, RIPPLE, LOOSE_PILOTS, ROUGH)
    return BandCase(
        share=one_of(0.01, 0.05, 0.1, 0.2),
        snr_db=rng.uniform(0, 30),
        paths=one_of(1, 2, 3),
        subcarriers=subcarriers,
        own_streams=fault is PERFECT and one_of(False, True),
        impairments=fault,
        codebook={
            "panel": one_of(*_SMALL_PANELS),
            "chains": one_of(2, 4, 8),
            "pilots": one_of(2, 3, 4, 6, 8, 12),
            "architecture": one_of("dynamic", "subarray", "full", "overlapping"),
        },
    )


def traced(file: Path, near_field: bool) -> dict[str, float]:
    """Counts over a ray tracer's capture, and the median errors of each slot's strongest path."""
    capture = open_capture(file)
    estimator, band = Estimator(capture.layout, near_field=near_field), capture.layout.band
    assert band is not None
    with np.load(file) as keys:
        truths = list(zip(keys["true_deg"], keys["true_delay_s"], keys["true_snr_db"], strict=True))
    counts, errors = [], []
    for slot, (true_deg, true_s, snr_db) in zip(capture.slots(), truths, strict=True):
        estimate = estimator.estimate(slot.samples)
        paths = estimate.paths
        true, found = match_with_delay(true_deg, true_s, paths, band)
        missed = int(np.sum(np.delete(snr_db, true) > _STRONG_DB))
        counts.append((estimate.status != "ok", missed, len(paths) - len(found)))
        errors.append(
            (
                np.linalg.norm(angles_of(paths)[0] - true_deg[0]),
                abs(delay_errors_s(true_s, paths, band)[0, 0]) * 1e12,
                abs((paths[0].range_m or np.inf) / (true_s[0] * SPEED_OF_LIGHT_M_S) - 1),
            )
        )
    figures = dict(zip(("not_ok", "missed", "ghosts"), np.sum(counts, axis=0), strict=True))
    figures["median_deg"], figures["median_ps"], _ = np.median(errors, axis=0)
    if near_field:
        figures["worst_range_share"] = np.max(errors, axis=0)[2]
    return {name: float(value) for name, value in figures.items()}


def _named(prefix: str, figures: dict[str, float]) -> dict[str, float]:
    return {f"{prefix}_{name}": value for name, value in figures.items()}

"""Adaptive beams against fixed ones: precision, fades, new paths, turns and rough hardware."""

import dataclasses
import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hdsrt.bench.cases import trusted_paths
from hdsrt.bench.closed_loop import DELAY_SLOTS, PHASE_BITS, Played, play
from hdsrt.bench.suites import nist
from hdsrt.bench.suites.tracking import EVENT_SLOT, Turning, ids_on, swinging_paths
from hdsrt.control.shifters import Shifters
from hdsrt.control.table import build_table
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.scoring import angles_of, errors_deg, match
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.arrays import Reals
from hdsrt.model.band import even_subcarriers_hz
from hdsrt.model.layout import Layout
from hdsrt.simulation.impairments import Impairments
from hdsrt.simulation.motion import REFERENCE_PATHS, Blockage, MovingPath, MovingPaths

SETTLING_SLOTS = 50  # The first beams are in place by then.
EVENT_S = EVENT_SLOT / 1000
JUMP_DEG = 30.0
ROUGH = Impairments(element_phase_deg=5.0, element_gain_db=0.5)


def run(quick: bool) -> dict[str, float]:
    layout = Layout(generate_codebook(phase_bits=PHASE_BITS))
    estimator = Estimator(layout, track=True)
    slots, seeds = (100, range(1)) if quick else (4000, range(40))
    table = build_table(Shifters(layout.codebook, PHASE_BITS), 1024)
    drifting = Estimator(layout, track=True, unknown_phase="pilot")
    band = dataclasses.replace(layout, carrier_hz=3e11, subcarrier_hz=even_subcarriers_hz(15e9, 64))
    cases = {
        "moving": precision(estimator, slots),
        "table": precision(estimator, slots, table=table),
        "delay_25": precision(estimator, slots, delay_slots=25),
        "pilot_phase": precision(drifting, slots, impairments=Impairments(pilot_phase_deg=180)),
        "band": precision(Estimator(band, track=True), slots),
        "scenes": precision(estimator, slots, seeds),
        "rough": precision(estimator, slots, seeds, impairments=ROUGH),
        "fade_three": fades(estimator, 3, -20.0, seeds),
        "fade_one": fades(estimator, 1, -28.0, seeds),
        "new_path": arrivals(estimator, seeds, jumps=False),
        "jump": arrivals(estimator, seeds, jumps=True),
        "turn": turns(estimator, seeds, DELAY_SLOTS),
        "turn_delay_25": turns(estimator, seeds, delay_slots=25),
    }
    if "HDSRT_TEST_DATA" in os.environ:
        cases["nist"] = walk(estimator, quick, DELAY_SLOTS)
        cases["nist_fixed"] = walk(estimator, quick, None)
    return {f"{case}_{name}": value for case in cases for name, value in cases[case].items()}


def precision(
    estimator: Estimator, slots: int, seeds: range | None = None, **loop: Any
) -> dict[str, float]:
    """Three paths at 10 dB, with the loop closed and open.

    They are the reference paths, or with ``seeds`` as many random scenes, which share the slots.
    """
    scenes = [swinging_paths(seed) for seed in seeds] if seeds else [REFERENCE_PATHS]
    each = SETTLING_SLOTS + slots // len(scenes)
    aimed, fixed = (
        [
            slot
            for seed, scene in enumerate(scenes)
            for slot in list(play(estimator, MovingPaths(scene), each, seed, **options))[
                SETTLING_SLOTS:
            ]
        ]
        for options in (loop, {**loop, "delay_slots": None})
    )
    direct_deg = [errors_deg(slot.true_deg, slot.estimate.tracks or ())[0] for slot in aimed]
    return {
        "rmse_deg": _rms(_errors_deg(aimed)),
        "gain": _rms(_errors_deg(fixed)) / _rms(_errors_deg(aimed)),
        "direct_track_rmse_deg": _rms(np.array(direct_deg)),
        "beam_sets": len({slot.beams for slot in aimed}),
        **_faults(aimed),
    }


def fades(estimator: Estimator, paths: int, snr_db: float, seeds: range) -> dict[str, float]:
    """Swinging paths fall at once from 10 dB, and stay down for longer than a track can coast."""
    fade = Blockage(EVENT_S, 1e9, loss_db=10 - snr_db)
    faded, kept = [], []
    for seed in seeds:
        scene = [_with(path, fade) for path in swinging_paths(seed)[:paths]]
        played = list(play(estimator, MovingPaths(scene), EVENT_SLOT + 300, seed))
        faded += played[EVENT_SLOT:]
        kept.append(_keeps_ids(played))
    return {"ids_kept": float(np.mean(kept)), **_faults(faded)}


def arrivals(estimator: Estimator, seeds: range, *, jumps: bool) -> dict[str, float]:
    """A path of 0 dB appears beside two tracked ones, or the strongest moves by 30 degrees."""
    until, since = Blockage(EVENT_S, 1e9), Blockage(0, EVENT_S)
    after, delays = [], []
    for seed in seeds:
        first, second, third = swinging_paths(seed)
        if jumps:
            az_deg = first.az_deg - np.copysign(JUMP_DEG, first.az_deg - 2)
            moved = dataclasses.replace(first, az_deg=az_deg)
            scene = [_with(first, until), _with(moved, since), second, third]
        else:
            scene = [first, second, _with(dataclasses.replace(third, loss_db=10.0), since)]
        played = list(play(estimator, MovingPaths(scene), EVENT_SLOT + 40, seed))[EVENT_SLOT:]
        unfound = [n for n, slot in enumerate(played, 1) if len(_ids(slot)) < len(slot.true_deg)]
        delays.append(max(unfound, default=0))
        after += played
    return {"worst_delay_slots": max(delays), **_faults(after)}


def turns(estimator: Estimator, seeds: range, delay_slots: int) -> dict[str, float]:
    """The panel starts to turn at 200 degrees a second, and goes on for 20 degrees."""
    turning, kept = [], []
    for seed in seeds:
        motion = Turning(swinging_paths(seed))
        played = list(play(estimator, motion, EVENT_SLOT + 100, seed, delay_slots=delay_slots))
        turning += played[EVENT_SLOT:]
        kept.append(_keeps_ids(played))
    return {"ids_kept": float(np.mean(kept)), **_faults(turning)}


def walk(estimator: Estimator, quick: bool, delay_slots: int | None) -> dict[str, float]:
    """The walk of the nist suite, without sockets."""
    motion = nist.walk(nist.find_file())
    slots = 100 if quick else round(motion.duration_s / nist.SLOT_S)
    estimates = [slot.estimate for slot in play(estimator, motion, slots, delay_slots=delay_slots)]
    return nist.score(motion, range(slots), estimates)


def _with(path: MovingPath, blockage: Blockage) -> MovingPath:
    return dataclasses.replace(path, blockages=(blockage,))


def _ids(slot: Played) -> list[int]:
    return ids_on(slot.true_deg, slot.estimate.tracks or ())


def _keeps_ids(played: Sequence[Played]) -> bool:
    before, after = _ids(played[EVENT_SLOT - 1]), _ids(played[-1])
    return before == after and len(after) == len(played[-1].true_deg)


def _errors_deg(played: Iterable[Played]) -> Reals:
    return np.concatenate([errors_deg(true, trusted_paths(found)) for true, found, _ in played])


def _faults(played: Sequence[Played]) -> dict[str, float]:
    """Paths missed, ``ok`` slots that hold a ghost, and errors over their reported deviations."""
    ghosts, scores = 0, []
    for true_deg, estimate, _ in played:
        paths = trusted_paths(estimate)
        found_deg = angles_of(paths)
        true, own = match(true_deg, found_deg)
        ghosts += estimate.status == "ok" and len(own) < len(found_deg)
        stds_deg = np.reshape([(p.az_std_deg, p.el_std_deg) for p in paths], (-1, 2))
        scores.append((found_deg[own] - true_deg[true]) / stds_deg[own])
    return {
        "missed": float(np.isnan(_errors_deg(played)[:, 0]).mean()),
        "ghost_slots": ghosts / len(played),
        "measured_over_reported": _rms(np.concatenate(scores)),
    }


def _rms(values: Reals) -> float:
    return float(np.sqrt(np.nanmean(np.square(values))))

"""Tracks through a swing, a blockage, a crossing and a sudden turn; and what they cost."""

import dataclasses
import time
from collections.abc import Iterator, Sequence

import numpy as np

from hdsrt.bench.cases import trusted_paths
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.results import Estimate, Path, Track
from hdsrt.estimation.scoring import angles_of, errors_deg, match
from hdsrt.estimation.tracking.tracker import Tracker
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.arrays import Reals
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.simulation.motion import REFERENCE_PATHS, Blockage, Motion, MovingPath, MovingPaths, Rays
from hdsrt.simulation.scenes import REFLECTION_LOSS_DB, random_angles
from hdsrt.simulation.stream import Simulation

EVENT_SLOT = 100  # Tracks have settled by then.
TURN_DPS = 200.0
LOCKED_DEG = 0.2


def run(quick: bool) -> dict[str, float]:
    estimator = Estimator(Layout(generate_codebook()), track=True)
    seeds = range(2 if quick else 100)
    return {
        **swing(estimator, 1000 if quick else 16_000),
        "blockage_ids_kept": float(np.mean([survives_blockage(estimator, s) for s in seeds])),
        **{
            f"{name}_ids_kept": float(np.mean([survives_pass(estimator, gap, s) for s in seeds]))
            for name, gap in (("pass_2_deg", 2.0), ("pass_1_deg", 1.0), ("crossing", 0.0))
        },
        "turn_worst_unlocked_slots": max(unlocked_slots(estimator, s) for s in seeds),
        "birth_worst_delay_slots": max(birth_delay_slots(estimator, s) for s in seeds),
        "small_array_off_share": small_array_off_share(len(seeds)),
        **_costs(estimator.layout, 500 if quick else 10_000),
    }


def swing(estimator: Estimator, slots: int) -> dict[str, float]:
    """The reference paths, of which the strongest swings by 20 degrees every 4 s."""
    of_slots, of_tracks, reported = [], [], []
    for true_deg, estimate in _play(estimator, MovingPaths(REFERENCE_PATHS), slots, seed=0):
        tracks = estimate.tracks or ()
        of_slots.append(errors_deg(true_deg, trusted_paths(estimate)))
        of_tracks.append(errors_deg(true_deg, tracks))
        deviations = np.full(true_deg.shape, np.nan)
        for path, own in zip(*match(true_deg, angles_of(tracks)), strict=True):
            deviations[path] = tracks[own].az_std_deg, tracks[own].el_std_deg
        reported.append(deviations)
    # Each is (paths, 2): an RMS over slots.
    slot_deg, track_deg, reported_deg = (
        np.sqrt(np.nanmean(np.square(each), axis=0)) for each in (of_slots, of_tracks, reported)
    )
    return {
        "swing_untracked_share": float(np.isnan(of_tracks).mean()),
        "swing_slot_az_rmse_deg": float(slot_deg[0, 0]),
        "swing_track_az_rmse_deg": float(track_deg[0, 0]),
        "swing_worst_rmse_ratio": float((track_deg / slot_deg).max()),
        "swing_least_reported_over_measured": float((reported_deg / track_deg).min()),
        "swing_most_reported_over_measured": float((reported_deg / track_deg).max()),
    }


def small_array_off_share(scenes: int) -> float:
    """Tracks over 1 degree and 5 deviations from every path: 8x8, 24 rows, one symbol, 5 dB."""
    is_off = []
    for seed in range(scenes):
        codebook = generate_codebook(Panel(8, 8), chains=4, pilots=6, seed=seed)
        estimator = Estimator(Layout(codebook, symbols=1), track=True)
        paths = [dataclasses.replace(p, az_swing_deg=seed % 2 * 20) for p in swinging_paths(seed)]
        for true_deg, estimate in _play(estimator, MovingPaths(paths, snr_db=5.0), 300, seed):
            for track in estimate.tracks or ():
                most_deg = np.maximum(1, 5 * np.array([track.az_std_deg, track.el_std_deg]))
                is_off.append((np.abs(true_deg - angles_of([track])) > most_deg).any(axis=1).all())
    return float(np.mean(is_off))


def survives_blockage(estimator: Estimator, seed: int) -> bool:
    """Whether every path has its id after the strongest was gone for 50 ms."""
    strongest, *others = swinging_paths(seed)
    blocked = dataclasses.replace(strongest, blockages=(Blockage(EVENT_SLOT / 1000, 0.05),))
    return _keeps_ids(estimator, MovingPaths([blocked, *others]), EVENT_SLOT + 60, seed)


def survives_pass(estimator: Estimator, gap_deg: float, seed: int) -> bool:
    """Whether two equally strong paths have their ids after passing, each at 10 degrees/s."""
    az_deg, el_deg = np.random.default_rng(seed).uniform(-50, 50, 2)
    paths = [
        MovingPath(az_deg - 2.5, el_deg, az_rate_dps=10),
        MovingPath(az_deg + 2.5, el_deg + gap_deg, az_rate_dps=-10),
    ]
    return _keeps_ids(estimator, MovingPaths(paths), 500, seed)


def unlocked_slots(estimator: Estimator, seed: int) -> int:
    """Slots from a sudden turn of the panel until every first id is on its path for good."""
    motion = Turning(swinging_paths(seed))
    first_ids: list[int] = []
    unlocked = 0
    for slot, (true_deg, estimate) in enumerate(_play(estimator, motion, EVENT_SLOT + 60, seed)):
        tracks = estimate.tracks or ()
        if slot == EVENT_SLOT:
            first_ids = ids_on(true_deg, tracks)
        elif slot > EVENT_SLOT:
            is_near = (np.abs(errors_deg(true_deg, tracks)) < LOCKED_DEG).all()
            if not is_near or ids_on(true_deg, tracks) != first_ids:
                unlocked = slot - EVENT_SLOT
    return unlocked


def birth_delay_slots(estimator: Estimator, seed: int) -> int:
    """Slots for which a reflection that appears beside two tracked paths has no track."""
    *others, last = swinging_paths(seed)
    late = dataclasses.replace(last, blockages=(Blockage(0, EVENT_SLOT / 1000),))
    played = _play(estimator, MovingPaths([*others, late]), EVENT_SLOT + 20, seed)
    return sum(len(ids_on(true, estimate.tracks or ())) < len(true) for true, estimate in played)


class Turning(MovingPaths):
    """The panel starts to turn about its z axis at the event."""

    def at(self, t_s: Reals, most_az_deg: float = 90.0) -> Rays:
        rays = super().at(t_s, most_az_deg)
        rays.arrival_deg[..., 0] += TURN_DPS * np.maximum(t_s - EVENT_SLOT / 1000, 0)[:, None]
        return rays


def swinging_paths(seed: int) -> list[MovingPath]:
    """A reference scene, swinging together by 20 degrees every 4 s."""
    rng = np.random.default_rng(seed)
    losses_db = (0.0, *rng.uniform(*REFLECTION_LOSS_DB, 2))
    return [
        MovingPath(az_deg, el_deg, loss_db, az_swing_deg=-20)
        for (az_deg, el_deg), loss_db in zip(random_angles(3, rng), losses_db, strict=True)
    ]


def _play(
    estimator: Estimator, motion: Motion, slots: int, seed: int
) -> Iterator[tuple[Reals, Estimate]]:
    simulation = Simulation(estimator.layout, motion, seed=seed)
    estimator.reset()
    for slot in range(slots):
        yield simulation.scene(slot).angles_deg, estimator.estimate(simulation.observe(slot))


def ids_on(true_deg: Reals, tracks: Sequence[Track]) -> list[int]:
    """The id on each true path that has a track."""
    return [tracks[own].id for own in match(true_deg, angles_of(tracks))[1]]


def _keeps_ids(estimator: Estimator, motion: Motion, slots: int, seed: int) -> bool:
    played = list(_play(estimator, motion, slots, seed))
    before, after = (ids_on(true, found.tracks or ()) for true, found in (played[10], played[-1]))
    return before == after and len(after) == len(played[-1][0])


def _costs(layout: Layout, slots: int) -> dict[str, float]:
    simulation = Simulation(layout, MovingPaths())
    start_s = time.process_time()
    for slot in range(slots):
        simulation.observe(slot)
    simulating_s = time.process_time() - start_s

    true_deg = MovingPaths().at(np.arange(slots) * layout.slot_s).arrival_deg
    seen_deg = np.random.default_rng(0).normal(true_deg, 0.02).tolist()
    stream = [[Path(az, el, 0.02, 0.02, 10.0) for az, el in paths] for paths in seen_deg]
    tracker = Tracker()
    start_s = time.process_time()
    for slot, paths in enumerate(stream):
        tracker.update(slot * 1_000_000, paths)
    return {
        "tracker_update_us": (time.process_time() - start_s) / slots * 1e6,
        "simulated_slots_per_s": slots / simulating_s,
    }

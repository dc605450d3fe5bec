"""Arrays that are no uniform panel: tiles, circles, 3-D, measured patterns and noisy chains."""

import os
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from hdsrt.bench.cases import Case, error_over_reported, percent, run_case, score_trials
from hdsrt.bench.timing import median_over_eigh, random_slots
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.scoring import angles_of, rms
from hdsrt.formats.array_files import read_pattern
from hdsrt.formats.capture import open_capture
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.arrays import Reals
from hdsrt.model.bounds import hybrid_bound_deg
from hdsrt.model.directions import unit_vectors
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.model.manifold import Manifold
from hdsrt.model.measured.array import MeasuredArray
from hdsrt.model.measured.pattern import Pattern
from hdsrt.model.positions import Positions
from hdsrt.simulation.channel import Receiver, complex_noise
from hdsrt.simulation.impairments import Impairments
from hdsrt.simulation.motion import MovingPaths
from hdsrt.simulation.scenes import random_angles
from hdsrt.simulation.stream import Simulation

# The noise that the eight chains add; the antennas' reaches a chain at about -3 dB.
CHAIN_NOISE_DB = (-6.0, -4.0, -2.0, 0.0, 2.0, 4.0, 6.0, 15.0)
ACE_PANEL, ACE_DIRECTIONS_PER_CUT = Panel(6, 6, 0.58), 21


def run(quick: bool) -> dict[str, float]:
    scenes, figures = 10 if quick else 1000, {}
    turns = np.arange(64) * 2 * np.pi / 64
    circle = Positions(5 * np.stack([np.cos(turns), 0 * turns, np.sin(turns)], axis=1))
    for name, case in {
        "tiles": Case(15, codebook={"panel": tiles(8, 6)}),
        "distant_tiles": Case(15, codebook={"panel": tiles(8, 12)}),
        "circle": Case(15, codebook={"panel": circle}),
        "3d": Case(15, angles=_all_round, codebook={"panel": cloud(128, 6)}),
    }.items():
        trials = run_case(case, scenes)
        found = score_trials(trials)
        figures[f"{name}_missed_percent"] = 100 * found.missed
        figures[f"{name}_ratio_to_bound"] = found.ratio_to_bound
        figures[f"{name}_error_over_reported"] = error_over_reported(trials)
        figures[f"{name}_ok_with_a_ghost_percent"] = percent(
            trials, lambda trial: trial.estimate.status == "ok" and trial.ghosts
        )
    with threadpool_limits(1):
        figures |= _chain_noise(scenes) | _speeds(quick)
    folder = Path(os.environ.get("HDSRT_TEST_DATA", os.devnull))
    if (file := folder / "ace_60ghz_patterns.npz").exists():
        figures |= ace(file, every=20 if quick else 1)
    if (file := folder / "lofar_irregular.npz").exists():
        figures |= lofar(file)
    return figures


def tiles(side: int, pitch: float) -> Positions:
    """Two by two square panels, whose centres are ``pitch`` wavelengths apart."""
    corners = [(x, 0, z) for z in (0, pitch) for x in (0, pitch)]
    return Positions(np.concatenate([Panel(side, side).positions + at for at in corners]))


def cloud(elements: int, side: float) -> Positions:
    return Positions(side * np.random.default_rng(0).random((elements, 3)))


def ace(file: Path, every: int = 1) -> dict[str, float]:
    """Learn from alternate cuts, and hear the others through 4 chains and 6 pilots at 20 dB."""
    table, rng = read_pattern(file), np.random.default_rng(0)
    is_learnt = np.arange(len(table.values)) // ACE_DIRECTIONS_PER_CUT % 2 == 0
    learnt = Pattern(table.directions_deg[is_learnt], table.values[is_learnt])
    absent = np.flatnonzero(~table.values.any(axis=0)).tolist()
    array = MeasuredArray(learnt, ACE_PANEL)
    codebook = generate_codebook(array, chains=4, pilots=6, dead_elements=absent)
    estimator, receiver = Estimator(Layout(codebook)), Receiver(codebook)

    estimates, true_deg = [], table.directions_deg[~is_learnt][::every]
    for arriving in table.values[~is_learnt][::every]:
        heard = (codebook.combiner @ arriving).reshape(codebook.pilots, codebook.chains, 1)
        samples = 10 * heard * complex_noise((64,), rng) + receiver.noise(64, rng)
        estimates.append(estimator.estimate(samples))
    has_path = np.array([bool(each.paths) for each in estimates])
    paths = [each.paths[0] for each in estimates if each.paths]
    off_deg = np.full(len(estimates), np.inf)
    off_deg[has_path] = _apart_deg(angles_of(paths), true_deg[has_path])
    is_ok = np.array([each.status == "ok" for each in estimates])
    reported_deg = np.array([(path.az_std_deg, path.el_std_deg) for path in paths], dtype=float)
    ratios = ((angles_of(paths) - true_deg[has_path]) / reported_deg)[is_ok[has_path]]
    has_ghost = np.array([len(each.paths) > 1 for each in estimates])
    return {
        "ace_median_deg": float(np.median(off_deg)),
        "ace_p90_deg": float(np.percentile(off_deg, 90)),
        "ace_ok_percent": 100 * float(is_ok.mean()),
        "ace_ok_beyond_10_deg_percent": 100 * float(np.mean(is_ok & (off_deg > 10))),
        "ace_ok_with_a_ghost_percent": 100 * float(np.mean(is_ok & has_ghost)),
        "ace_error_over_reported": rms(ratios),
    }


def lofar(file: Path) -> dict[str, float]:
    """How far each of the two brightest sources is from the nearer of the two strongest paths."""
    capture = open_capture(file)
    slot = next(capture.slots())
    assert slot.true_deg is not None
    found_deg = angles_of(Estimator(capture.layout).estimate(slot.samples).paths[:2])
    off_deg = _apart_deg(found_deg[:, None], slot.true_deg[:2]).min(axis=0, initial=np.inf)
    return {"lofar_first_deg": float(off_deg[0]), "lofar_second_deg": float(off_deg[1])}


def _chain_noise(scenes: int) -> dict[str, float]:
    """Against the bound for the true noise, which the estimator is not told."""
    trials = run_case(Case(impairments=Impairments(chain_noise_db=CHAIN_NOISE_DB)), scenes)
    noise = 10 ** (np.array(CHAIN_NOISE_DB) / 10)
    found = score_trials(trials, partial(hybrid_bound_deg, chain_noise=noise))
    return {
        "chain_noise_missed_percent": 100 * found.missed,
        "chain_noise_ratio_to_bound": found.ratio_to_bound,
        "chain_noise_error_over_reported": error_over_reported(trials),
    }


def _speeds(quick: bool) -> dict[str, float]:
    """The median estimate for 1,024 elements, in the reference setting."""
    slots, side, figures = 6 if quick else 1000, 4 if quick else 16, {}
    arrays: dict[str, Manifold] = {
        "tiles": tiles(side, 0.625 * side),
        "3d": cloud(4 * side**2, side),
        "measured": _rough_panel(Panel(2 * side, 2 * side)),
    }
    for name, array in arrays.items():
        case = Case(codebook={"panel": array})
        layout = case.layout()
        stream = map(Simulation(layout, MovingPaths()).observe, range(slots))
        for kind, track, samples in (
            ("tracking", True, stream),
            ("from_nothing", False, random_slots(case, layout, slots)),
        ):
            estimator = Estimator(layout, track=track)
            figures[f"{name}_{kind}_over_eigh"] = median_over_eigh(estimator.estimate, samples)
    return figures


def _rough_panel(panel: Panel) -> MeasuredArray:
    """Measured every 6 degrees; each element has its own gain, and lies a little off its place."""
    rng, along_deg = np.random.default_rng(0), np.arange(-66.0, 67, 6)
    stops_deg = np.stack(np.meshgrid(along_deg, along_deg), axis=-1).reshape(-1, 2)
    real = Positions(panel.positions + rng.normal(0, 0.05, (panel.elements, 3)))
    values = real.steering(*stops_deg.T).T * np.exp(2j * np.pi * rng.random(panel.elements))
    return MeasuredArray(Pattern(stops_deg, values), panel)


def _all_round(paths: int, rng: np.random.Generator) -> Reals:
    return random_angles(paths, rng) * (3, 1)


def _apart_deg(first_deg: Reals, second_deg: Reals) -> Reals:
    chord = np.linalg.norm(unit_vectors(first_deg) - unit_vectors(second_deg), axis=-1)
    apart_deg: Reals = np.degrees(2 * np.arcsin(chord / 2))
    return apart_deg

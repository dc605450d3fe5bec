"""Unknown pilot and chain phases, declared and not, and ordinary hardware error."""

from dataclasses import replace

from hdsrt.bench.cases import Case, Trial, error_over_reported, percent, run_case, score_trials
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.methods import UnknownPhase
from hdsrt.simulation.impairments import ChainJump, Impairments
from hdsrt.simulation.motion import MovingPaths
from hdsrt.simulation.stream import Simulation

RANDOM_PHASES: dict[UnknownPhase, Impairments] = {
    "pilot": Impairments(pilot_phase_deg=180),
    "chain": Impairments(chain_phase_deg=180),
    "both": Impairments(pilot_phase_deg=180, chain_phase_deg=180),
}
ORDINARY = Impairments(phase_bits=4, element_phase_deg=5, element_gain_db=0.5)


def is_wrong_and_ok(trial: Trial) -> bool:
    return trial.estimate.status == "ok" and trial.ghosts > 0


def run(quick: bool) -> dict[str, float]:
    scenes = 10 if quick else 1000
    figures: dict[str, float] = {}
    for unknown, faults in RANDOM_PHASES.items():
        trials = run_case(Case(impairments=faults), scenes, paths=3, unknown_phase=unknown)
        figures |= _scored(unknown, trials)
        undeclared = run_case(Case(impairments=faults), scenes)
        figures[f"undeclared_{unknown}_wrong_and_ok_percent"] = percent(undeclared, is_wrong_and_ok)

    for drift_deg in (20, 45, 90):
        trials = run_case(Case(impairments=Impairments(pilot_phase_deg=drift_deg)), scenes)
        name = f"undeclared_drift_{drift_deg}_deg"
        figures[f"{name}_wrong_and_ok_percent"] = percent(trials, is_wrong_and_ok)
        figures[f"{name}_ok_percent"] = percent(trials, lambda each: each.estimate.status == "ok")

    for snr_db in (10, 40):
        trials = run_case(Case(snr_db, impairments=ORDINARY), scenes)
        name = f"ordinary_{snr_db}_db"
        figures[f"{name}_ok_percent"] = percent(trials, lambda each: each.estimate.status == "ok")
        figures[f"{name}_with_ghosts_percent"] = percent(trials, lambda each: each.ghosts)
        figures[f"{name}_error_over_reported"] = error_over_reported(trials)

    stream, slots_to_heal = [], 0
    for seed in range(1 if quick else 10):
        trials, jump_slot = stream_with_a_jump("both", 40 if quick else 400, seed)
        bad = [n for n, each in enumerate(trials) if each.estimate.status != "ok" or each.ghosts]
        slots_to_heal = max(slots_to_heal, max(bad, default=0) + 1 - jump_slot)
        stream += trials
    return figures | _scored("stream_both", stream) | {"stream_slots_to_heal": slots_to_heal}


def stream_with_a_jump(declared: UnknownPhase, slots: int, seed: int) -> tuple[list[Trial], int]:
    """Moving paths under random phases; half way, one chain turns by 90 degrees, at this slot."""
    layout, jump_slot = Case().layout(seed), slots // 2
    jump = ChainJump((jump_slot - 0.5) * layout.slot_s, seed % layout.codebook.chains, 90.0)
    faults = replace(RANDOM_PHASES["chain" if declared == "chain" else "both"], chain_jumps=(jump,))
    simulation = Simulation(layout, MovingPaths(), faults, seed)
    estimator = Estimator(layout, unknown_phase=declared, track=True)
    trials = [
        Trial(layout.codebook, simulation.scene(n), estimator.estimate(simulation.observe(n)))
        for n in range(slots)
    ]
    return trials, jump_slot


def _scored(name: str, trials: list[Trial]) -> dict[str, float]:
    score = score_trials(trials)
    return {
        f"{name}_missed_percent": 100 * score.missed,
        f"{name}_ratio_to_bound": score.ratio_to_bound,
        f"{name}_error_over_reported": error_over_reported(trials),
    }

"""Missed paths, ratio to the bound, path counts and reported deviations with default settings."""

from hdsrt.bench.cases import (
    Case,
    close_pair,
    error_over_reported,
    full_field,
    one_elevation,
    percent,
    run_case,
    score_trials,
)
from hdsrt.model.geometry import Panel

CASES = {
    "40_db": Case(40),
    "30_db": Case(30),
    "20_db": Case(20),
    "10_db": Case(10),
    "0_db": Case(0),
    "minus_5_db": Case(-5),
    "full_field": Case(angles=full_field),
    "one_elevation": Case(angles=one_elevation),
    "close_pair": Case(angles=close_pair),
    "4_chains_8_pilots": Case(codebook={"chains": 4, "pilots": 8}),
    "24x40_no_pair": Case(codebook={"panel": Panel(24, 40), "shift_pair": False}),
    "one_symbol_20_db": Case(20, symbols=1),
}


def run(quick: bool) -> dict[str, float]:
    scenes = 20 if quick else 2000
    figures = {}
    for name, case in CASES.items():
        trials = run_case(case, scenes)
        score = score_trials(trials)
        figures[f"{name}_missed_percent"] = 100 * score.missed
        figures[f"{name}_ratio_to_bound"] = score.ratio_to_bound
        figures[f"{name}_rmse_deg"] = score.rmse_deg
        figures[f"{name}_error_over_reported"] = error_over_reported(trials)
        figures[f"{name}_poor_fit_percent"] = percent(
            trials, lambda trial: trial.estimate.status == "poor_fit"
        )
        figures[f"{name}_searched_percent"] = percent(
            trials, lambda trial: trial.estimate.route == "search"
        )
    told = run_case(CASES["minus_5_db"], scenes, paths=3)
    figures["minus_5_db_count_given_missed_percent"] = 100 * score_trials(told).missed

    counted = {f"{paths}_paths": Case(5, paths) for paths in range(1, 6)}
    counted |= {"3_paths_8_symbols": Case(5, symbols=8), "3_paths_minus_5_db": Case(-5)}
    for name, case in counted.items():
        figures[f"count_{name}_right_percent"] = percent(
            run_case(case, scenes),
            lambda trial: len(trial.trusted_paths) == len(trial.scene.signal),
        )
    for name, symbols, paths in (
        ("counted", 64, None),
        ("asked_3", 64, 3),
        ("one_symbol", 1, None),
    ):
        figures[f"noise_{name}_with_a_path_percent"] = percent(
            run_case(Case(paths=0, symbols=symbols), 10 * scenes, paths=paths),
            lambda trial: trial.estimate.paths,
        )
    return figures

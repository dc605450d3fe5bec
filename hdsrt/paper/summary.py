"""Turns trials into the rows of a figure's table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hdsrt.estimation.scoring import MISS_DEG, score
from hdsrt.model.arrays import Reals
from hdsrt.paper.trials import BOUND, Outcome, Sweep

Row = dict[str, Any]


def summarise(sweep: Sweep, outcomes: Sequence[Outcome]) -> list[Row]:
    """One row per method and SNR. What a method did not measure is NaN."""
    errors = np.concatenate([outcome.errors for outcome in outcomes])
    nearest = np.concatenate([outcome.nearest for outcome in outcomes])
    bounds = np.concatenate([outcome.bounds for outcome in outcomes])
    setting, rows = sweep.setting, []
    for m, (method, refusal) in enumerate(zip(sweep.methods, outcomes[0].refusals, strict=True)):
        for s, snr_db in enumerate(sweep.snrs_db):
            scored = score(errors[:, m, s], bounds[:, m, s])
            # Towards the panel's edge the bound grows without limit, and has no RMS of its own.
            within = np.linalg.norm(bounds[:, m, s], axis=-1) <= MISS_DEG
            rows.append(
                {
                    "draw": sweep.draw,
                    "method": method,
                    "antennas": setting.nx * setting.nz,
                    "chains": setting.chains,
                    "pilots": setting.pilots,
                    "symbols": setting.symbols,
                    "switch_share": setting.switch_share,
                    "snr_db": snr_db,
                    "trials": len(errors),
                    "missed": np.nan if refusal or method == BOUND else scored.missed,
                    "rmse_deg": scored.rmse_deg,
                    "ratio_to_bound": scored.ratio_to_bound,
                    "rmse_with_misses_deg": _rms(nearest[:, m, s]),
                    "median_error_deg": float(np.median(np.linalg.norm(nearest[:, m, s], axis=-1))),
                    "bound_deg": _rms(bounds[:, m, s][within]),
                    "bound_above_1_deg": float(np.mean(~within)),
                    "cannot_serve": refusal,
                }
            )
    return rows


def _rms(values: Reals) -> float:
    return float(np.sqrt(np.mean(values**2))) if values.size else np.nan

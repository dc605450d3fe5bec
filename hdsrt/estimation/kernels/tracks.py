"""Track management: each track's initiation, confirmation, coasting and deletion."""

import numpy as np

from hdsrt.estimation.kernels import kalman
from hdsrt.estimation.kernels.jit import inner_kernel, kernel
from hdsrt.estimation.kernels.kalman import Records
from hdsrt.estimation.methods import MOST_PATHS

# Where slots are too slow for ``COAST_S``, a track coasts through three missed slots instead.
COAST_SLOTS = 3.5
# After those it ends early if its standard deviation passes this, as a weak path's soon does.
MOST_COASTING_STD_DEG = 5.0
# Until it has been seen this often a track is tentative, and is reported only while it is seen.
CONFIRMING_SIGHTINGS = 3
# A tentative track waits this many slots for its path, which may be weak or have to await its turn.
TENTATIVE_SLOTS = 16
# Room for a slot's paths, the last slot's, as many coasting tracks, and as many tentative ones.
MOST_FILTERS = 4 * MOST_PATHS

REPORT = np.dtype(
    [
        ("angles", np.float64, 2),
        ("deviations", np.float64, 2),
        ("rates", np.float64, 2),
        ("berth", np.int64),
        ("path", np.int64),  # The path that it saw in this slot, or -1.
        ("is_new", np.int64),
    ]
)


@kernel
def update(
    filters: Records,
    known: int,
    measured: Records,
    paths: int,
    own: int,
    dt_s: float,
    coast_s: float,
    bias_share: float,
    az_wraps: bool,
    turns: int,
    report: Records,
) -> tuple[int, int, bool, int]:
    """Take one slot's paths, of which those from ``own`` on are confirmed already.

    Returns how many filters go on, how many of them ``report`` holds, whether a path has just
    vanished, and ``turns``: the changes in a row between wholly different sets of tracks.
    """
    count = kalman.step(filters, known, measured, paths, dt_s)
    kept = reported = stayed = returned = left = coasting = waiting = 0
    for i in range(count):
        track, row = filters[i], report[reported]
        _describe(track, bias_share, az_wraps, row)
        row["is_new"] = i >= known
        if i >= known:
            track["sightings"] = track["misses"] = 0
        is_over = track["unseen_s"] > coast_s
        if track["path"] >= 0:
            returned += track["misses"] > 0
            stayed += track["misses"] == 0 and i < known
            track["misses"] = 0
            track["sightings"] += 1 if track["path"] < own else CONFIRMING_SIGHTINGS
            reported += 1
        else:
            left += track["misses"] == 0
            track["misses"] += 1
            if track["sightings"] < CONFIRMING_SIGHTINGS:
                waiting += 1
                is_over = is_over or track["misses"] > TENTATIVE_SLOTS or waiting > MOST_PATHS
            else:
                coasting += 1
                std_deg = max(row["deviations"][0], row["deviations"][1])
                is_vague = std_deg > MOST_COASTING_STD_DEG and track["misses"] > COAST_SLOTS
                is_over = is_over or is_vague or coasting > MOST_PATHS
                reported += not is_over
        if not is_over:
            _move(filters, i, kept)
            kept += 1

    if paths == 0 or coasting + waiting == 0:
        turns = 0
    elif returned > 0 and left > 0 and stayed == 0:
        turns += 1
    return kept, reported, left > 0, turns


@inner_kernel
def _describe(track: np.void, bias_share: float, az_wraps: bool, row: np.void) -> None:
    """The variances include a bias of ``bias_share`` of each path's standard deviation."""
    x, path_std = track["state"], track["path_std"]
    for axis in range(2):
        variance = track["covariance"][axis, axis] + (bias_share * path_std[axis]) ** 2
        # A track is no less precise than its path, which P loses to rounding in long slots.
        most_deg = path_std[axis] if track["path"] >= 0 else kalman.MOST_STD_DEG
        row["deviations"][axis] = min(np.sqrt(variance), most_deg)
        row["angles"][axis] = min(max(x[axis], -90.0), 90.0)
        row["rates"][axis] = x[axis + 2]
    if az_wraps:
        row["angles"][0] = x[0] = kalman.wrapped(x[0])
    row["berth"], row["path"] = track["berth"], track["path"]


@inner_kernel
def _move(filters: Records, source: int, target: int) -> None:
    """Close a gap. The filter that ended there leaves its berth to the next new one."""
    if source != target:
        berth = filters[target]["berth"]
        filters[target] = filters[source]
        filters[source]["berth"] = berth

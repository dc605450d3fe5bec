"""One slot's step of a constant-acceleration Kalman filter per track.

A state is (az, el, their rates, their accelerations), in degrees and seconds, driven by white jerk.
That model suits smooth motion, where it averages over tens of slots. Two manoeuvre tests catch the
rest: one on the normalised innovation squared (NIS) for a sudden turn, and one on the innovations'
exponential mean for a slow one. Association is greedy nearest neighbour, inside a validation gate.
"""

import math

import numpy as np
from numpy.typing import NDArray

from hdsrt.estimation.kernels.jit import inner_kernel

# Process noise: the jerk's power density, in deg^2/s^5. At 1 ms slots, a swing of 20 degrees every
# 4 s then lags by under a tenth of one slot's standard deviation, whatever the SNR.
JERK_DENSITY = 1000.0
# The prior of a new track, and of one that has just turned suddenly.
RATE_STD_DPS = 100.0
ACCELERATION_STD_DPS2 = 100.0

# Both tests are chi-square with two degrees of freedom: false-alarm probability e^(-threshold/2).
NIS_THRESHOLD = 25.0
MEAN_THRESHOLD = 14.0
MEAN_WEIGHT = 0.1  # The newest innovation's weight in the exponential mean.
FADING = 1.5  # Fading memory: the covariance grows by this in each slot whose mean fails its test.

# The validation gate: how far a path may lie from a track's prediction is the sum of these terms.
GATE_SIGMAS = 5.0  # Times the path's standard deviation.
MOST_GATE_STD_DEG = 3.0  # Or a path at the rim, whose angle is unknown, would fit every track.
GATE_DEG = 1.0
TURN_DPS = 400.0  # The sharpest turn between two slots, up to MOST_TURN_DEG.
MOST_TURN_DEG = 10.0
UNSEEN_DPS = 30.0  # How fast the gate of a coasting track widens.
POLE_DEG = 87.0  # A degree of azimuth shrinks with cos(el), so the gate widens up to here.

# Paths this close may be unresolved, and give one merged measurement. Its error repeats from slot
# to slot instead of averaging out, so its standard deviation grows by several times the distance.
MERGED_DEG = 0.5
MERGED_INFLATION = 3.0

LEAST_STD_DEG, MOST_STD_DEG = 1e-6, 90.0  # A path reports 0 without noise, and infinity at the rim.
MOST_CORRELATION = 0.99999  # At 1, the measurement covariance R would be singular.
ROUNDING = 1e-12  # This share of P keeps S definite where a long interval leaves R far below P.

FILTER = np.dtype(
    [
        ("state", np.float64, 6),
        ("covariance", np.float64, (6, 6)),
        ("gain", np.float64, (6, 2)),
        ("mean_innovation", np.float64, 2),
        ("path_std", np.float64, 2),
        ("unseen_s", np.float64),
        ("delay", np.float64),
        ("path", np.int64),
        ("sightings", np.int64),
        ("misses", np.int64),  # Slots since it was seen.
        ("berth", np.int64),  # Where the tracker keeps its id. No two filters share one.
    ]
)
MEASUREMENT = np.dtype(
    [
        ("az", np.float64),
        ("el", np.float64),
        ("az_std", np.float64),
        ("el_std", np.float64),
        ("correlation", np.float64),
        ("delay", np.float64),
        ("delay_std", np.float64),
        ("taken", np.int64),
    ]
)

Records = NDArray[np.void]


@inner_kernel
def wrapped(angle_deg: float) -> float:
    """The same angle in (-180, 180]."""
    return angle_deg if -180 < angle_deg <= 180 else 180 - (180 - angle_deg) % 360


@inner_kernel
def predict(track: np.void, dt_s: float) -> None:
    """``x = F x`` and ``P = F P F^T + Q``. A negative ``dt_s`` goes back in time."""
    x, p = track["state"], track["covariance"]
    half = dt_s * dt_s / 2
    for i in range(4):
        far, far_s = (i + 4, half) if i < 2 else (i, 0.0)
        x[i] += dt_s * x[i + 2] + far_s * x[far]
        for j in range(6):
            p[i, j] += dt_s * p[i + 2, j] + far_s * p[far, j]
    for j in range(4):
        far, far_s = (j + 4, half) if j < 2 else (j, 0.0)
        for i in range(6):
            p[i, j] += dt_s * p[i, j + 2] + far_s * p[i, far]
    # Q integrates g g^T over the interval, for the response g = (t^2 / 2, t, 1) to a jerk.
    g = (half, dt_s, 1.0)
    for i in range(6):
        for j in range(i % 2, 6, 2):
            p[i, j] += JERK_DENSITY * abs(dt_s) * g[i // 2] * g[j // 2] / (5 - i // 2 - j // 2)


@inner_kernel
def innovation(track: np.void, path: np.void) -> tuple[float, float, float, float, float]:
    """The whitened innovation ``L^-1 (z - H x)``, then L00, L10, L11 of ``L L^T = H P H^T + R``."""
    x, p = track["state"], track["covariance"]
    l00 = math.sqrt(p[0, 0] * (1 + ROUNDING) + path["az_std"] ** 2)
    l10 = (p[0, 1] + path["correlation"] * path["az_std"] * path["el_std"]) / l00
    l11 = math.sqrt(p[1, 1] * (1 + ROUNDING) + path["el_std"] ** 2 - l10 * l10)
    w0 = wrapped(path["az"] - x[0]) / l00
    return w0, (path["el"] - x[1] - l10 * w0) / l11, l00, l10, l11


@inner_kernel
def correct(track: np.void, path: np.void) -> None:
    """The Kalman update, ``x += G w`` and ``P -= G G^T`` with ``G = P H^T L^-T``."""
    x, p, gain, mean = track["state"], track["covariance"], track["gain"], track["mean_innovation"]
    w0, w1, l00, l10, l11 = innovation(track, path)
    mean[0] += MEAN_WEIGHT * (w0 - mean[0])
    mean[1] += MEAN_WEIGHT * (w1 - mean[1])
    fading = 1.0
    if w0 * w0 + w1 * w1 > NIS_THRESHOLD:
        # A turn or a jump; the next slot tells which. Inflating P makes the track follow the path.
        miss = wrapped(path["az"] - x[0]) ** 2 + (path["el"] - x[1]) ** 2
        for axis in range(2):
            p[axis, axis] += miss
            # These go back to the prior and no further, or a run of jumps would give any rate.
            p[axis + 2, axis + 2] = max(p[axis + 2, axis + 2], RATE_STD_DPS**2)
            p[axis + 4, axis + 4] = max(p[axis + 4, axis + 4], ACCELERATION_STD_DPS2**2)
            mean[axis] = 0.0
        w0, w1, l00, l10, l11 = innovation(track, path)
    elif mean[0] ** 2 + mean[1] ** 2 > MEAN_THRESHOLD * MEAN_WEIGHT / (2 - MEAN_WEIGHT):
        fading = FADING
    for i in range(6):
        gain[i, 0] = p[i, 0] / l00
        gain[i, 1] = (p[i, 1] - l10 * gain[i, 0]) / l11
        x[i] += gain[i, 0] * w0 + gain[i, 1] * w1
    for i in range(6):
        for j in range(i + 1):
            p[i, j] = fading * (p[i, j] - gain[i, 0] * gain[j, 0] - gain[i, 1] * gain[j, 1])
            p[j, i] = p[i, j]


@inner_kernel
def initiate(track: np.void, path: np.void) -> None:
    """Start a filter at the path, at rest."""
    x, p = track["state"], track["covariance"]
    for i in range(6):
        x[i] = 0.0
        for j in range(6):
            p[i, j] = 0.0
    x[0], x[1] = path["az"], path["el"]
    p[0, 0], p[1, 1] = path["az_std"] ** 2, path["el_std"] ** 2
    p[0, 1] = p[1, 0] = path["correlation"] * path["az_std"] * path["el_std"]
    p[2, 2] = p[3, 3] = RATE_STD_DPS**2
    p[4, 4] = p[5, 5] = ACCELERATION_STD_DPS2**2
    track["mean_innovation"][0] = track["mean_innovation"][1] = track["unseen_s"] = 0.0


@inner_kernel
def likeliest_pair(
    filters: Records, tracks: int, measured: Records, paths: int, dt_s: float
) -> tuple[int, int]:
    """The free track and free path, inside the gate, that fit best; or (-1, -1).

    The likelihood is Student's t. With its heavy tails, a path that has turned suddenly stays with
    its own precise track, where a Gaussian would give it to an uncertain track further off. Delay
    tells paths of one direction apart, but has no gate: a transmitter's timing may jump.
    """
    gate_deg = GATE_DEG + min(TURN_DPS * abs(dt_s), MOST_TURN_DEG)
    least, pair = math.inf, (-1, -1)
    for i in range(tracks):
        for j in range(paths):
            track, path = filters[i], measured[j]
            if track["path"] >= 0 or path["taken"]:
                continue
            reach_deg = gate_deg + UNSEEN_DPS * track["unseen_s"]
            az_reach_deg = reach_deg + GATE_SIGMAS * min(path["az_std"], MOST_GATE_STD_DEG)
            az_reach_deg /= math.cos(math.radians(min(abs(path["el"]), POLE_DEG)))
            el_reach_deg = reach_deg + GATE_SIGMAS * min(path["el_std"], MOST_GATE_STD_DEG)
            az_share = wrapped(path["az"] - track["state"][0]) / az_reach_deg
            el_share = (path["el"] - track["state"][1]) / el_reach_deg
            if az_share * az_share + el_share * el_share < 1:
                w0, w1, l00, _, l11 = innovation(track, path)
                cost = (2 + w0 * w0 + w1 * w1) ** 2 * l00 * l11
                cost *= 1 + ((path["delay"] - track["delay"]) / path["delay_std"]) ** 2
                if cost < least:
                    least, pair = cost, (i, j)
    return pair


@inner_kernel
def inflate_if_merged(filters: Records, tracks: int, path: np.void) -> None:
    """Distrust a path beside a track that found none: it may lie between two crossing paths."""
    for i in range(tracks):
        x = filters[i]["state"]
        apart_deg = math.sqrt(wrapped(path["az"] - x[0]) ** 2 + (path["el"] - x[1]) ** 2)
        if filters[i]["path"] < 0 and apart_deg < MERGED_DEG:
            path["az_std"] += MERGED_INFLATION * apart_deg
            path["el_std"] += MERGED_INFLATION * apart_deg


@inner_kernel
def step(filters: Records, tracks: int, measured: Records, paths: int, dt_s: float) -> int:
    """Predict, associate and correct; start a filter for each path left over.

    Returns how many tracks there now are.
    """
    for j in range(paths):
        path = measured[j]
        az_std, el_std, correlation = path["az_std"], path["el_std"], path["correlation"]
        path["az_std"] = max(az_std, LEAST_STD_DEG) if az_std < MOST_STD_DEG else MOST_STD_DEG
        path["el_std"] = max(el_std, LEAST_STD_DEG) if el_std < MOST_STD_DEG else MOST_STD_DEG
        path["correlation"] = MOST_CORRELATION * correlation if abs(correlation) <= 1 else 0
        path["taken"] = not abs(path["az"]) + abs(path["el"]) < math.inf
    for i in range(tracks):
        predict(filters[i], dt_s)
        filters[i]["unseen_s"] += abs(dt_s)
        filters[i]["path"] = -1

    while True:
        i, j = likeliest_pair(filters, tracks, measured, paths, dt_s)
        if i < 0:
            break
        filters[i]["path"], filters[i]["unseen_s"], measured[j]["taken"] = j, 0.0, 1
    for i in range(tracks):
        if filters[i]["path"] >= 0:
            path = measured[filters[i]["path"]]
            inflate_if_merged(filters, tracks, path)
            correct(filters[i], path)

    for j in range(paths):
        path = measured[j]
        if not path["taken"]:
            initiate(filters[tracks], path)
            filters[tracks]["path"] = j
            tracks += 1

    for i in range(tracks):
        track = filters[i]
        if track["path"] >= 0:
            path = measured[track["path"]]
            track["path_std"][0], track["path_std"][1] = path["az_std"], path["el_std"]
            track["delay"] = path["delay"]
    return tracks

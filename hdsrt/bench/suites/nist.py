"""NIST's ray-traced L-shaped room at walking speed, live through driver, service and subscriber."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from hdsrt.bench.cases import trusted_paths
from hdsrt.bench.live import child
from hdsrt.errors import InputError
from hdsrt.estimation.results import Estimate
from hdsrt.estimation.scoring import MISS_DEG, angles_of
from hdsrt.formats.path_list import read_path_list
from hdsrt.model.arrays import Reals
from hdsrt.simulation.ray_trace import TracedPaths
from hdsrt.transport.client import Subscriber
from hdsrt.transport.wire import Update

FILE_NAME = "nist_qd_lroom_60ghz.csv"
SLOT_S = 0.001
STEP_S = 0.07  # The receiver moves 0.1 m a step, so this is 1.4 m/s.
CARRIER_HZ = 60e9
# At the start. The line of sight then ends at 28 dB, and leaves a reflection of 12 dB.
SNR_DB = 40.0


def run(quick: bool) -> dict[str, float]:
    file = find_file()
    motion = walk(file)
    slots = 500 if quick else round(motion.duration_s / SLOT_S)
    with child("serve", {}) as service:
        updates = play(file, slots, service.event("ready"))
    numbers = [update.slot for update in updates]
    return {"published_share": len(updates) / slots, **score(motion, numbers, updates)}


def score(
    motion: TracedPaths, numbers: Sequence[int], updates: Sequence[Update] | Sequence[Estimate]
) -> dict[str, float]:
    """How well the slots of these numbers found the strongest path."""
    true_deg, snr_db = strongest(motion, np.array(numbers) * SLOT_S)
    figures = {
        "ok_share": float(np.mean([update.status == "ok" for update in updates])),
        "above_0_db_share": float(np.mean(snr_db > 0)),
    }
    for name, found in (
        ("path", [trusted_paths(update)[:1] for update in updates]),
        ("track", [[t for t in update.tracks or () if not t.coasting][:1] for update in updates]),
    ):
        found_deg = np.array([angles_of(each)[0] if each else (180, 180) for each in found])
        error_deg = np.linalg.norm(found_deg - true_deg, axis=1)
        figures |= {
            f"strongest_{name}_missed": float(np.mean(error_deg > MISS_DEG)),
            f"strongest_{name}_median_error_deg": float(np.median(error_deg)),
            f"strongest_{name}_p99_error_deg": float(np.percentile(error_deg, 99)),
        }
    return figures


def walk(file: Path) -> TracedPaths:
    """The motion that ``play`` has the driver simulate."""
    return TracedPaths(read_path_list(file), snr_db=SNR_DB, step_s=STEP_S, carrier_hz=CARRIER_HZ)


def strongest(motion: TracedPaths, t_s: Reals) -> tuple[Reals, Reals]:
    """The strongest received path's angles, (times, 2), and SNR, (times,)."""
    rays = motion.at(t_s)
    own = np.arange(len(t_s)), rays.snr_db.argmax(axis=1)
    return rays.arrival_deg[own], rays.snr_db[own]


def play(file: Path, slots: int, endpoints: Mapping[str, str]) -> list[Update]:
    """Drive a running service through the walk, and return all that a subscriber receives."""
    settings = {
        "HDSRT_SERVICE__OBSERVATIONS": endpoints["observations"],
        "HDSRT_ARRAY__SLOT_S": repr(SLOT_S),
        "HDSRT_DRIVER__SLOTS": str(slots),
        "HDSRT_DRIVER__SNR_DB": repr(SNR_DB),
        "HDSRT_DRIVER__PATH_LIST__FILE": str(file.absolute()),
        "HDSRT_DRIVER__PATH_LIST__STEP_S": repr(STEP_S),
        "HDSRT_DRIVER__PATH_LIST__CARRIER_HZ": repr(CARRIER_HZ),
    }
    updates = []
    with Subscriber(endpoints["updates"]) as subscriber, child("drive", settings) as driver:
        while (update := subscriber.receive(0.5)) or driver.process.poll() is None:
            if update:
                updates.append(update)
        driver.event("stopped")
    if not updates:
        raise InputError(f"the service published nothing for {file}")
    return updates


def find_file() -> Path:
    folder = os.environ.get("HDSRT_TEST_DATA")
    if folder is None or not Path(folder, FILE_NAME).is_file():
        where = "HDSRT_TEST_DATA is not set" if folder is None else f"it is not in {folder}"
        raise InputError(
            f"the nist suite needs {FILE_NAME}, and {where}; set HDSRT_TEST_DATA to the folder "
            "that holds it (docs/how-to/simulator.md says where the file comes from)"
        )
    return Path(folder, FILE_NAME)

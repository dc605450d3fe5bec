"""Reads a ray tracer's output from CSV: one row per ray and step, with angles in the room."""

import itertools
from pathlib import Path

import numpy as np

from hdsrt.errors import InputError
from hdsrt.formats.tables import Table, read_table
from hdsrt.model.arrays import Reals
from hdsrt.simulation.ray_trace import RayTrace, room_vectors

# Every ray costs the simulator a product with the whole codebook in every slot.
MOST_RAYS_PER_STEP = 256


def read_path_list(path: Path) -> RayTrace:
    """Read the columns ``step``, ``gain_db``, ``aoa_az_deg`` and ``aoa_zenith_deg``.

    ``phase_rad``, ``delay_s``, ``aod_az_deg`` and ``aod_zenith_deg`` are optional, and rows may
    come in any order.
    """
    optional = ("phase_rad", "delay_s", "aod_az_deg", "aod_zenith_deg")
    table = read_table(path, ("step", "gain_db", "aoa_az_deg", "aoa_zenith_deg"), (), optional)
    for name, wanted in itertools.product(table, optional):
        if wanted not in table and wanted.rpartition("_")[0] in (name, name.rpartition("_")[0]):
            raise InputError(f"{path}: the column {name!r} needs another unit: {wanted}")

    step = table.integers("step")
    steps, rays = np.unique(step, return_counts=True)
    if len(steps) < 2:
        raise InputError(f"{path} holds only step {steps[0]}; a path list needs two or more")
    if rays.max() > MOST_RAYS_PER_STEP:
        raise InputError(
            f"{path}: step {steps[rays.argmax()]} has {rays.max()} rays; keep the strongest "
            f"{MOST_RAYS_PER_STEP} or fewer"
        )
    gain_db, delay_s = table.numbers("gain_db"), _optional(table, "delay_s")
    table.require(np.abs(gain_db) <= 1000, "gain_db must be within +-1000")
    table.require((delay_s >= 0) & (delay_s < 1), "delay_s must be from 0 to 1 second")
    arrival = _directions(table, "aoa")
    # Any directions will do that differ between rays and move smoothly with them.
    has_departure = "aod_az_deg" in table or "aod_zenith_deg" in table
    departure = _directions(table, "aod") if has_departure else -arrival

    order = np.argsort(step, kind="stable")
    columns = (step, gain_db, _optional(table, "phase_rad"), delay_s, arrival, departure)
    return RayTrace(*(column[order].astype(float) for column in columns))


def _optional(table: Table, name: str) -> Reals:
    return table.numbers(name) if name in table else np.zeros(len(table))


def _directions(table: Table, end: str) -> Reals:
    az, zenith = f"{end}_az_deg", f"{end}_zenith_deg"
    if az not in table or zenith not in table:
        raise InputError(f"{table.path} needs both {az} and {zenith}, or neither")
    az_deg, zenith_deg = table.numbers(az), table.numbers(zenith)
    table.require(np.abs(az_deg) <= 360, f"{az} must be within +-360")
    table.require(
        (zenith_deg >= 0) & (zenith_deg <= 180),
        f"{zenith} must be from 0 (straight up) to 180; the horizon is 90",
    )
    return room_vectors(az_deg, zenith_deg)

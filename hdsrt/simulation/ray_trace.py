"""A ray tracer's snapshots of a room, as a channel that moves smoothly between them."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from hdsrt.errors import InputError
from hdsrt.model.arrays import Ints, Reals
from hdsrt.model.directions import vector_angles_deg
from hdsrt.model.near_field import SPEED_OF_LIGHT_M_S
from hdsrt.simulation.motion import Rays, received_snr_db

# Rays of neighbouring steps are the same ray when their changes, in these units and added in
# squares, stay below 1.
SAME_RAY_DEG = 30.0
SAME_RAY_DB = 10.0


@dataclass(frozen=True, eq=False)
class RayTrace:
    """One entry per ray and step, by rising step: each field is (rays,), or (rays, 3).

    Attributes:
        arrival: unit vectors in the room's frame, z up, from the receiver towards the ray.
        departure: the same from the transmitter.
    """

    step: Reals
    gain_db: Reals
    phase_rad: Reals
    delay_s: Reals
    arrival: Reals
    departure: Reals


def room_vectors(az_deg: Reals, zenith_deg: Reals) -> Reals:
    """Unit vectors, (..., 3), from azimuth (from +x towards +y) and zenith (from +z)."""
    az, zenith = np.radians(az_deg), np.radians(zenith_deg)
    return np.stack([np.cos(az) * np.sin(zenith), np.sin(az) * np.sin(zenith), np.cos(zenith)], -1)


def panel_axes(facing_deg: float, tilt_deg: float) -> Reals:
    """The panel's x, y and z in the room, as rows, when it faces a room azimuth and tilts up."""
    boresight = room_vectors(np.array(facing_deg), np.array(90 - tilt_deg))
    right = room_vectors(np.array(facing_deg - 90), np.array(90.0))
    return np.stack([right, boresight, np.cross(right, boresight)])


class TracedPaths:
    """The ``Motion`` of a trace of two steps or more.

    A ray that is found again in the next step moves there evenly. Any other stands still, and
    appears or vanishes halfway between the steps.

    Args:
        snr_db: of the strongest ray of the whole trace.
        facing_deg: the room azimuth at which the panel looks; by default, the mean over the steps
            of the strongest ray's. The transmitting panel looks the opposite way.
        carrier_hz: turns each ray's delay into phase and Doppler; 0 for neither.
        near_field: each ray is a spherical wave from its image source, as far away as its delay.
    """

    def __init__(
        self,
        trace: RayTrace,
        *,
        snr_db: float,
        step_s: float,
        facing_deg: float | None = None,
        tilt_deg: float = 0.0,
        carrier_hz: float = 0.0,
        repeat: bool = False,
        near_field: bool = False,
    ) -> None:
        if near_field and not (trace.delay_s > 0).all():
            raise InputError("near_field needs every ray's whole delay, above 0, for its range")
        self.is_near = near_field
        steps, starts = np.unique(trace.step, return_index=True)
        rows = np.split(np.arange(len(trace.step)), starts[1:])
        if facing_deg is None:
            strongest = [own[trace.gain_db[own].argmax()] for own in rows]
            x, y, _ = trace.arrival[strongest].sum(axis=0)
            facing_deg = math.degrees(math.atan2(y, x))
        self._trace, self._carrier_hz, self._repeat = trace, carrier_hz, repeat
        self._step_times_s = (steps - steps[0]) * step_s
        self.duration_s = math.inf if repeat else float(self._step_times_s[-1])
        self._snr_db = trace.gain_db + snr_db - trace.gain_db.max()
        self._arrival = trace.arrival @ panel_axes(facing_deg, tilt_deg).T
        self._departure = trace.departure @ panel_axes(facing_deg + 180, 0).T

        links = [_link(trace, *pair) for pair in itertools.pairwise(rows)]
        self._links = np.concatenate(links)
        self._first_link = np.cumsum([0, *map(len, links)])

    def at(self, t_s: Reals, most_az_deg: float = 90.0) -> Rays:
        times_s, trace = self._step_times_s, self._trace
        t_s = t_s % times_s[-1] if self._repeat else np.minimum(t_s, times_s[-1])
        interval = np.minimum(np.searchsorted(times_s, t_s, side="right"), len(times_s) - 1) - 1
        length_s = (times_s[interval + 1] - times_s[interval])[:, None]
        share = (t_s - times_s[interval])[:, None] / length_s

        first, end = self._first_link[interval, None], self._first_link[interval + 1, None]
        link = first + np.arange((end - first).max())
        before, after = self._links[np.minimum(link, end - 1)].transpose(2, 0, 1)
        exists = (link < end) & (np.where(share < 0.5, before, after) >= 0)
        before, after = np.where(before < 0, after, before), np.where(after < 0, before, after)

        def between(values: Reals) -> Reals:
            weight = share if values.ndim == 1 else share[..., None]
            mixed: Reals = values[before] + weight * (values[after] - values[before])
            return mixed

        arrival_deg, delay_s = vector_angles_deg(between(self._arrival)), between(trace.delay_s)
        return Rays(
            arrival_deg,
            vector_angles_deg(between(self._departure)),
            received_snr_db(
                arrival_deg, np.where(exists, between(self._snr_db), -np.inf), most_az_deg
            ),
            trace.phase_rad[before] - 2 * np.pi * self._carrier_hz * delay_s,
            self._carrier_hz * (trace.delay_s[before] - trace.delay_s[after]) / length_s,
            delay_s,
            SPEED_OF_LIGHT_M_S * delay_s if self.is_near else np.full_like(delay_s, np.inf),
        )


def _link(trace: RayTrace, before: Ints, after: Ints) -> Ints:
    """Each ray's entry in two neighbouring steps, (rays, 2); -1 in a step that lacks it."""
    cost = (np.subtract.outer(trace.gain_db[before], trace.gain_db[after]) / SAME_RAY_DB) ** 2
    for vectors in (trace.arrival, trace.departure):
        turn_deg = np.degrees(np.arccos(np.clip(vectors[before] @ vectors[after].T, -1, 1)))
        cost += (turn_deg / SAME_RAY_DEG) ** 2
    # Distance rather than its square, or one ray's end would shift a whole chain of pairs by one.
    earlier, later = linear_sum_assignment(np.sqrt(np.minimum(cost, 1)))
    same = cost[earlier, later] < 1
    earlier, later = earlier[same], later[same]
    return np.array(
        [
            *zip(before[earlier], after[later], strict=True),
            *((row, -1) for row in np.delete(before, earlier)),
            *((-1, row) for row in np.delete(after, later)),
        ]
    )

"""Paths that move: where each arrives from, and how strongly, at any time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hdsrt.errors import InputError
from hdsrt.model.arrays import Reals
from hdsrt.model.directions import unit_vectors, vector_angles_deg


@dataclass(frozen=True, eq=False)
class Rays:
    """The channel at several times. Every field has shape (times, paths), or (times, paths, 2).

    Attributes:
        arrival_deg: (az, el) at the receiving panel.
        departure_deg: (az, el) at the transmitting panel.
        snr_db: minus infinity where a path is absent, or behind the panel.
    """

    arrival_deg: Reals
    departure_deg: Reals
    snr_db: Reals
    phase_rad: Reals
    doppler_hz: Reals
    delay_s: Reals
    range_m: Reals


class Motion(Protocol):
    """A channel from time 0 to ``duration_s``, which may be infinite.

    ``is_near`` says that some path has a finite range, and so a spherical wave.
    """

    duration_s: float
    is_near: bool

    def at(self, t_s: Reals, most_az_deg: float = 90.0) -> Rays:
        """The channel at times of shape (times,), for an array that hears this far round."""


def received_snr_db(arrival_deg: Reals, snr_db: Reals, most_az_deg: float) -> Reals:
    """The SNR, or minus infinity for a path from behind, which a panel's ground plane stops."""
    return np.where(np.abs(arrival_deg[..., 0]) <= most_az_deg, snr_db, -np.inf)


@dataclass(frozen=True)
class Blockage:
    """Something in the way, once or ``every_s``. Without ``loss_db`` nothing gets through."""

    start_s: float
    duration_s: float
    every_s: float | None = None
    loss_db: float | None = None

    def __post_init__(self) -> None:
        if self.duration_s <= 0:
            raise InputError(f"duration_s must be above 0, not {self.duration_s}")
        if self.every_s is not None and self.every_s <= self.duration_s:
            raise InputError(f"every_s must be longer than duration_s, not {self.every_s}")
        if self.loss_db is not None and self.loss_db < 0:
            raise InputError(f"loss_db must not be negative, not {self.loss_db}")

    def loss_db_at(self, t_s: Reals) -> Reals:
        since_s = t_s - self.start_s
        blocked = (since_s >= 0) & (since_s % (self.every_s or math.inf) < self.duration_s)
        return np.where(blocked, math.inf if self.loss_db is None else self.loss_db, 0.0)


@dataclass(frozen=True)
class MovingPath:
    """A path whose angles each follow ``start + rate t + swing sin(2 pi t / period_s)``.

    Attributes:
        loss_db: how far it lies below the scene's SNR.
        delay_s: its delay, which only a band of subcarriers shows.
        range_m: from the array's centre to its source; without it, a plane wave.
        source: the transmitter that it comes from, where several take turns.
    """

    az_deg: float
    el_deg: float = 0.0
    loss_db: float = 0.0
    az_rate_dps: float = 0.0
    el_rate_dps: float = 0.0
    az_swing_deg: float = 0.0
    el_swing_deg: float = 0.0
    period_s: float = 4.0
    doppler_hz: float = 0.0
    blockages: tuple[Blockage, ...] = ()
    delay_s: float = 0.0
    range_m: float | None = None
    source: int | None = None

    def __post_init__(self) -> None:
        if not (abs(self.az_deg) <= 180 and abs(self.el_deg) <= 90):
            raise InputError(
                f"az_deg must be within +-180 and el_deg within +-90, not {self.az_deg} and "
                f"{self.el_deg}"
            )
        if self.loss_db < 0:
            raise InputError(f"loss_db counts down from snr_db, so it cannot be {self.loss_db}")
        if self.period_s <= 0:
            raise InputError(f"period_s must be above 0, not {self.period_s}")
        if not abs(self.delay_s) < 1:
            raise InputError(f"delay_s must be within +-1 second, not {self.delay_s}")
        if self.range_m is not None and not self.range_m >= 1e-6:
            raise InputError(f"range_m must be at least a micrometre, not {self.range_m}")


REFERENCE_PATHS = (
    MovingPath(10, 5, az_swing_deg=20, delay_s=0.4e-9),
    MovingPath(-35, 25, loss_db=6, az_swing_deg=-8, el_swing_deg=6, period_s=7, delay_s=0.9e-9),
    MovingPath(42, -24, loss_db=9, az_swing_deg=5, el_swing_deg=8, period_s=11, delay_s=1.5e-9),
)


def spread_departures_deg(paths: int) -> Reals:
    """Departure angles, (paths, 2), on a sunflower spiral: far apart, so that S has full rank."""
    index = np.arange(paths)
    spiral = 60 * np.sqrt(index / max(paths, 1)) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * index)
    return np.stack([spiral.real, spiral.imag], axis=-1)


class MovingPaths:
    """The ``Motion`` of some ``MovingPath``, for ever."""

    duration_s = math.inf

    def __init__(self, paths: Sequence[MovingPath] = REFERENCE_PATHS, snr_db: float = 10.0) -> None:
        def pairs(az: str, el: str) -> Reals:
            return np.reshape([(getattr(path, az), getattr(path, el)) for path in paths], (-1, 2))

        self._paths = paths
        self._start_deg = pairs("az_deg", "el_deg")
        self._rate_dps = pairs("az_rate_dps", "el_rate_dps")
        self._swing_deg = pairs("az_swing_deg", "el_swing_deg")
        self._swing_hz = np.array([1 / path.period_s for path in paths])
        self._doppler_hz = np.array([path.doppler_hz for path in paths])
        self._delay_s = np.array([path.delay_s for path in paths])
        self._range_m = np.array([path.range_m or math.inf for path in paths])
        self.is_near = any(path.range_m for path in paths)
        self._snr_db = np.array([snr_db - path.loss_db for path in paths], dtype=float)
        self._departure_deg = spread_departures_deg(len(paths))

    def at(self, t_s: Reals, most_az_deg: float = 90.0) -> Rays:
        column_s = t_s[:, None]
        swing = np.sin(2 * np.pi * self._swing_hz * column_s)[..., None]
        unwrapped = self._start_deg + self._rate_dps * column_s[..., None] + self._swing_deg * swing
        arrival_deg = vector_angles_deg(unit_vectors(unwrapped))
        snr_db = received_snr_db(arrival_deg, self._snr_db, most_az_deg)
        for index, path in enumerate(self._paths):
            for blockage in path.blockages:
                snr_db[:, index] -= blockage.loss_db_at(t_s)
        return Rays(
            arrival_deg,
            np.broadcast_to(self._departure_deg, arrival_deg.shape),
            snr_db,
            2 * np.pi * self._doppler_hz * column_s,
            np.broadcast_to(self._doppler_hz, snr_db.shape),
            np.broadcast_to(self._delay_s, snr_db.shape),
            np.broadcast_to(self._range_m, snr_db.shape),
        )

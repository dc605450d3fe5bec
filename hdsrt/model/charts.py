"""Two parameters for a direction, chosen so that an array's steering vector is smooth in them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hdsrt.model.arrays import Reals
from hdsrt.model.directions import UNKNOWN_DEG, unit_vectors
from hdsrt.model.manifold import POINTS_PER_RESOLUTION, Manifold, Parameter, Theta
from hdsrt.model.path import Path

# Towards a flat array's own plane the depth's slope grows without limit; it is cut off here.
_LEAST_DEPTH = 0.05


def resolution_of(spread: float) -> float:
    """The main lobe's half width, for elements whose positions have this standard deviation.

    A filled aperture is ``sqrt(12)`` standard deviations long. A small one has no null at all.
    """
    return 1 / max(math.sqrt(12) * float(spread), 1.0)


@dataclass(frozen=True, eq=False)
class Chart(ABC):
    """``resolutions`` are those of the two parameters: infinite for an angle that is not seen."""

    resolutions: tuple[float, float]

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]: ...

    @abstractmethod
    def theta(self, az_deg: ArrayLike, el_deg: ArrayLike) -> Reals:
        """The parameters of these angles, (..., 2)."""

    @abstractmethod
    def frame(self, theta: Reals) -> Reals:
        """The direction's unit vector, then its derivative by each parameter: (3, ..., 3)."""

    @abstractmethod
    def search_points(self) -> Reals:
        """Points that cover every direction, (points, 2)."""

    def to_path(self, theta: Theta, covariance: Sequence[float], snr_db: float) -> Path:
        """The angles of theta, with its covariance carried over to first order."""
        var_0, cov, _, var_1 = covariance
        if not (var_0 > 0 and var_0 * var_1 > cov * cov):
            var_0, cov, var_1 = 4.0, 0.0, 4.0  # The data does not hold this direction.
        sees_az, sees_el = (resolution < math.inf for resolution in self.resolutions)
        var_0, cov, var_1 = var_0 * sees_az, cov * sees_az * sees_el, var_1 * sees_el
        az, el, (a0, a1), (e0, e1) = self._angles(theta, math.sqrt(max(var_0, var_1)))
        std_az = math.sqrt(abs(a0 * a0 * var_0 + 2 * a0 * a1 * cov + a1 * a1 * var_1))
        std_el = math.sqrt(abs(e0 * e0 * var_0 + 2 * e0 * e1 * cov + e1 * e1 * var_1))
        shared = a0 * e0 * var_0 + (a0 * e1 + a1 * e0) * cov + a1 * e1 * var_1
        return Path(
            math.degrees(az if az > -math.pi else math.pi) if sees_az else None,
            math.degrees(el) if sees_el else None,
            min(math.degrees(std_az), UNKNOWN_DEG) if sees_az else None,
            min(math.degrees(std_el), UNKNOWN_DEG) if sees_el else None,
            snr_db,
            shared / (std_az * std_el) if sees_az and sees_el and std_az * std_el else 0.0,
        )

    @abstractmethod
    def _angles(self, theta: Theta, std: float) -> tuple[float, float, Theta, Theta]:
        """Azimuth and elevation in radians, then each one's derivatives by the parameters."""

    def _steps(self, axis: int, span: float) -> int:
        return max(math.ceil(POINTS_PER_RESOLUTION * span / self.resolutions[axis]), 1)


@dataclass(frozen=True, eq=False)
class Sphere(Chart):
    """Azimuth and elevation in radians, for an array that can tell front from back.

    Attributes:
        held_rad: the value of an angle that is not seen.
    """

    held_rad: float = 0.0

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("az_rad", self.resolutions[0], span=math.tau, period=math.tau),
            Parameter("el_rad", self.resolutions[1], span=math.pi, period=math.tau),
        )

    def theta(self, az_deg: ArrayLike, el_deg: ArrayLike) -> Reals:
        angles_rad = np.stack(np.broadcast_arrays(np.radians(az_deg), np.radians(el_deg)), axis=-1)
        return np.where(np.isfinite(self.resolutions), angles_rad, self.held_rad)

    def frame(self, theta: Reals) -> Reals:
        sines, cosines = np.sin(theta), np.cos(theta)
        sin_az, sin_el, cos_az, cos_el = (
            sines[..., 0],
            sines[..., 1],
            cosines[..., 0],
            cosines[..., 1],
        )
        frame = np.zeros((3, *theta.shape[:-1], 3))
        x, y = sin_az * cos_el, cos_az * cos_el
        frame[0, ..., 0], frame[0, ..., 1], frame[0, ..., 2] = x, y, sin_el
        if self.resolutions[0] < math.inf:
            frame[1, ..., 0], frame[1, ..., 1] = y, -x
        if self.resolutions[1] < math.inf:
            frame[2, ..., 0], frame[2, ..., 1] = -sin_az * sin_el, -cos_az * sin_el
            frame[2, ..., 2] = cos_el
        return frame

    def search_points(self) -> Reals:
        """Rings of one elevation, with fewer points towards the poles and none on them."""

        def spread(axis: int, span: float, length: float) -> Reals:
            if self.resolutions[axis] == math.inf:
                return np.array([self.held_rad])
            steps = self._steps(axis, length)
            return ((np.arange(steps) + 0.5) / steps - 0.5) * span

        rings = [
            np.stack(np.broadcast_arrays(spread(0, math.tau, math.tau * math.cos(el)), el), axis=1)
            for el in spread(1, math.pi, math.pi)
        ]
        return np.concatenate(rings)

    def resolutions_apart(self, thetas: Reals, theta: Theta | Reals) -> Reals:
        """By the haversine formula, since azimuths crowd together towards the poles."""
        theta = np.asarray(theta)
        squares = (2 * np.sin((thetas - theta) / 2) / self.resolutions) ** 2
        narrowing = np.cos(thetas[..., 1]) * np.cos(theta[..., 1])
        distance: Reals = np.sqrt(np.abs(narrowing * squares[..., 0] + squares[..., 1]))
        return distance

    def _angles(self, theta: Theta, std: float) -> tuple[float, float, Theta, Theta]:
        az, el, sign = theta[0], math.remainder(theta[1], math.tau), 1.0
        if abs(el) > math.pi / 2:  # The fit went over a pole.
            az, el, sign = az + math.pi, math.copysign(math.pi, el) - el, -1.0
        return math.remainder(az, math.tau), el, (1.0, 0.0), (0.0, sign)


@dataclass(frozen=True, eq=False)
class Disc(Chart):
    """Direction cosines along two axes of a flat array, which sees both of its sides alike.

    Attributes:
        axes: (3, 3), the two axes and the normal on the side that is reported. A line has zeros in
            place of the axis that it lacks.
    """

    axes: Reals

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(Parameter(f"cosine_{n}", self.resolutions[n], span=2.0) for n in (0, 1))

    def theta(self, az_deg: ArrayLike, el_deg: ArrayLike) -> Reals:
        """As for a panel of one row or column, a line takes the angle that it cannot see as 0."""
        angles_deg = np.stack(np.broadcast_arrays(az_deg, el_deg), axis=-1)
        return unit_vectors(angles_deg * np.isfinite(self.resolutions)) @ self.axes[:2].T

    def frame(self, theta: Reals) -> Reals:
        depth = np.sqrt(np.maximum(1 - (theta * theta).sum(axis=-1), 0))
        lean = (depth > 0) / -np.maximum(depth, _LEAST_DEPTH)
        local = np.zeros((3, *theta.shape[:-1], 3))
        local[0, ..., :2], local[0, ..., 2] = theta, depth
        for axis in (0, 1):
            local[1 + axis, ..., axis], local[1 + axis, ..., 2] = 1, lean * theta[..., axis]
        return local @ self.axes

    def search_points(self) -> Reals:
        steps = [self._steps(axis, 2.0) for axis in (0, 1)]
        lines = [(2 * np.arange(count) + 1) / count - 1 for count in steps]
        points = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
        # A cell is kept if any of it lies in the unit disc.
        inner = np.maximum(np.abs(points) - 1 / np.array(steps), 0)
        return points.compress(np.hypot(*inner.T) < 1, axis=0)

    def _angles(self, theta: Theta, std: float) -> tuple[float, float, Theta, Theta]:
        radius = math.hypot(*theta)
        v, u = theta[0] / max(radius, 1), theta[1] / max(radius, 1)
        depth = math.sqrt(max(1 - radius * radius, 0))
        first, second, normal = self.axes.tolist()
        x, y, z = (v * a + u * b + depth * n for a, b, n in zip(first, second, normal, strict=True))
        # Near the rim the depth goes as the root of a cosine's error, not as its multiple.
        depth = max(depth, math.sqrt(std))
        level2 = max(x * x + y * y, std * std)
        by_az, by_el = [], []
        for axis, cosine in ((first, v), (second, u)):
            dx, dy, dz = (a - cosine / depth * n for a, n in zip(axis, normal, strict=True))
            by_az.append((y * dx - x * dy) / level2)
            by_el.append((level2 * dz - z * (x * dx + y * dy)) / math.sqrt(level2))
        return math.atan2(x, y), math.atan2(z, math.hypot(x, y)), by_az, by_el


class Charted(Manifold):
    """A manifold whose parameters are those of its ``chart``."""

    chart: Chart

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.chart.parameters

    def theta(self, az_deg: ArrayLike, el_deg: ArrayLike) -> Reals:
        return self.chart.theta(az_deg, el_deg)

    def resolutions_apart(self, thetas: Reals, theta: Theta | Reals) -> Reals:
        if isinstance(self.chart, Sphere):
            return self.chart.resolutions_apart(thetas, theta)
        return super().resolutions_apart(thetas, theta)

    def are_near(self, theta: Theta, other: Theta, resolutions: float) -> bool:
        if isinstance(self.chart, Sphere):
            return bool(self.resolutions_apart(np.array(theta[:2]), other[:2]) < resolutions)
        return super().are_near(theta, other, resolutions)

"""The array manifold: how the elements receive a path. Estimator, bound and simulator all ask it.

A path is a point ``theta``, whose parameters the manifold chooses so that its steering vector is
smooth in them. The first two fix the direction; a third may be, say, the wavefront's curvature.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.directions import FieldOfView
from hdsrt.model.path import Path
from hdsrt.model.scene import Scene

Theta = Sequence[float]

# At this density a search loses a path at most 0.9 dB per axis, and starts it in its main lobe.
POINTS_PER_RESOLUTION = 2


class Parameter(NamedTuple):
    """One coordinate of theta.

    Attributes:
        resolution: from the main lobe's peak to its first null; infinite if the array is blind to
            this parameter, which is then never moved.
        span: the width of the range that a search covers.
    """

    name: str
    resolution: float
    span: float
    period: float = math.inf

    @property
    def is_seen(self) -> bool:
        return self.resolution < math.inf


class Describer(Protocol):
    """A manifold, or whatever else knows what a fit's parameters mean."""

    def to_path(
        self, theta: Theta, covariance: Sequence[float], snr_db: float, view: FieldOfView | None
    ) -> Path: ...


class Manifold(ABC):
    """``frequency_ratio`` is frequency over carrier, and broadcasts with ``theta[..., 0]``."""

    # Whether distant directions can look nearly alike, so that each path's lobes must be compared.
    has_rival_lobes: bool = False
    # The share of a path's power by which a measured steering vector is often wrong.
    roughness = 0.0
    # The azimuth to either side from which paths arrive: 180 for an array that hears its back.
    most_az_deg = 90.0
    # False where only the modulus of a steering vector is known, as from a pattern of powers.
    has_phase = True

    @property
    @abstractmethod
    def elements(self) -> int: ...

    @property
    @abstractmethod
    def description(self) -> str:
        """What messages call it, such as ``32x32 panel``."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]: ...

    @abstractmethod
    def theta(self, az_deg: ArrayLike, el_deg: ArrayLike) -> Reals:
        """The parameters of distant sources at these angles, shape (..., parameters)."""

    @abstractmethod
    def vectors(
        self, theta: Reals, frequency_ratio: Reals | float = 1.0, dtype: DTypeLike = complex
    ) -> Complexes:
        """Steering vectors ``a``: (..., parameters) in, (..., elements) out."""

    @abstractmethod
    def vectors_and_slopes(
        self, theta: Reals, frequency_ratio: Reals | float = 1.0, dtype: DTypeLike = complex
    ) -> Complexes:
        """``a``, then its derivative by each parameter: shape (1 + parameters, ..., elements)."""

    @abstractmethod
    def search_points(self) -> Reals:
        """(points, parameters), such that every path has one inside its main lobe."""

    @abstractmethod
    def to_path(
        self, theta: Theta, covariance: Sequence[float], snr_db: float, view: FieldOfView | None
    ) -> Path:
        """What users are told of theta and its covariance, a square matrix given row by row."""

    @property
    def identity(self) -> str:
        """A short text that is the same on two hosts just if their geometry is."""
        return self.description

    def own_part(self, theta: Theta) -> Theta:
        """This manifold's parameters, without a delay or a curvature that follows them."""
        return theta[: len(self.parameters)]

    def own_parts(self, thetas: Iterable[Theta]) -> Reals:
        """The same for several paths, or none: shape (paths, parameters)."""
        return np.reshape([self.own_part(theta) for theta in thetas], (-1, len(self.parameters)))

    def is_outside(self, theta: Theta) -> bool:
        """Whether theta lies clearly beyond the directions that this manifold describes."""
        return False

    def angle_errors_deg(self, az_deg: float | None, el_deg: float | None) -> tuple[float, float]:
        """The standard deviations that the manifold's own errors leave in a direction's angles."""
        return 0.0, 0.0

    def resolutions_apart(self, thetas: Reals, theta: Theta | Reals) -> Reals:
        """How many resolutions lie between points, (..., parameters), that broadcast together."""
        resolution, period = np.array([(p.resolution, p.period) for p in self.parameters]).T
        apart = np.abs(thetas - theta) % period
        distance: Reals = np.linalg.norm(np.minimum(apart, period - apart) / resolution, axis=-1)
        return distance

    def are_near(self, theta: Theta, other: Theta, resolutions: float) -> bool:
        """Whether two paths are within so many resolutions; in plain Python, for every slot."""
        squares = 0.0
        for own, its, (_, resolution, _, period) in zip(
            theta, other, self.parameters, strict=False
        ):
            squares += (math.remainder(own - its, period) / resolution) ** 2
        return squares < resolutions**2

    def theta_of(self, scene: Scene) -> Reals:
        """The parameters of a scene's paths, shape (paths, parameters)."""
        return self.theta(scene.angles_deg[:, 0], scene.angles_deg[:, 1])

    def phase_turns(self, theta: Reals) -> Reals:
        """The steering vectors' phases, shape (..., elements)."""
        return np.angle(self.vectors(theta)) / (2 * np.pi)

    def steering_at(self, cycles: Reals) -> Complexes:
        """Steering vectors as columns: theta (..., parameters) in, (elements, ...) out."""
        return np.moveaxis(self.vectors(cycles), -1, 0)

    def steering(self, az_deg: ArrayLike, el_deg: ArrayLike) -> Complexes:
        """The same for distant sources at these angles."""
        return self.steering_at(self.theta(az_deg, el_deg))


class PointArray(Manifold):
    """Elements at known ``positions``, (elements, 3) in wavelengths, so that any wave is known."""

    @property
    @abstractmethod
    def positions(self) -> Reals: ...

    @abstractmethod
    def frame(self, theta: Reals) -> Reals:
        """The direction's unit vector, then its derivative by each parameter: (3, ..., 3).

        A component along which no element is displaced may be left at zero.
        """

    def unfolded(self, thetas: Reals, view: FieldOfView | None) -> Reals:
        """(count, 2) in and out: of directions that plane waves make alike, the reported one."""
        return thetas

"""The arithmetic that IMRD-MUSIC is made of, as an interface.

``reference.ReferenceEngine`` does it in plain NumPy and ``kernels.engine.CompiledEngine`` quickly.
All decisions are made above this interface, in ``fitting``, so the two cannot differ in those.

With Y the whitened slot, (rows, streams), and B the whitened response to the current paths, the
model is ``Y = B S + noise``, and the residual is ``R = Y - B B^+ Y``. Directions are in cycles.
Energies are in units of the slot's own scale, so only their ratios mean anything.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.whitening import Whitening

Cycles = tuple[float, float]

# Power iteration stops once a step raises the eigenvalue by less than this share.
POWER_SETTLED = 0.01
# Enough steps for a path 3 dB above the noise's largest eigenvalue to emerge from a poor start.
POWER_STEPS = 5
# A separated vector is taken for a path if its best match has this share of its energy; chance
# gives about 6 / rows.
LEAST_MATCH = 0.25
# A Gauss-Newton step is cut to this share of the main lobe's half width, 1 / elements per axis.
LONGEST_STEP = 0.4
# A step that promises less than this share of the residual is within the linear regime.
LINEAR_STEP = 0.004
# Noise is never taken to be weaker than this share of the slot: single precision ends near there.
NOISE_FLOOR = 1e-10
# Added to the diagonals, as a share, so that coinciding paths and a common phase stay solvable.
RIDGE = 1e-6
# A row's energy must lie in this range for its squares to be safe in single precision.
LEAST_ENERGY, MOST_ENERGY = 1e-24, 1e30


class PathFit(NamedTuple):
    """One path of a fit, with s its row of S and Gamma = B^H B.

    Attributes:
        gain: by how much the residual would grow without the path, ``|s|^2 / Gamma^-1_ll``.
        spill: the residual's energy along s. Noise leaves ``sigma^2`` per row there.
        energy: ``|s|^2``.
        noise_gain: ``Gamma^-1_ll``, the power that unit noise adds to each entry of s.
        overlap: ``Gamma_ll Gamma^-1_ll``: 1 for a path on its own, large beside another.
        var_x, cov_xz, var_z: covariance of the cycles per unit of noise power.
    """

    cycles_x: float
    cycles_z: float
    gain: float
    spill: float
    energy: float
    noise_gain: float
    overlap: float
    var_x: float
    cov_xz: float
    var_z: float


class Fit(NamedTuple):
    """Paths, ``|R|^2`` and ``|Y|^2``."""

    paths: list[PathFit]
    residual: float
    total: float

    @property
    def cycles(self) -> list[Cycles]:
        return [path[:2] for path in self.paths]


class Engine(Protocol):
    """Holds one slot, and the residual of the latest fit to it."""

    def load(self, samples: Complexes, whitening: Whitening) -> bool:
        """Take a slot, (pilots, chains, streams), with no paths and no unknown phases.

        Returns False if a live row's energy is out of range or NaN; the slot is then unusable.
        """

    def rotate(self, known_rad: Reals, groups: Reals) -> None:
        """Take ``known_rad`` (rows,) off the rows' phases, and drop all paths.

        ``groups`` (unknowns, rows) has a one for each row of a group whose phase ``refine`` is to
        estimate with the angles.
        """

    def row_phases_rad(self) -> Reals:
        """The phase that is now taken off each row."""

    def closed_form(self, most: int) -> list[Cycles]:
        """Up to ``most`` directions from the shift pair (eqs. 38, 39), aliases resolved."""

    def refine(self, start: Sequence[Cycles], steps: int) -> Fit:
        """Minimise ``|R|^2`` by at most ``steps`` Gauss-Newton steps from ``start``."""

    def principal(self, count: int) -> tuple[float, float]:
        """Find R's first ``count`` singular vectors; return the top eigenvalue and what is left."""

    def principal_vector(self) -> Complexes:
        """The first of those vectors, (rows,), whitened."""

    def spectrum(self) -> Reals:
        """Over the grid, the share of those vectors that a path in each cell would explain."""

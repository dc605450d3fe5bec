"""The arithmetic of the estimator, as an interface.

``reference.ReferenceEngine`` does it in plain NumPy and ``kernels.engine.CompiledEngine`` quickly.
All decisions are made above this interface, in ``fitting``, so the two cannot differ in those.

With Y the whitened slot, (rows, snapshots), and B the whitened response to the paths at theta, the
model is ``Y = B S + noise``, and the residual is ``R = Y - B B^+ Y``. Energies are in units of the
slot's own scale, so only their ratios mean anything.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.manifold import Theta
from hdsrt.model.whitening import Whitening

# Power iteration stops once a step raises the eigenvalue by less than this share.
POWER_SETTLED = 0.01
# Enough steps for a path 3 dB above the noise's largest eigenvalue to emerge from a poor start.
POWER_STEPS = 5
# A vector that ESPRIT separated is taken for a path if its best match has this share of its
# energy; a random vector reaches about 6 / rows.
LEAST_MATCH = 0.25
# A Gauss-Newton step is cut to this share of each parameter's resolution, to stay in the main lobe.
LONGEST_STEP = 0.4
# A step that promises less than this share of the residual is within the linear regime.
LINEAR_STEP = 0.004
# So is one that promises up to the first share, if it moves no parameter by more than the second
# share of a longest step. Paths move that much from one slot of a stream to the next.
SHORT_PROMISE, SHORT_STEP = 0.02, 0.03
# What a last step leaves undone may be this share of the noise power: a seventh of a deviation.
LEFT_UNDONE = 0.01
# Noise is never taken to be weaker than this share of the slot: single precision ends near there.
NOISE_FLOOR = 1e-10
# Added to the diagonals, as a share, so that coinciding paths and a common phase stay solvable.
RIDGE = 1e-6
# A row's energy must lie in this range for its squares to be safe in single precision.
LEAST_ENERGY, MOST_ENERGY = 1e-24, 1e30

# Builds a named tuple without the Python call of its constructor, which a 50 us slot would feel.
new = tuple.__new__


class Observation(NamedTuple):
    """One slot's samples, (pilots, chains, snapshots), which must not change while it is in use.

    Attributes:
        rank: how many of its rows are live.
        most_paths: how many paths a model of these rows may hold.
        has_chain_noise: whether ``whitening`` is for other noise than the codebook's own.
    """

    samples: Complexes
    whitening: Whitening
    rank: int
    is_partial: bool
    most_paths: int
    has_chain_noise: bool = False


class Phases(NamedTuple):
    """``rows_rad`` (rows,) is taken off the rows' phases.

    ``groups`` (unknowns, rows) has a one for each row of a group whose phase is to be estimated.
    """

    rows_rad: Reals
    groups: Reals


class PathFit(NamedTuple):
    """One path of a fit, with s its row of S and Gamma = B^H B.

    Attributes:
        covariance: of theta per unit of noise power, row by row.
        glrt: the generalised likelihood ratio statistic ``|s|^2 / Gamma^-1_ll``, which is by how
            much the residual would grow without the path.
        residual_along: the residual's energy along s. Noise leaves ``sigma^2`` per row there.
        energy: ``|s|^2``.
        inflation: the variance inflation ``Gamma_ll Gamma^-1_ll``: 1 for a path on its own, large
            beside another.
    """

    theta: Theta
    covariance: Sequence[float]
    glrt: float
    residual_along: float
    energy: float
    inflation: float


class Fit(NamedTuple):
    """Paths, ``|R|^2``, ``|Y|^2``, and the phases as refined.

    Attributes:
        remainder: Y, S and R, or what the engine that made this fit needs to form them again.
    """

    paths: list[PathFit]
    residual: float
    total: float
    phases: Phases | None
    remainder: Any

    @property
    def thetas(self) -> list[Theta]:
        return [path.theta for path in self.paths]


class Principal(NamedTuple):
    """R's largest eigenvalue, the energy beyond ``vectors``, and these, (count, rows), whitened."""

    top: float
    rest: float
    vectors: Complexes


class Engine(Protocol):
    """Every result depends on the arguments alone. One instance serves one thread."""

    def accepts(self, observation: Observation) -> bool:
        """False if a live row's energy is out of range or NaN; the slot is then unusable."""

    def signal_subspace(
        self, observation: Observation, most: int, phases: Phases | None
    ) -> Complexes:
        """Up to ``most`` singular vectors of Y that stand above the noise, as ``Principal``'s."""

    def esprit(self, observation: Observation, most: int) -> list[Theta]:
        """Up to ``most`` directions by ESPRIT on the shift pair (eqs. 38, 39), aliases resolved."""

    def refine(
        self, observation: Observation, start: Sequence[Theta], steps: int, phases: Phases | None
    ) -> Fit:
        """Deterministic maximum likelihood: at most ``steps`` of variable projection on |R|^2."""

    def residual(self, fit: Fit) -> Complexes:
        """R, (rows, snapshots), in single precision."""

    def whitened(self, fit: Fit) -> Complexes:
        """Y, (rows, snapshots), with the fit's phases off."""

    def signals(self, fit: Fit) -> Complexes:
        """S, (paths, snapshots). Each row's phase is arbitrary."""

    def principal(self, fit: Fit, count: int) -> Principal:
        """The first ``count`` left singular vectors of R, each times its singular value."""

    def spectrum(self, observation: Observation, vectors: Complexes) -> Reals:
        """Over the grid, the share of whitened ``vectors`` that a path in each cell explains."""

    def spectrum_by_pilot(self, vector: Complexes) -> Reals:
        """The same without the pilots' phases, whose matches are added by modulus; on any scale.

        ``vector`` (pilots, chains) is not whitened, and is on the scale of the grid's response.
        """

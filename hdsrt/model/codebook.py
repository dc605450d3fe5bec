"""The analog codebook: what each RF chain hears from each element during each pilot."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.directions import FieldOfView
from hdsrt.model.geometry import Panel
from hdsrt.model.manifold import Manifold
from hdsrt.model.near_field import Spherical


@dataclass(frozen=True, eq=False)
class Codebook:
    """Weights of shape (pilots, elements, chains) on a ``Panel``, or on any other manifold.

    During pilot ``t``, chain ``q`` outputs ``weights[t, :, q].conj() @ x``. A zero weight is an
    open switch or a dead element. One (pilot, chain) pair is a *row* of the observation matrix,
    at index ``t * chains + q``. The weights are held as a read-only complex64 copy.
    """

    panel: Manifold
    weights: Complexes

    def __post_init__(self) -> None:
        given, panel = np.asarray(self.weights), self.panel
        if given.dtype.kind not in "biufc":
            raise InputError(f"weights must be numbers, not {given.dtype}")
        if given.ndim != 3 or given.shape[1] != panel.elements or given.size == 0:
            raise InputError(
                f"weights have shape {given.shape}, but a {panel.description} needs "
                f"(pilots, {panel.elements}, chains)"
            )
        with np.errstate(over="ignore", invalid="ignore"):
            weights = np.array(given, dtype=np.complex64, order="C")
        if not np.isfinite(weights).all():
            raise InputError("weights contain NaN or infinity")
        if not weights.any():
            raise InputError("weights are all zero")
        weights.setflags(write=False)
        object.__setattr__(self, "weights", weights)

    @property
    def pilots(self) -> int:
        return int(self.weights.shape[0])

    @property
    def chains(self) -> int:
        return int(self.weights.shape[2])

    @property
    def rows(self) -> int:
        return self.pilots * self.chains

    def uniform_panel(self, user: str) -> Panel:
        """The manifold as a ``Panel``; any other is refused in the name of ``user``."""
        if not isinstance(self.panel, Panel):
            raise InputError(f"{user} needs a uniform panel, not this {self.panel.description}")
        return self.panel

    @cached_property
    def digest(self) -> str:
        """The first 16 hex digits of SHA-256 over the weights, as messages carry it."""
        return hashlib.sha256(self.weights.astype("<c8").tobytes()).hexdigest()[:16]

    @cached_property
    def combiner(self) -> Complexes:
        """``W^H`` in double precision, shape (rows, elements)."""
        stacked = self.weights.conj().transpose(0, 2, 1).astype(np.complex128, order="C")
        return stacked.reshape(self.rows, -1)

    @cached_property
    def noise_covariance(self) -> Complexes:
        """``W_t^H W_t``, (pilots, chains, chains): unit noise at the antennas, as chains see it.

        Each pilot hears fresh noise, so rows of different pilots are uncorrelated.
        """
        blocks = (block.astype(np.complex128) for block in self.weights)
        return np.stack([block.conj().T @ block for block in blocks])

    def response_at(self, cycles: Reals) -> Complexes:
        """``W^H a``: the manifold's parameters (paths, parameters) in, (rows, paths) out."""
        return self.combiner @ self.panel.steering_at(cycles)

    def response(self, az_deg: ArrayLike, el_deg: ArrayLike) -> Complexes:
        """``W^H a``: angles (paths,) in, (rows, paths) out."""
        return self.response_at(self.panel.theta(az_deg, el_deg))

    def in_near_field(self, carrier_hz: float, view: FieldOfView | None = None) -> "Codebook":
        """The same weights under spherical waves: a path then has a range too."""
        return Codebook(Spherical(self.panel, carrier_hz, view), self.weights)

    def with_gains(self, *, element: ArrayLike = 1.0, chain: ArrayLike = 1.0) -> "Codebook":
        """The codebook that hardware with these complex gains really applies.

        ``element`` (elements,) multiplies each antenna's signal, 0 for a dead one, and ``chain``
        (chains,) each chain's output. Estimating with the result calibrates both.
        """
        element, chain = np.asarray(element), np.asarray(chain)
        for name, gains, count in (
            ("element", element, self.panel.elements),
            ("chain", chain, self.chains),
        ):
            if gains.shape not in ((), (count,)):
                raise InputError(f"{name} gains have shape {gains.shape}, expected ({count},)")
        return Codebook(self.panel, self.weights * (element.reshape(-1, 1) * chain).conj())

"""The usual ways in which an array differs from the codebook that was written down for it."""

from dataclasses import dataclass, fields
from typing import Any, Literal

from hdsrt.errors import InputError
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel

Flip = Literal["x", "z", "xz"]


@dataclass(frozen=True)
class Wiring:
    """How to read a codebook. All but the first two need a uniform panel, and apply in this order.

    Attributes:
        conjugate_weights: a chain sums ``weight * signal``, not ``conj(weight) * signal``.
        reverse_chains: the codebook's last chain delivers the first chain's samples.
        z_first: element n is ``ix * nz + iz``, not ``iz * nx + ix``.
        swap_axes: what the codebook calls x is z, and its z is x.
        flip: along these axes, elements are counted from the other end.
        spacing: in wavelengths, in place of the codebook's.
    """

    conjugate_weights: bool = False
    reverse_chains: bool = False
    z_first: bool = False
    swap_axes: bool = False
    flip: Flip | None = None
    spacing: float | None = None

    @property
    def changes(self) -> dict[str, Any]:
        """The fields that are not at their defaults."""
        values = {each.name: (getattr(self, each.name), each.default) for each in fields(self)}
        return {name: value for name, (value, default) in values.items() if value != default}

    def apply(self, codebook: Codebook) -> Codebook:
        """The codebook of the real array, in hdsrt's conventions."""
        if not self.changes:
            return codebook
        weights = codebook.weights.conj() if self.conjugate_weights else codebook.weights
        if self.reverse_chains:
            weights = weights[..., ::-1]
        if not (of_panel := sorted(self.changes.keys() - {"conjugate_weights", "reverse_chains"})):
            return Codebook(codebook.panel, weights)
        if not isinstance(panel := codebook.panel, Panel):
            raise InputError(
                f"{of_panel[0]} needs a uniform panel; for this {panel.description}, correct its "
                "positions or its pattern"
            )
        pilots, _, chains = weights.shape
        if self.z_first:
            grid = weights.reshape(pilots, panel.nx, panel.nz, chains).swapaxes(1, 2)
        else:
            grid = weights.reshape(pilots, panel.nz, panel.nx, chains)
        if self.swap_axes:
            grid = grid.swapaxes(1, 2)
        step_x, step_z = (-1 if axis in (self.flip or "") else 1 for axis in "xz")
        grid = grid[:, ::step_z, ::step_x]
        spacing = panel.spacing if self.spacing is None else self.spacing
        return Codebook(Panel(grid.shape[2], grid.shape[1], spacing), grid.reshape(weights.shape))

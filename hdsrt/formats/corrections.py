"""How the hardware differs from its codebook, whether a config, a file or a flag says so."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

from hdsrt.estimation.methods import MAX_MISFIT, UnknownPhase
from hdsrt.formats.element_gains import read_gains_and_error
from hdsrt.model.arrays import Complexes
from hdsrt.model.directions import FieldOfView
from hdsrt.model.layout import Layout
from hdsrt.model.manifold import Manifold
from hdsrt.model.wiring import Wiring


@dataclass(frozen=True, eq=False)
class Corrections:
    """What an estimator must know of the hardware beyond its codebook.

    Attributes:
        chain_gains: (chains,), complex, by which each chain multiplies its output.
        element_gains: (elements,), complex, by which each antenna multiplies its signal.
        field_of_view, unknown_phase, max_misfit, near_field, mirrored: as ``Estimator`` takes them.
        chain_response: (chains, subcarriers), what each chain does over a band beyond its gain.
        angle_error_deg: as a ``Layout`` takes it.
        wiring: how to read the codebook. The gains are those of the array that results.
    """

    chain_gains: Complexes | None = None
    element_gains: Complexes | None = None
    field_of_view: FieldOfView | None = None
    unknown_phase: UnknownPhase | None = None
    max_misfit: float = MAX_MISFIT
    chain_response: Complexes | None = field(default=None, kw_only=True)
    angle_error_deg: float = field(default=0.0, kw_only=True)
    near_field: bool = field(default=False, kw_only=True)
    mirrored: tuple[int, ...] = field(default=(), kw_only=True)
    wiring: Wiring = field(default_factory=Wiring, kw_only=True)

    def with_elements(self, path: Path, panel: Manifold) -> "Corrections":
        """With the element gains of a file, and the angle error that it carries added."""
        gains, error_deg = read_gains_and_error(path, panel)
        error_deg = math.hypot(error_deg, self.angle_error_deg)
        return replace(self, element_gains=gains, angle_error_deg=error_deg)

    def apply(self, layout: Layout) -> Layout:
        """The layout whose codebook is the one that the hardware really applies."""
        if self.wiring.changes:
            layout = replace(layout, codebook=self.wiring.apply(layout.codebook))
        if self.angle_error_deg:
            layout = replace(layout, angle_error_deg=self.angle_error_deg)
        if self.chain_response is not None:
            layout = replace(layout, chain_response=self.chain_response)
        if self.chain_gains is None and self.element_gains is None:
            return layout
        codebook = layout.codebook.with_gains(
            element=1.0 if self.element_gains is None else self.element_gains,
            chain=1.0 if self.chain_gains is None else self.chain_gains,
        )
        return replace(layout, codebook=codebook)

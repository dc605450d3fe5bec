"""The methods under study, each as a function from one slot's samples to paths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.music.planar import digital_music
from hdsrt.estimation.results import Path
from hdsrt.model.architectures import Architecture, generate_codebook
from hdsrt.model.arrays import Complexes
from hdsrt.model.codebook import Codebook
from hdsrt.model.directions import angles_deg
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout

PATHS = 3
# 2-D MUSIC with a chain behind every element, for one pilot. It takes (elements, streams).
DIGITAL = "digital-music"
# After a method's name: without Theorem 1.
UNCORRECTED = "-uncorrected"

Locator = Callable[[Complexes], Sequence[Path]]


@dataclass(frozen=True)
class Setting:
    """A receiver; by default the reference one."""

    nx: int = 32
    nz: int = 32
    chains: int = 8
    pilots: int = 12
    symbols: int = 64
    switch_share: float = 0.5
    shift_pair: bool = True

    def codebook(self, seed: int) -> Codebook:
        # With one switch a chain, using every subarray leaves nothing to chance.
        one_each = self.switch_share * self.chains <= 1
        architecture: Architecture = "subarray" if one_each else "dynamic"
        return generate_codebook(
            Panel(self.nx, self.nz),
            chains=self.chains,
            pilots=self.pilots,
            architecture=architecture,
            switch_share=self.switch_share,
            shift_pair=self.shift_pair,
            seed=seed,
        )


def build_locator(method: str, layout: Layout) -> Locator:
    """The method, told the number of paths. One that cannot serve raises ``InputError``."""
    if method == DIGITAL:
        return partial(_locate_digitally, layout.codebook.uniform_panel(DIGITAL))
    estimator = Estimator(
        layout,
        paths=PATHS,
        method=method.removesuffix(UNCORRECTED),
        bias_correction=not method.endswith(UNCORRECTED),
    )
    return lambda samples: estimator.estimate(samples).paths


def _locate_digitally(panel: Panel, snapshots: Complexes) -> list[Path]:
    found = digital_music(panel, snapshots.astype(np.complex128), PATHS)
    return [Path(*angles_deg(*panel.unfold(*cycles)), None, None, np.nan) for cycles in found]

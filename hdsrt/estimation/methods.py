"""The interface that every estimation method has, and the table of their names."""

import importlib
from dataclasses import dataclass
from typing import Literal, Protocol, get_args

from hdsrt.errors import InputError
from hdsrt.estimation.memory import StreamMemory
from hdsrt.estimation.results import Estimate
from hdsrt.model.arrays import Bools, Complexes
from hdsrt.model.codebook import Codebook
from hdsrt.model.directions import FieldOfView
from hdsrt.model.layout import Layout

UnknownPhase = Literal["pilot", "chain", "both"]
MOST_PATHS = 16
# 4-bit shifters with element errors of 5 degrees and 0.5 dB leave a misfit under 0.03, and one
# chain in eight turned by 90 degrees leaves about 0.15.
MAX_MISFIT = 0.1

# Named rather than imported, so that a process loads only the method that it runs.
METHODS = {
    "imrd-music": "hdsrt.estimation.imrd:ImrdMusic",
    "ml": "hdsrt.estimation.imrd:MaximumLikelihood",
    "rd-music": "hdsrt.estimation.music.reduced:RdMusic",
    "imrd-paper": "hdsrt.estimation.music.improved:PaperImrdMusic",
    "2d-music": "hdsrt.estimation.music.planar:Music2d",
}


@dataclass(frozen=True)
class Options:
    """What a method is told beside the codebook; see ``Estimator`` for each field."""

    paths: int | None = None
    max_paths: int = 8
    max_misfit: float = MAX_MISFIT
    unknown_phase: UnknownPhase | None = None
    field_of_view: FieldOfView | None = None
    bias_correction: bool = True
    compiled: bool = True
    near_field: bool = False

    def __post_init__(self) -> None:
        for name, count in (("paths", self.paths), ("max_paths", self.max_paths)):
            if count is not None and not (isinstance(count, int) and 1 <= count <= MOST_PATHS):
                raise InputError(f"{name} must be an integer from 1 to {MOST_PATHS}, not {count!r}")
        if not 0 < self.max_misfit < 1:
            raise InputError(f"max_misfit must lie between 0 and 1, not {self.max_misfit}")
        if self.unknown_phase not in (None, *get_args(UnknownPhase)):
            raise InputError(
                f"unknown_phase must be pilot, chain or both, not {self.unknown_phase!r}"
            )


class Method(Protocol):
    """Built as ``Method(codebook, snapshots, options)``, which refuses what it cannot serve."""

    def solve(
        self, samples: Complexes, present: Bools | None, memory: StreamMemory | None
    ) -> Estimate:
        """Estimate one slot.

        Args:
            samples: de-spread, complex64, C order, (pilots, chains, snapshots); subcarriers as they
                came. Rows that are not present may hold anything. NaN or infinity in the others
                raises ``InputError``.
            present: (pilots, chains), or None when every row came.
            memory: what the stream remembers, which is updated; None for a slot on its own.
        """


def build_method(name: str, layout: Layout, options: Options) -> Method:
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    if options.near_field:
        if name not in ("imrd-music", "ml"):
            raise InputError(f"{name} cannot estimate in the near field; use imrd-music or ml")
        if needs_powers(layout.codebook, options):
            raise InputError("the near field cannot be combined with estimating from powers alone")
        layout = layout.in_near_field(options.field_of_view)
    target, codebook = METHODS[name], layout.codebook
    if layout.band is not None:
        from hdsrt.estimation.wideband.method import WidebandMethod
        from hdsrt.estimation.wideband.support import check_no_squint, check_subcarriers

        if not needs_powers(codebook, options):
            check_subcarriers(codebook.panel, layout.band, name, options.unknown_phase)
            return WidebandMethod(layout, layout.band, options)
        check_no_squint(codebook.panel, layout.band, "estimating from powers alone")
    if needs_powers(codebook, options):
        if name not in ("imrd-music", "ml"):
            raise InputError(f"{name} needs the rows' phases; use imrd-music or ml on powers alone")
        target = "hdsrt.estimation.powers.method:PowerMethod"
    module, _, factory = target.partition(":")
    build = getattr(importlib.import_module(module), factory)
    method: Method = build(codebook, layout.streams, options)
    return method


def needs_powers(codebook: Codebook, options: Options) -> bool:
    """Whether no phase can be used: each row has one of its own, or the beams' are not known."""
    has_own_phases = codebook.chains == 1 and options.unknown_phase in ("pilot", "both")
    return has_own_phases or not codebook.panel.has_phase

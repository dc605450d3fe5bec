"""What one slot of a given array looks like."""

import math
from dataclasses import dataclass

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes
from hdsrt.model.codebook import Codebook
from hdsrt.model.pilots import despreader


@dataclass(frozen=True, eq=False)
class Layout:
    """All that a driver, a file and the service must agree on.

    Attributes:
        symbols: samples that a chain delivers per pilot.
        pilot: P, (streams, symbols); ``None`` where samples arrive de-spread.
    """

    codebook: Codebook
    symbols: int = 64
    pilot: Complexes | None = None
    slot_s: float = 0.001

    def __post_init__(self) -> None:
        if self.symbols < 1:
            raise InputError(f"symbols must be at least 1, not {self.symbols}")
        if not (math.isfinite(self.slot_s) and self.slot_s > 0):
            raise InputError(f"slot_s must be a positive number of seconds, not {self.slot_s}")
        if self.pilot is not None and len(despreader(self.pilot)) != self.symbols:
            raise InputError(
                f"pilot has shape {self.pilot.shape}, expected (streams, {self.symbols})"
            )

    @property
    def shape(self) -> tuple[int, int, int]:
        """(pilots, chains, symbols)."""
        return self.codebook.pilots, self.codebook.chains, self.symbols

    @property
    def streams(self) -> int:
        """Columns of the observation matrix once it is de-spread: the paper's N_a."""
        return self.symbols if self.pilot is None else len(self.pilot)

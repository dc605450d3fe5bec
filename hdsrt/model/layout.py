"""What one slot of a given array looks like."""

import math
from dataclasses import dataclass, field, replace

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.band import Band, check_carrier
from hdsrt.model.codebook import Codebook
from hdsrt.model.directions import FieldOfView
from hdsrt.model.pilots import despreader


@dataclass(frozen=True, eq=False)
class Layout:
    """All that a driver, a file and the service must agree on.

    Attributes:
        symbols: samples that a chain delivers per pilot.
        pilot: P, (streams, symbols); ``None`` where samples arrive de-spread.
        carrier_hz: the frequency in whose wavelengths the array is measured.
        subcarrier_hz: (symbols,), each symbol's offset from the carrier if they are subcarriers.
        chain_response: (chains, symbols), by which calibration found each chain to multiply each
            subcarrier, beyond its gain in the codebook. An estimator divides it out.
        band: what follows from those two; ``None`` without subcarriers.
        angle_error_deg: the standard deviation that the hardware leaves in each angle at any SNR.
    """

    codebook: Codebook
    symbols: int = 64
    pilot: Complexes | None = None
    slot_s: float = 0.001
    carrier_hz: float | None = None
    subcarrier_hz: Reals | None = None
    chain_response: Complexes | None = field(default=None, kw_only=True, repr=False)
    band: Band | None = field(init=False, repr=False)
    angle_error_deg: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        check_angle_error(self.angle_error_deg)
        if self.symbols < 1:
            raise InputError(f"symbols must be at least 1, not {self.symbols}")
        if not (math.isfinite(self.slot_s) and self.slot_s > 0):
            raise InputError(f"slot_s must be a positive number of seconds, not {self.slot_s}")
        if self.pilot is not None and len(despreader(self.pilot)) != self.symbols:
            raise InputError(
                f"pilot has shape {self.pilot.shape}, expected (streams, {self.symbols})"
            )
        if self.carrier_hz is not None:
            check_carrier(self.carrier_hz)
        response = self.chain_response
        if response is not None and not (response.shape == self.shape[1:] and response.all()):
            raise InputError(f"chain_response must have the shape {self.shape[1:]}, and no zeros")
        object.__setattr__(self, "band", self._band())

    @property
    def shape(self) -> tuple[int, int, int]:
        """(pilots, chains, symbols)."""
        return self.codebook.pilots, self.codebook.chains, self.symbols

    @property
    def streams(self) -> int:
        """Columns of the observation matrix once it is de-spread: the paper's N_a."""
        return self.symbols if self.pilot is None else len(self.pilot)

    def in_near_field(self, view: FieldOfView | None = None) -> "Layout":
        if self.carrier_hz is None:
            raise InputError("the near field needs carrier_hz, to turn wavelengths into metres")
        return replace(self, codebook=self.codebook.in_near_field(self.carrier_hz, view))

    def _band(self) -> Band | None:
        if self.subcarrier_hz is None:
            return None
        if self.carrier_hz is None:
            raise InputError("subcarrier_hz needs carrier_hz, from which they are offsets")
        band = Band(self.carrier_hz, self.subcarrier_hz)
        if len(band.steps) != self.symbols:
            raise InputError(
                f"subcarrier_hz has {len(band.steps)} entries, but there are {self.symbols} symbols"
            )
        return band


def check_angle_error(angle_error_deg: float) -> None:
    if not 0 <= angle_error_deg <= 90:
        raise InputError(f"angle_error_deg must be from 0 to 90, not {angle_error_deg}")

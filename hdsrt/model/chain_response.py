"""How the chains differ from each other over a band, beyond their gains at the carrier."""

from dataclasses import dataclass

import numpy as np

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.band import Band


@dataclass(frozen=True, eq=False)
class ChainResponse:
    """Chain q multiplies the frequency f by ``ripple[q](f) exp(-j 2 pi f delay_s[q])``.

    Attributes:
        delay_s: (chains,), which average zero.
        offsets_hz: (frequencies,), rising offsets from the carrier.
        ripple: (chains, frequencies), complex, near 1.
    """

    delay_s: Reals
    offsets_hz: Reals
    ripple: Complexes

    def over(self, band: Band) -> Complexes:
        """(chains, subcarriers); between the measured frequencies, the ripple is interpolated."""
        known_hz, wanted_hz = self.offsets_hz, band.subcarrier_hz
        # Each measured frequency stands for the part of the band around it.
        reach_hz = np.median(np.diff(known_hz))
        if wanted_hz.min() < known_hz[0] - reach_hz or wanted_hz.max() > known_hz[-1] + reach_hz:
            raise InputError(
                f"the calibration covers {known_hz[0]:.6g} to {known_hz[-1]:.6g} Hz from the "
                f"carrier, but the subcarriers reach from {wanted_hz.min():.6g} to "
                f"{wanted_hz.max():.6g} Hz"
            )
        ripple = np.array([np.interp(wanted_hz, known_hz, chain) for chain in self.ripple])
        response: Complexes = ripple * band.delayed(self.delay_s)
        return response

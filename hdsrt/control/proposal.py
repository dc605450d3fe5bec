"""A slot's beams as the hardware sets them: one phase code or open switch per element and chain."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook

Codes = NDArray[np.uint8]

OPEN = 255
# With eight bits, the last phase would have the code of an open switch.
MOST_PHASE_BITS = 7


@dataclass(frozen=True, eq=False)
class Proposal:
    """Beams that the service would like a driver to use from now on.

    Attributes:
        id: what a slot that was taken with these beams names them by.
        codes: (pilots, elements, chains). Code ``c`` is the weight
            ``exp(j 2 pi c / 2**phase_bits) / sqrt(elements)``, and 255 is an open switch.
        rows: with a preloaded table, the row of it that holds each pilot's codes.
        source: the transmitter whose slots the beams are for, where there are several.
    """

    id: int
    phase_bits: int
    codes: Codes
    rows: tuple[int, ...] | None = None
    source: int | None = None

    def __post_init__(self) -> None:
        check_codes(self.codes, self.phase_bits)
        if self.rows is not None and len(self.rows) != len(self.codes):
            raise InputError(f"{len(self.rows)} rows are named for {len(self.codes)} pilots")

    def has_beams_of(self, other: "Proposal") -> bool:
        return other is self or (
            self.phase_bits == other.phase_bits and np.array_equal(self.codes, other.codes)
        )

    def weights(self) -> Complexes:
        """The codes as weights, complex64, (pilots, elements, chains)."""
        steps = 1 << self.phase_bits
        phasors = np.exp(2j * np.pi * np.arange(steps) / steps)
        weight_of_code = np.zeros(OPEN + 1, np.complex64)
        weight_of_code[:steps] = phasors / math.sqrt(self.codes.shape[1])
        return weight_of_code.take(self.codes)

    def codebook(self, configured: Codebook) -> Codebook:
        """The array of the configured codebook, with these beams in place of its own."""
        return replace(configured, weights=self.weights())


def check_phase_bits(phase_bits: int) -> None:
    if not 1 <= phase_bits <= MOST_PHASE_BITS:
        raise InputError(f"adaptive beams take 1 to {MOST_PHASE_BITS} phase bits, not {phase_bits}")


def check_codes(codes: Codes, phase_bits: int) -> None:
    check_phase_bits(phase_bits)
    if codes.dtype != np.uint8 or codes.ndim != 3 or not codes.size:
        raise InputError(f"codes must be uint8 with three axes, not {codes.dtype} {codes.shape}")
    # Adding one wraps an open switch round to zero, which leaves the highest phase code on top.
    highest = int((codes + np.uint8(1)).max()) - 1
    if highest < 0:
        raise InputError("the codes open every switch")
    if highest >> phase_bits:
        raise InputError(f"code {highest} is neither a phase of {phase_bits} bits nor {OPEN}")


def nearest_codes(turns: Reals, phase_bits: int) -> Codes:
    """The code nearest each phase, which is given in turns."""
    steps = 1 << phase_bits
    return (np.rint(turns * steps).astype(np.int32) & steps - 1).astype(np.uint8)


def codes_of(weights: Complexes, phase_bits: int) -> Codes:
    """The nearest that phase shifters and switches come to any weights."""
    codes = nearest_codes(np.angle(weights) / (2 * np.pi), phase_bits)
    codes[weights == 0] = OPEN
    return codes

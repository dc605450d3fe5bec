"""A complex exponential without a call to the library, so that loops over it are vectorised."""

import math

import numpy as np

from hdsrt.estimation.kernels.jit import inner_kernel

# Taylor's series of sin(x) / x and cos(x) in x^2, highest term first. Up to a quarter of a turn,
# the terms left out are below the rounding of single precision.
_SINE = tuple(np.float32((-1) ** n / math.factorial(2 * n + 1)) for n in range(6, -1, -1))
_COSINE = tuple(np.float32((-1) ** n / math.factorial(2 * n)) for n in range(6, -1, -1))


@inner_kernel
def phasor(turns: float) -> np.complex64:
    """``exp(j 2 pi turns)`` to within 5e-7, as the square of that of half the angle."""
    half = np.float32(math.pi * (turns - np.rint(turns)))
    square, sine, cosine = half * half, np.float32(0), np.float32(0)
    for n in range(len(_SINE)):
        sine, cosine = sine * square + _SINE[n], cosine * square + _COSINE[n]
    sine *= half
    return np.complex64(complex(cosine * cosine - sine * sine, (sine + sine) * cosine))

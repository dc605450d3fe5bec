"""Which beams an array's phase shifters and switches can form."""

import math

import numpy as np

from hdsrt.control.proposal import OPEN, Codes, check_phase_bits, codes_of, nearest_codes
from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook

# Multiples of the golden ratio, modulo one, are spread evenly however many are taken.
_GOLDEN_TURNS = (math.sqrt(5) - 1) / 2


class Shifters:
    """The hardware, as far as the configured codebook shows it.

    A switch is taken to exist if any pilot closes it. So no beam uses a dead element, or joins a
    chain to a subarray that it is not wired to.

    Args:
        element_gains: (elements,), measured; their phases are made up for.

    Attributes:
        searching: the configured codebook's codes, (pilots, elements, chains).
        depth: how many chains an element reaches, which is how many beams of the whole aperture
            one pilot can form: 1 for fixed subarrays, all chains for a fully connected array.
        widths: (axes, parameters), a step of one beam width along each angle that the array sees.
    """

    def __init__(
        self, codebook: Codebook, phase_bits: int, element_gains: Complexes | None = None
    ) -> None:
        check_phase_bits(phase_bits)
        self.manifold, self.phase_bits = codebook.panel, phase_bits
        self.searching = codes_of(codebook.weights, phase_bits)
        self._is_wired = codebook.weights.any(axis=0).T
        if self._is_wired.sum(axis=1).max() < 2:
            raise InputError("each chain hears a single element, so there is no beam to aim")
        self.depth = round(self._is_wired.sum() / self._is_wired.any(axis=0).sum())
        self._gain_turns = 0.0 if element_gains is None else np.angle(element_gains) / math.tau
        parameters = self.manifold.parameters
        steps = zip(parameters[:2], np.eye(len(parameters)), strict=False)
        self.widths: Reals = np.array([p.resolution * step for p, step in steps if p.is_seen])

    def around(self, theta: Reals, offsets: Reals) -> Reals:
        """Points at ``offsets`` (points, axes), in beam widths, from theta (..., parameters).

        The result has the shape (..., points, parameters).
        """
        points: Reals = theta[..., None, :] + offsets @ self.widths
        return points

    def in_widths(self, theta: Reals) -> Reals:
        """Directions (..., parameters) in units of beam widths, (..., axes)."""
        scaled: Reals = theta @ self.widths.T / np.sum(self.widths**2, axis=1)
        return scaled

    def apart(self, first: Reals, second: Reals) -> Reals:
        """Beam widths from each of ``first`` to each of ``second``, shape (first, second)."""
        difference = first[:, None] - second
        for axis, parameter in enumerate(self.manifold.parameters):
            if parameter.period < math.inf:
                turns = np.rint(difference[..., axis] / parameter.period)
                difference[..., axis] -= turns * parameter.period
        distance: Reals = np.linalg.norm(self.in_widths(difference), axis=-1)
        return distance

    def aim(self, theta: Reals, pilot: int) -> Codes:
        """One pilot's codes, (elements, chains), with chain q's beam at ``theta[q]``.

        Each beam gets a phase of its own before it is rounded. The rounding errors of different
        pilots then differ, and do not add up to a lobe in which a path could hide.
        """
        dither = (pilot * len(theta) + np.arange(len(theta)))[:, None] * _GOLDEN_TURNS
        turns = self.manifold.phase_turns(theta) + self._gain_turns + dither
        codes: Codes = np.where(self._is_wired, nearest_codes(turns, self.phase_bits), OPEN).T
        return codes

"""What files say of an array: weights, a geometry and a measured pattern, in any mix."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.manifold import Manifold
from hdsrt.model.measured.array import MeasuredArray, beam_codebook, row_selection
from hdsrt.model.measured.pattern import Pattern
from hdsrt.model.positions import Positions


@dataclass(frozen=True, eq=False)
class ArrayParts:
    """A pattern of beams is a whole codebook. Weights need a geometry, a pattern, or both."""

    weights: Complexes | None = None
    geometry: Panel | Positions | None = None
    pattern: Pattern | None = None

    @classmethod
    def of(cls, codebook: Codebook) -> Self:
        """The parts from which ``codebook`` is made again."""
        array, weights = codebook.panel, codebook.weights
        if isinstance(array, Panel | Positions):
            return cls(weights, array)
        if isinstance(array, MeasuredArray):
            if not array.pattern.is_of_beams:
                return cls(weights, array.geometry, array.pattern)
            if np.array_equal(weights, row_selection(*array.pattern.values.shape[1:])):
                return cls(pattern=array.pattern)
        raise InputError(f"no file can hold these weights on a {array.description}")

    @property
    def has_beams(self) -> bool:
        return self.pattern is not None and self.pattern.is_of_beams

    def over(self, stored: "ArrayParts") -> "ArrayParts":
        """These parts, with the stored ones wherever one is absent."""
        weights = stored.weights if self.weights is None else self.weights
        return ArrayParts(weights, self.geometry or stored.geometry, self.pattern or stored.pattern)

    def manifold(self) -> Manifold:
        """What weights apply to."""
        if self.pattern is not None:
            return MeasuredArray(self.pattern, self.geometry)
        if self.geometry is None:
            raise InputError("missing keys 'nx', 'nz', or else 'positions' or 'element_pattern'")
        return self.geometry

    def codebook(self) -> Codebook:
        if self.pattern is None or not self.has_beams:
            if self.weights is None:
                raise InputError("missing key 'weights', or else 'beam_pattern' or 'beam_power_db'")
            return Codebook(self.manifold(), self.weights)
        measured = self.pattern.values.shape[1:]
        if self.weights is not None and measured != self.weights.shape[::2]:
            raise InputError(
                f"{self.pattern.kind} has the wrong number of beams: {measured} as (pilots, "
                f"chains), where the weights have {self.weights.shape[::2]}"
            )
        return beam_codebook(self.pattern)


NO_PARTS = ArrayParts()

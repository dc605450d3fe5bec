"""The keys of a capture or codebook file that describe the array."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np

from hdsrt.errors import InputError, warn
from hdsrt.formats import limits
from hdsrt.formats.array_parts import ArrayParts
from hdsrt.formats.containers import Container, StoredArray
from hdsrt.formats.containers.values import optional_in, scalar_in
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.measured.pattern import Kind, Pattern
from hdsrt.model.positions import Positions

PANEL_KEYS = ("weights", "nx", "nz")
_ELSEWHERE = "`hdsrt estimate` has --variable for other names, and --codebook, --config and --panel"


def array_keys(codebook: Codebook) -> dict[str, Any]:
    parts = ArrayParts.of(codebook)
    keys: dict[str, Any] = {"weights": parts.weights}
    # Given nx and nz, release 0.1.0 would open the file and overlook its pattern.
    if isinstance(geometry := parts.geometry, Panel) and parts.pattern is None:
        keys |= {"nx": geometry.nx, "nz": geometry.nz, "spacing": geometry.spacing}
    elif geometry is not None:
        keys["positions"] = geometry.positions
    if (pattern := parts.pattern) is not None:
        keys |= {"pattern_deg": pattern.directions_deg, pattern.kind: pattern.values}
    return keys


def array_in(container: Container, given: ArrayParts) -> Codebook:
    """The file's codebook, in which the ``given`` parts take the place of its own."""
    geometry = given.geometry or _geometry_in(container)
    parts = given.over(ArrayParts(_weights_in(container, geometry), geometry))
    try:
        return replace(parts, pattern=given.pattern or pattern_in(container)).codebook()
    except InputError as error:
        if str(error).startswith("missing key"):
            raise InputError(
                f"{error}; the file holds {container.names[:20]}. {_ELSEWHERE}"
            ) from error
        # Release 0.1.0 opened such a file, whatever else it held.
        if given.pattern is not None or not {*PANEL_KEYS} <= {*container.names}:
            raise
        codebook = parts.codebook()
        warn(f"the measured pattern is not used, and the panel is taken as ideal: {error}")
        return codebook


def pattern_in(container: Container) -> Pattern | None:
    """The first of the three kinds of pattern that the file holds."""
    kind = next((key for key in get_args(Kind) if optional_in(container, key)), None)
    directions = optional_in(container, "pattern_deg")
    if kind is None:
        return None
    if directions is None:
        raise InputError(f"{kind} needs pattern_deg, the directions at which it was measured")
    array, dimensions = container.array(kind), 2 if kind == "element_pattern" else 3
    shape = container.shape_of(array, dimensions)
    if len(shape) != dimensions:
        axes = "elements" if dimensions == 2 else "pilots, chains"
        raise InputError(f"{kind} has shape {array.shape}, expected (directions, {axes})")
    limits.check_pattern_size(*shape)
    if directions.shape != (shape[0], 2):
        raise InputError(
            f"pattern_deg has shape {directions.shape}, but {kind} of shape {array.shape} needs "
            f"({shape[0]}, 2)"
        )
    values = _reals(array, kind) if kind == "beam_power_db" else array.read(np.complex64)
    return Pattern(_reals(directions, "pattern_deg"), values.reshape(shape))


def positions_in(container: Container) -> Positions | None:
    array = optional_in(container, "positions")
    if array is None:
        return None
    if array.size > 3 * limits.MOST_ELEMENTS:
        raise InputError(f"positions are beyond the limit of {limits.MOST_ELEMENTS:,} elements")
    return Positions(_reals(array, "positions"))


def _geometry_in(container: Container) -> Panel | Positions | None:
    present = [key for key in ("nx", "nz") if key in container.names]
    if len(present) < 2:
        if present and "positions" not in container.names:
            raise InputError(f"missing key {({'nx', 'nz'} - {*present}).pop()!r}")
        return positions_in(container)
    if "positions" in container.names:
        warn("positions are not used, since the file has nx and nz; remove those to use them")
    spacing = scalar_in(container, "spacing")
    nx, nz = _count(container, "nx"), _count(container, "nz")
    return Panel(nx, nz, Panel.spacing if spacing is None else spacing)


def _weights_in(container: Container, geometry: Panel | Positions | None) -> Complexes | None:
    if "weights" not in container.names:
        return None
    weights = container.array("weights")
    shape = container.shape_of(weights, 3)
    if len(shape) != 3 or not weights.size or (geometry and shape[1] != geometry.elements):
        needs = f"a {geometry.description} needs" if geometry else "they must be"
        if isinstance(geometry, Panel):
            needs = f"nx={geometry.nx} and nz={geometry.nz} need"
        elements = geometry.elements if geometry else "elements"
        raise InputError(
            f"weights have shape {weights.shape}, but {needs} (pilots, {elements}, chains)"
        )
    limits.check_codebook_size(*shape)
    return weights.read(np.complex64).reshape(shape)


def _count(container: Container, key: str) -> int:
    value = scalar_in(container, key)
    if value is None or not value.is_integer() or not 1 <= value <= limits.MOST_ELEMENTS:
        raise InputError(
            f"{key} must be a whole number from 1 to {limits.MOST_ELEMENTS:,}, not {value}"
        )
    return int(value)


def _reals(array: StoredArray, key: str) -> Reals:
    values = array.read(np.complex128)
    if np.nan_to_num(values.imag).any():
        raise InputError(f"{key} must be real, not complex")
    return values.real

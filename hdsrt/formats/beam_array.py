"""A lab's beam table as one array of weights or phases, in .npy, .npz or .mat."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from hdsrt.errors import InputError, warn
from hdsrt.formats.codebook_file import VERSION_KEY
from hdsrt.formats.containers import Container
from hdsrt.formats.containers.values import scalar_in
from hdsrt.formats.element_columns import phasors
from hdsrt.formats.geometry_columns import stated_panel
from hdsrt.formats.limits import check_codebook_size
from hdsrt.model.arrays import Complexes
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel

Unit = Literal["weight", "deg", "rad", "code"]
AXES = ("pilot", "element", "chain")


def codebook_from_array(
    path: Path,
    container: Container,
    given: tuple[int | None, int | None, float | None],
    phase_bits: int | None,
    unit: Unit | None,
    variable: str | None,
    axes: Sequence[str] | None,
) -> Codebook:
    """``given`` is nx, nz and spacing; ``read_beam_table`` explains the rest."""
    keys = ("nx", "nz", "spacing")
    panel = stated_panel(
        path, *(_stated(container, *pair) for pair in zip(keys, given, strict=True))
    )
    name = _choose(container, variable)
    values = _arranged(container, name, axes or AXES, panel)
    if unused := sorted(set(container.names) - {name, *keys, VERSION_KEY}):
        warn(f"{path}: unused arrays {unused[:20]}")
    return Codebook(panel, _as_weights(values, unit, phase_bits, panel))


def _stated(container: Container, key: str, given: float | None) -> float | None:
    stored = scalar_in(container, key)
    if None not in (stored, given) and stored != given:
        raise InputError(f"it states {key} = {stored:g}, not {given:g}")
    return given if stored is None else stored


def _choose(container: Container, variable: str | None) -> str:
    names = [name for name in container.names if name not in ("nx", "nz", "spacing")]
    if variable is None and ("weights" in names or len(names) == 1):
        return "weights" if "weights" in names else names[0]
    if variable is None or variable not in names:
        raise InputError(f"choose the table with --variable; the file holds {names[:20]}")
    return variable


def _arranged(container: Container, name: str, axes: Sequence[str], panel: Panel) -> Complexes:
    """The array as (pilots, elements, chains)."""
    order = AXES if "element" in axes else ("pilot", "iz", "ix", "chain")
    if sorted(axes) != sorted(order):
        raise InputError(f"axes must be pilot, chain, and element or iz and ix, not {list(axes)}")
    array = container.array(name)
    shape = container.shape_of(array, len(axes))
    known = {"element": panel.elements, "iz": panel.nz, "ix": panel.nx}
    if len(shape) != len(axes) or any(
        length != known.get(axis, length or 1) for axis, length in zip(axes, shape, strict=False)
    ):
        expected = ", ".join(str(known.get(axis, f"{axis}s")) for axis in axes)
        raise InputError(
            f"the table has shape {array.shape}, but a {panel.nx}x{panel.nz} panel needs "
            f"({expected}); if its axes come in another order, name them with --axes"
        )
    pilots, chains = shape[axes.index("pilot")], shape[axes.index("chain")]
    check_codebook_size(pilots, panel.elements, chains)
    values = array.read(np.complex128).reshape(shape).transpose([axes.index(a) for a in order])
    return values.reshape(pilots, panel.elements, chains)


def _as_weights(
    values: Complexes, unit: Unit | None, phase_bits: int | None, panel: Panel
) -> Complexes:
    if unit == "weight" or (unit is None and values.imag.any()):
        return values
    if unit is None:
        raise InputError(
            "the table holds real numbers, whose unit is ambiguous; pass --unit deg, rad, code "
            "or weight"
        )
    if values.imag.any() or np.isinf(values).any():
        raise InputError(f"phases in {unit} must be real and finite")
    closed = ~np.isnan(values.real)
    phases, full_turn = np.where(closed, values.real, 0), 360 if unit == "deg" else math.tau
    if unit == "code":
        if phase_bits is None:
            raise InputError("phase codes are ambiguous without --phase-bits")
        full_turn = 1 << phase_bits
        if not np.isin(phases, range(1 << phase_bits)).all():
            raise InputError(f"{phase_bits}-bit codes must be whole numbers below {full_turn}")
    return np.where(closed, phasors(phases / full_turn) / math.sqrt(panel.elements), 0)

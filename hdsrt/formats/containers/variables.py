"""A file whose arrays have their owner's names, and their axes in their owner's order."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hdsrt.errors import InputError
from hdsrt.formats.containers import open_container, reading
from hdsrt.formats.containers.base import Container, Numbers, StoredArray

AXES = {
    "samples": ("slot", "pilot", "chain", "symbol"),
    "power_db": ("slot", "pilot", "chain"),
    "weights": ("pilot", "element", "chain"),
}
_KEYS = {
    *AXES,
    *("nx", "nz", "spacing", "positions", "pilot", "slot_s", "carrier_hz", "subcarrier_hz"),
    *("pattern_deg", "element_pattern", "beam_pattern", "beam_power_db", "true_deg", "source"),
}
# Slots that lie along another axis than the first are gathered this many values at a time, each
# time in a pass over the whole array.
_GATHERED = 1 << 24
# A container reads no less than one index of the first axis at once.
_MOST_IN_A_ROW = 1 << 27


@dataclass(frozen=True)
class Variables:
    """Attributes:
    names: for each of hdsrt's keys, the name that its array has in the file.
    axes: for keys in ``AXES``, the stored order. An axis that is left out has length 1.
    """

    names: Mapping[str, str] = field(default_factory=dict)
    axes: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if unknown := self.names.keys() - _KEYS:
            raise InputError(
                f"a capture has no key {min(unknown)!r}; write KEY=NAME, as in samples=rx"
            )
        for key, axes in self.axes.items():
            if key not in AXES:
                raise InputError(f"axes can be named for {', '.join(AXES)}, but not for {key!r}")
            if len({*axes} & {*AXES[key]}) < len(axes):
                raise InputError(
                    f"the axes of {key} are {', '.join(AXES[key])}, each at most once; not "
                    f"{','.join(axes)}"
                )

    def check_names(self, paths: Sequence[Path]) -> None:
        """Refuse a name that none of the files holds."""
        held: list[str] = []
        for path in paths:
            if self.names:
                with reading(path), open_container(path) as container:
                    held += container.names
        for key, name in self.names.items():
            if name not in held:
                raise InputError(f"no array is called {name!r}, for {key}; there are {held[:20]}")

    @contextmanager
    def open(self, path: Path, lone: str = "samples") -> Iterator[Container]:
        """The file as hdsrt's readers expect it. What goes wrong in the block names the file.

        ``lone`` is the key of the one array in a .npy file.
        """
        with reading(path), open_container(path) as container:
            yield _Renamed(container, self, lone)


AS_STORED = Variables()


class _Renamed(Container):
    """A name that this file lacks is left to another."""

    def __init__(self, container: Container, variables: Variables, lone: str) -> None:
        self._container, self._axes = container, variables.axes
        renamed = {key: name for key, name in variables.names.items() if name in container.names}
        if container.names == ["array"] and not renamed:
            renamed = {lone: "array"}
        taken = {*renamed, *renamed.values()}
        self._stored = {name: name for name in container.names if name not in taken} | renamed

    @property
    def names(self) -> list[str]:
        return list(self._stored)

    def array(self, name: str) -> StoredArray:
        array = self._container.array(self._stored[name])
        if name not in self._axes:
            return array
        axes = self._axes[name]
        shape = self.shape_of(array, len(axes))
        if len(shape) != len(axes):
            raise InputError(f"{name} has shape {array.shape}, unlike the axes {','.join(axes)}")
        return _Rearranged(array, shape, axes, AXES[name])

    def shape_of(self, array: StoredArray, dimensions: int) -> tuple[int, ...]:
        return self._container.shape_of(array, dimensions)


class _Rearranged(StoredArray):
    def __init__(
        self, array: StoredArray, shape: tuple[int, ...], axes: Sequence[str], wanted: Sequence[str]
    ) -> None:
        axes = [*axes, *(axis for axis in wanted if axis not in axes)]
        self._array, self._stored_shape = array, shape + (1,) * (len(axes) - len(shape))
        self._order = [axes.index(axis) for axis in wanted]
        self.shape = tuple(self._stored_shape[axis] for axis in self._order)
        if self._order[0] and array.size > _MOST_IN_A_ROW * shape[0]:
            raise InputError(f"the array is too large to reorder; save it with {wanted[0]} first")

    def blocks(self, start: int, stop: int) -> Iterator[Numbers]:
        if self._order[0] == 0:
            yield from self._arranged(start, stop)
            return
        step = max(_GATHERED * self.shape[0] // self.size, 1)
        for first in range(start, stop, step):
            rows = slice(first, min(first + step, stop))
            # The copies let go of the rest of each block.
            pieces = [block[rows].copy() for block in self._arranged(0, self._array.shape[0])]
            yield np.concatenate(pieces, axis=self._order.index(0))

    def _arranged(self, start: int, stop: int) -> Iterator[Numbers]:
        for block in self._array.blocks(start, stop):
            yield block.reshape(-1, *self._stored_shape[1:]).transpose(self._order)

"""Positions and patterns that come in files of their own."""

from pathlib import Path

from hdsrt.errors import InputError
from hdsrt.formats.array_keys import pattern_in, positions_in
from hdsrt.formats.array_parts import ArrayParts
from hdsrt.formats.containers import open_container, reading
from hdsrt.formats.containers.values import scalar_in
from hdsrt.formats.containers.variables import AS_STORED, Variables
from hdsrt.formats.pattern_table import read_pattern_table
from hdsrt.formats.position_table import read_position_table
from hdsrt.formats.recording import Recording, is_recording
from hdsrt.model.measured.pattern import Pattern
from hdsrt.model.positions import Positions

_BINARY = (".npz", ".mat")


def read_parts(
    positions: Path | None, pattern: Path | None, carrier_hz: float | None
) -> ArrayParts:
    return ArrayParts(
        geometry=None if positions is None else read_positions(positions, carrier_hz),
        pattern=None if pattern is None else read_pattern(pattern),
    )


def stated_carrier_hz(path: Path | None, variables: Variables = AS_STORED) -> float | None:
    """A capture's or codebook's carrier, which positions in metres need before it can be opened."""
    if path is None:
        return None
    if is_recording(path):
        return Recording(path).layout.carrier_hz
    with variables.open(path) as container:
        return scalar_in(container, "carrier_hz")


def read_positions(path: Path, carrier_hz: float | None) -> Positions:
    """From a CSV table, or from the key ``positions`` of a .npz or .mat file."""
    if path.suffix.lower() not in _BINARY:
        positions = read_position_table(path, carrier_hz)
        with reading(path):
            return Positions(positions)
    with reading(path), open_container(path) as container:
        if (found := positions_in(container)) is None:
            raise InputError(f"missing key 'positions'; the file holds {container.names[:20]}")
        return found


def read_pattern(path: Path) -> Pattern:
    """From a CSV table, or from the keys that a capture would hold in a .npz or .mat file."""
    if path.suffix.lower() not in _BINARY:
        return read_pattern_table(path)
    with reading(path), open_container(path) as container:
        if (found := pattern_in(container)) is None:
            raise InputError(
                "missing key 'element_pattern', 'beam_pattern' or 'beam_power_db'; the file holds "
                f"{container.names[:20]}"
            )
        return found

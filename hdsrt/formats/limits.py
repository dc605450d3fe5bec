"""How large the content of a file may be. Each limit is checked before the memory is taken."""

import math

from hdsrt.errors import InputError

MOST_ELEMENTS = 512 * 512
MOST_CHAINS = 1024
MOST_ROWS = 4096
# A 128x128 panel with 32 chains and 64 pilots, which then take 4,096 symbols each.
MOST_WEIGHTS = 1 << 25
MOST_SLOT_SAMPLES = 1 << 23
MOST_PILOT_VALUES = 1 << 20
MOST_TRUE_PATHS = 1024
# A whole sphere in steps of one degree; 1,024 elements from 120 by 120 degrees in such steps.
MOST_PATTERN_DIRECTIONS = 70_000
MOST_PATTERN_VALUES = 1 << 24
MOST_TABLE_BYTES = 128 << 20
MOST_TABLE_CELLS = 1 << 26
MOST_METADATA_BYTES = 512 << 20

# Deflate packs a constant about 1,000 to 1, and anything with noise in it less than 20 to 1.
MOST_EXPANSION = 400
ALWAYS_EXPANDED_BYTES = 64 << 20


def check_codebook_size(pilots: int, elements: int, chains: int) -> None:
    for what, count, most in (
        ("elements", elements, MOST_ELEMENTS),
        ("chains", chains, MOST_CHAINS),
        ("rows (pilots x chains)", pilots * chains, MOST_ROWS),
        ("weights (pilots x elements x chains)", pilots * elements * chains, MOST_WEIGHTS),
    ):
        if count > most:
            raise InputError(f"{count:,} {what} are beyond the limit of {most:,}")


def check_slot_size(pilots: int, chains: int, symbols: int) -> None:
    if pilots * chains * symbols > MOST_SLOT_SAMPLES:
        raise InputError(
            f"a slot of shape {(pilots, chains, symbols)} is beyond the limit of "
            f"{MOST_SLOT_SAMPLES:,} samples"
        )


def check_pilot_size(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MOST_PILOT_VALUES:
        raise InputError(
            f"a pilot of shape {shape} is beyond the limit of {MOST_PILOT_VALUES:,} values"
        )


def check_slot_length(slot_s: float) -> None:
    if not 1e-9 <= slot_s <= 86_400:
        raise InputError(f"slot_s must be in seconds, from a nanosecond to a day, not {slot_s:g}")


def check_expansion(name: str, stored_bytes: int, expanded_bytes: int) -> None:
    """Refuse a decompression bomb by its ratio, which leaves the length of honest data free."""
    if expanded_bytes > max(ALWAYS_EXPANDED_BYTES, MOST_EXPANSION * stored_bytes):
        raise InputError(
            f"{name} would expand from {stored_bytes:,} to {expanded_bytes:,} bytes, beyond the "
            f"limit of {MOST_EXPANSION} to 1; if it is real data, save it uncompressed"
        )


def check_pattern_size(directions: int, *columns: int) -> None:
    """``columns`` are (elements,) or (pilots, chains)."""
    count = math.prod(columns)
    if len(columns) == 2:
        check_codebook_size(columns[0], count, columns[1])
    if directions > MOST_PATTERN_DIRECTIONS or directions * count > MOST_PATTERN_VALUES:
        raise InputError(
            f"a pattern of {directions:,} directions and {count:,} beams or elements is beyond "
            f"the limit of {MOST_PATTERN_DIRECTIONS:,} directions and "
            f"{MOST_PATTERN_VALUES:,} values"
        )

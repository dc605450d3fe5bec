"""A capture may hold any other key, so a misspelt optional one would pass for that."""

import difflib
from collections.abc import Collection

from hdsrt.errors import warn

# Without one of these, a default takes its place and the results change.
_OPTIONAL = ("spacing", "pilot", "slot_s", "carrier_hz", "subcarrier_hz")
# Counts that people store beside the arrays, and which look like one of those.
_COUNTS = ("pilots", "slots", "slot", "subcarriers", "subcarrier_spacing", "subcarrier_spacing_hz")
_LIKENESS = 0.8


def warn_of_misspelt_keys(names: Collection[str]) -> None:
    absent = [key for key in _OPTIONAL if key not in names]
    for name in names:
        if name in _OPTIONAL or (lower := name.lower()) in _COUNTS:
            continue
        meant = difflib.get_close_matches(lower, _OPTIONAL, 1, _LIKENESS)
        meant += ["spacing"] * ("spacing" in lower)
        if meant and meant[0] in absent:
            warn(f"the key {name!r} is not used; is it meant to be {meant[0]!r}?")

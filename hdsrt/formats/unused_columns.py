"""What becomes of a table's columns that no reader knows: a warning, or a refusal.

A dropped phase, gain or switch gives wrong angles that no fit can notice, so a column is refused
if its name so much as suggests one.
"""

import difflib
from collections.abc import Sequence
from pathlib import Path

from hdsrt.errors import InputError, warn

_WORDS = {
    "phase": "phase phases ph phi theta psi angle ang arg shift shifter code delay deg rad turns",
    "gain": (
        "gain gains amplitude ampl amp magnitude mag modulus abs attenuation attenuator atten att "
        "loss level power taper scale vga s21 s12 db dbm dbi"
    ),
    "weight": "weight weights real imag imaginary re im i q coefficient coeff complex",
    "switch": (
        "switch switches sw dead state status on off open closed enable enabled disable disabled "
        "active inactive live alive broken faulty failed mask mute muted used working valid"
    ),
}
_KIND_OF = {word: kind for kind, words in _WORDS.items() for word in words.split()}
# A name with one of these says what else it is, whatever its unit.
_OTHER_THINGS = {
    *("note", "notes", "comment", "comments", "remark", "remarks", "label", "snr"),
    *("std", "sigma", "uncertainty", "temp", "temperature", "az", "el", "azimuth", "elevation"),
}
# Only these are sought behind a typo: many harmless words lie as near to the others as "los" does
# to "loss". Two swapped letters in a word of four still match this well.
_OFTEN_TYPED = ("phase", "gain", "amplitude", "magnitude", "atten", "weight", "switch", "dead")
_TYPO_LIKENESS = 0.75


def account_for(path: Path, unused: Sequence[str], known: Sequence[str]) -> None:
    """Refuse the first of ``unused`` that may matter, or else name them all in a warning."""
    for name in unused:
        if kind := _kind(name):
            raise InputError(
                f"{path}: {_problem(name, kind, known)}. If it is no {kind} that applies here, "
                "delete it or put 'note' before its name"
            )
    if unused:
        warn(f"{path}: unused column{'s' * (len(unused) > 1)} {', '.join(map(repr, unused))}")


def _kind(name: str) -> str | None:
    words = [word if word in _KIND_OF else word.rstrip("0123456789") for word in name.split("_")]
    if _OTHER_THINGS.intersection(words):
        return None
    kinds = [_KIND_OF[word] for word in words if word in _KIND_OF]
    # The last word is the most telling, as in "S21 phase" and "S21 (dB)".
    return kinds[-1] if kinds else next(filter(None, map(_kind_behind_typo, words)), None)


def _kind_behind_typo(word: str) -> str | None:
    """Also for words run together, as in ``phasedeg``."""
    matches = [each for each in _OFTEN_TYPED if word.startswith(each) or word.endswith(each)]
    alike = [each for each in _OFTEN_TYPED if each[0] == word[:1]]
    matches += difflib.get_close_matches(word, alike, 1, _TYPO_LIKENESS)
    return _KIND_OF[matches[0]] if matches else None


def _problem(name: str, kind: str, known: Sequence[str]) -> str:
    if namesakes := [each for each in known if each.rpartition("_")[0] == name]:
        return f"the unit of the column {name!r} is ambiguous; name it {' or '.join(namesakes)}"
    alike = [each for each in known if _kind(each) == kind and each != "phase_bits"] or known
    return f"the column {name!r} is not understood; use {' or '.join(alike)}"

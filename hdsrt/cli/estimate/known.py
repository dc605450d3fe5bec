"""The verdict of ``--known``: which mistake fits, and the setting that mends it."""

import json
import textwrap
from typing import Any

from hdsrt.batch.mistakes import DirectionCheck, Finding, Sighting, mends
from hdsrt.batch.offline import Settings
from hdsrt.estimation.remedies import advise
from hdsrt.formats.capture import Capture
from hdsrt.formats.corrections import Corrections

_CAUSES = {
    "mirrored": "the samples are conjugated",
    "conjugate_weights": "the weights are conjugated",
    "reverse_chains": "the chains are in reverse order",
    "z_first": "the element order runs along z first",
    "swap_axes": "the x and z axes are swapped",
    "flip": "the element order is reversed along {}",
    "spacing": "the spacing is {} wavelengths",
    "unknown_phase": "the phases are not calibrated",
}
_OF_THE_ESTIMATOR = "mirrored", "unknown_phase"
_MOST_RIVALS = 4


def report_check(capture: Capture, settings: Settings, known_deg: tuple[float, float]) -> bool:
    """Print the verdict, and return whether the settings are right as they are."""
    finding = DirectionCheck(capture, settings, known_deg).run()
    given, best, chains = settings.corrections, finding.best, capture.layout.codebook.chains
    _say(f"The source is at {_angles(*known_deg)}.")
    _say(f"As given, {_outcome(finding.given, given)}.")
    if best is None:
        _say_that_nothing_fits(finding)
        return False
    mended = mends(best.corrections)
    if best.corrections.unknown_phase != given.unknown_phase:
        mended["unknown_phase"] = best.corrections.unknown_phase
    if is_right := best.corrections is given:
        _say("That fits.")
    else:
        _say_the_mend(mended, mends(given), chains)
        _say(f"Then {_outcome(best, best.corrections)}.")
    if finding.twins and not is_right:
        twins = "; or ".join(_flags(mends(each), chains) for each in finding.twins)
        _say(f"No direction tells that from {twins}, which gives the same angles.")
    if finding.rivals:
        _say("From this one direction, that cannot be told apart from:")
        for rival in map(mends, finding.rivals[:_MOST_RIVALS]):
            print(f"  {_flags(rival, chains)} ({_causes(rival)})")
        _say("Repeat the check with the source elsewhere, off both axes and both diagonals.")
    if (spacing := best.corrections.wiring.spacing) != given.wiring.spacing:
        _say(
            "One direction cannot tell a wrong spacing from an array that is turned, or a source "
            "that is misplaced; confirm it from the other side of boresight."
            + " Above 0.5, set the field of view too."
            * ((spacing or 0) > 0.5)
        )
    return is_right


def _say_the_mend(mended: dict[str, Any], present: dict[str, Any], chains: int) -> None:
    _say(f"The mistake that fits: {_causes(mended)}.")
    if wrong := {name: value for name, value in present.items() if name not in mended}:
        _say(f"Remove {_flags(wrong, chains)}, from the flags or the config.")
    if not mended:
        return
    print(f"Mend it with\n  {_flags(mended, chains)}\nor in the config with")
    for table, is_in in (("estimator", True), ("wiring", False)):
        if names := [name for name in mended if (name in _OF_THE_ESTIMATOR) == is_in]:
            print(f"  [{table}]")
            for name in names:
                print(f"  {name} = {json.dumps(_value(name, mended[name], chains))}")


def _say_that_nothing_fits(finding: Finding) -> None:
    estimate = finding.given.estimate
    _say("No mix of the usual mistakes fits.")
    if estimate.hint not in (None, "unknown"):
        _say(advise(estimate.hint, estimate.hint_chains, as_flag=True))
    _say(
        "Check that the source is the strongest path, that the samples have the axes you named, "
        "and that the codebook is the one the hardware held. If the chains' phases were never "
        "measured, run hdsrt calibrate on this file, and check with a source elsewhere."
    )


def _outcome(sighting: Sighting, asked: Corrections) -> str:
    if sighting.estimate.status == "no_signal":
        return "there is only noise"
    if not sighting.is_sound or sighting.corrections.unknown_phase != asked.unknown_phase:
        return "the slots fit poorly"
    path = sighting.estimate.paths[0]
    return f"the strongest path is at {_angles(path.az_deg, path.el_deg)}"


def _angles(az_deg: float | None, el_deg: float | None) -> str:
    named = ("az", az_deg), ("el", el_deg)
    return ", ".join(f"{name} {value:.2f}" for name, value in named if value is not None)


def _causes(mended: dict[str, Any]) -> str:
    causes = " and ".join(_CAUSES[name].format(value) for name, value in mended.items())
    return causes or "the codebook is right as it is written"


def _value(name: str, value: Any, chains: int) -> Any:
    return True if name == "mirrored" and len(value) == chains else value


def _flags(mended: dict[str, Any], chains: int) -> str:
    flags = []
    for name, value in mended.items():
        flag, value = f"--{name.replace('_', '-')}", _value(name, value, chains)
        if isinstance(value, tuple):
            flags += [f"--mirrored-chain {chain}" for chain in value]
        else:
            flags.append(flag if value is True else f"{flag} {value}")
    return " ".join(flags) or "no setting"


def _say(text: str) -> None:
    print(textwrap.fill(text, 80, break_on_hyphens=False))

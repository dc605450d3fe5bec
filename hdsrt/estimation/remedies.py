"""What each hint means and what to do about it, for the log, ``hdsrt estimate`` and the page."""

from collections.abc import Sequence
from typing import NamedTuple

from hdsrt.estimation.phases.separability import can_learn_chain_phases
from hdsrt.estimation.results import Hint
from hdsrt.model.codebook import Codebook


class Remedy(NamedTuple):
    """``{}`` in the ``advice`` stands for the setting, as a config ``key`` or as a ``flag``."""

    cause: str
    advice: str
    key: str = ""
    flag: str = ""


_WHERE_MIRRORED = "(for raw IQ, in [driver.frame])"

REMEDIES: dict[Hint, Remedy] = {
    "pilot_phase": Remedy(
        "The phase moves between pilots",
        "set {}",
        'unknown_phase = "pilot"',
        "--unknown-phase pilot",
    ),
    "chain_phase": Remedy(
        "The chains differ in phase",
        "run hdsrt calibrate or, if the codebook allows it, set {}",
        'unknown_phase = "chain"',
        "--unknown-phase chain",
    ),
    "pilot_and_chain_phase": Remedy(
        "Pilots and chains differ in phase",
        "set {}",
        'unknown_phase = "both"',
        "--unknown-phase both",
    ),
    "chain_gain": Remedy("The chains differ in gain", "run hdsrt calibrate"),
    "mirrored": Remedy(
        "The samples are conjugated",
        "set {}. If angles then have the wrong sign, conjugate the weights instead",
        f"mirrored = true {_WHERE_MIRRORED}",
        "--mirrored",
    ),
    "grating_lobe": Remedy(
        "A distant direction fits nearly as well",
        "rule it out with {}, or raise the SNR",
        "field_of_view",
        "--fov-az and --fov-el",
    ),
    "out_of_view": Remedy(
        "A path lies beyond the directions that the array is known for",
        "measure the pattern further out, or check the positions and their unit",
    ),
    "wideband": Remedy(
        "The symbols are subcarriers of a wide band, whose beams squint",
        "state carrier_hz, and subcarrier_hz in the order of the symbols, in the capture or the "
        "codebook file",
    ),
    "near_field": Remedy(
        "A source is so close that its wavefront is curved",
        "state carrier_hz and set {}",
        "near_field = true",
        "--near-field",
    ),
    "too_many_paths": Remedy(
        "There are more paths than the model may hold",
        "raise {}, up to 16",
        "max_paths",
        "--max-paths",
    ),
    "too_few_rows": Remedy(
        "There are too few rows to tell these paths from others, or from noise",
        "look for rows that went missing, or use more pilots, chains or symbols",
    ),
    "unknown": Remedy(
        "No paths explain the data",
        "check the codebook, the calibration, the element order, beam timing, clipping and "
        "interference; for hardware that is simply rough, raise {}",
        "max_misfit",
        "--max-misfit",
    ),
}


def advise(
    hint: Hint | None,
    chains: Sequence[int] = (),
    codebook: Codebook | None = None,
    as_flag: bool = False,
) -> str:
    """A sentence with the cause and its remedy.

    Args:
        chains: the estimate's ``hint_chains``.
        codebook: if known, so that nothing is advised which cannot work on it.
    """
    remedy = REMEDIES.get(hint or "unknown")
    if remedy is None:  # A subscriber may be older than its service.
        return f"The cause is given as {hint}."
    named = f"chain{'s' * (len(chains) > 1)} {', '.join(map(str, chains))}"
    if hint == "chain_phase" and codebook is not None:
        other_way = ", or set {}" * can_learn_chain_phases(codebook)
        remedy = remedy._replace(advice=f"run hdsrt calibrate{other_way}")
    elif hint == "pilot_and_chain_phase" and codebook and not can_learn_chain_phases(codebook):
        remedy = REMEDIES["pilot_phase"]._replace(
            cause=remedy.cause, advice="run hdsrt calibrate, and set {}"
        )
    elif hint == "chain_gain" and chains:
        remedy = Remedy(f"No source is heard on {named}", "check the cables and the shared clock")
    elif hint == "mirrored" and chains:
        flag = " ".join(f"--mirrored-chain {chain}" for chain in chains)
        key = f"mirrored = {[*chains]} {_WHERE_MIRRORED}"
        remedy = Remedy(f"{remedy.cause} on {named}", "set {}", key, flag)
    return f"{remedy.cause}; {remedy.advice.format(remedy.flag if as_flag else remedy.key)}."

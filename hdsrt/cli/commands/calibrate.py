"""``hdsrt calibrate``."""

import reprlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from hdsrt.cli.flags import grouped
from hdsrt.cli.flags.data import DataFlags
from hdsrt.cli.flags.wiring import WiringFlags
from hdsrt.errors import InputError, warn

if TYPE_CHECKING:
    from collections.abc import Iterator

    from hdsrt.config import Config
    from hdsrt.driver.interface import Slot
    from hdsrt.estimation.calibration.elements.sweep import ElementFit
    from hdsrt.formats.calibration import Calibration
    from hdsrt.formats.corrections import Corrections
    from hdsrt.model.layout import Layout

# Slots that count from time zero say nothing of when they were taken.
_UNIX_NS = range(10**18, 10**19)
_WEAK_DB = 20.0
_NEXT_STEPS = {
    "chain": "The chains differ too. Measure them next, with --az, --el and --element-gains.",
    "pilot": "The phase drifts between pilots, so estimate with --unknown-phase pilot.",
}


@grouped
def command(
    source: Annotated[
        Path, Argument(help="A config (.toml), to measure live; or a capture or a recording.")
    ],
    out: Annotated[Path, Option(help="The file to write: JSON, or CSV with --elements.")],
    az: Annotated[float | None, Option(help="The source's azimuth in degrees.")] = None,
    el: Annotated[float, Option(help="The source's elevation in degrees.")] = 0.0,
    elements: Annotated[
        bool, Option("--elements", help="Measure every element, from a capture with source_deg.")
    ] = False,
    slots: Annotated[int, Option(min=1, help="How many slots to average in a direction.")] = 200,
    element_gains: Annotated[
        Path | None, Option(help="Element gains. [default: the config's or the recording's]")
    ] = None,
    max_misfit: Annotated[
        float | None,
        Option(min=0, max=1, help="Share of the signal that may stay unexplained. [default: 0.05]"),
    ] = None,
    timeout_s: Annotated[
        float, Option(min=0, max=86400, help="How long to wait for live slots.")
    ] = 60.0,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the file.")] = False,
    *,
    data: DataFlags,
    wiring: WiringFlags,
) -> None:
    """Measure the gain and phase of each chain, or each element.

    It needs a source at known directions.
    """
    from hdsrt.estimation.calibration.chains import MOST_MISFIT

    most_misfit = MOST_MISFIT if max_misfit is None else max_misfit
    if elements:
        if az is not None or el or element_gains is not None:
            raise InputError(
                "--elements takes its directions from the capture's source_deg, and measures the "
                "gains from nothing; remove --az, --el and --element-gains"
            )
        _elements(source, out, slots, most_misfit, overwrite, data, wiring)
    elif az is None:
        raise InputError("give the source's direction with --az and --el, or pass --elements")
    else:
        _chains(
            source,
            out,
            (az, el),
            slots,
            element_gains,
            most_misfit,
            timeout_s,
            overwrite,
            data,
            wiring,
        )


def _elements(
    source: Path,
    out: Path,
    slots: int,
    most_misfit: float,
    overwrite: bool,
    data: DataFlags,
    wiring: WiringFlags,
) -> None:
    from hdsrt.formats.atomic import check_writable
    from hdsrt.formats.sweep import read_source_deg, write_element_gains
    from hdsrt.radio.gain_measurement import measure_elements, unmirrored_slots

    if source.suffix.lower() == ".toml":
        raise InputError("--elements reads a capture with source_deg, not a config")
    if out.suffix.lower() in (".npy", ".npz", ".mat"):
        raise InputError(f"element gains are written as a table; name it {out.stem}.csv")
    capture = data.open(source)
    source_deg = read_source_deg(capture)
    check_writable(out, overwrite=overwrite)
    known = _known(capture.layout, data.loaded_config or capture.corrections, wiring)
    layout = known.apply(capture.layout)
    stream = unmirrored_slots(capture.slots(), layout, known.mirrored)
    fit = measure_elements(layout, stream, source_deg, count=slots, most_misfit=most_misfit)
    write_element_gains(out, fit.gains, fit.angle_error_deg, overwrite=overwrite)
    _report_elements(fit, out)


def _chains(
    source: Path,
    out: Path,
    source_deg: tuple[float, float],
    slots: int,
    element_gains: Path | None,
    most_misfit: float,
    timeout_s: float,
    overwrite: bool,
    data: DataFlags,
    wiring: WiringFlags,
) -> None:
    import threading
    import time
    from contextlib import ExitStack, closing
    from dataclasses import replace

    from hdsrt.config import load_config
    from hdsrt.driver.runs import slots_with_runs
    from hdsrt.formats.atomic import check_writable
    from hdsrt.formats.calibration import write_calibration
    from hdsrt.formats.corrections import Corrections
    from hdsrt.formats.element_gains import read_element_gains
    from hdsrt.process.logs import configure_logs
    from hdsrt.radio.gain_measurement import measure_calibration, unmirrored_slots

    with ExitStack() as stack:
        if is_live := source.suffix.lower() == ".toml":
            if data != DataFlags():
                raise InputError("a config is measured live, and itself describes the array")
            config = load_config(source)
            configure_logs(config.service.log_level)
            stated: Config | Corrections = config
            layout, stop = config.layout(), threading.Event()
            timer = threading.Timer(timeout_s + slots * layout.slot_s, stop.set)
            live = stack.enter_context(closing(slots_with_runs(config.build_driver(), stop)))
            stream: Iterator[Slot] = (slot for slot, _ in live)
            timer.start()
            stack.callback(timer.cancel)
        else:
            capture = data.open(source)
            layout, stated = capture.layout, data.loaded_config or capture.corrections
            stream, source = capture.slots(), capture.path
        known = _known(layout, stated, wiring)
        gains = stated.element_gains if isinstance(stated, Corrections) else None
        if not isinstance(stated, Corrections):
            element_gains = element_gains or stated.array.element_gains
        if element_gains is not None:
            gains = read_element_gains(element_gains, known.apply(layout).codebook.panel)
        check_writable(out, overwrite=overwrite)
        calibration = measure_calibration(
            replace(known, element_gains=gains).apply(layout),
            unmirrored_slots(stream, layout, known.mirrored),
            source_deg,
            count=slots,
            most_misfit=most_misfit,
        )
    if calibration.t_ns not in _UNIX_NS:
        t_ns = time.time_ns() if is_live else source.stat().st_mtime_ns
        calibration = replace(calibration, t_ns=t_ns)
    write_calibration(out, calibration, overwrite=overwrite)
    _report_chains(calibration, out)
    if layout.codebook.pilots == 1:
        warn("one pilot fits a source in any direction, so --az and --el could not be checked")


def _known(layout: "Layout", stated: "Config | Corrections", flags: WiringFlags) -> "Corrections":
    """The wiring and the mirrored chains alone: a config's calibration may not exist yet."""
    from hdsrt.formats.corrections import Corrections

    mirrored = stated.mirrored if isinstance(stated, Corrections) else stated.mirrored_chains()
    return flags.over(Corrections(mirrored=mirrored, wiring=stated.wiring), layout.codebook.chains)


def _report_elements(fit: "ElementFit", out: Path) -> None:
    import numpy as np

    from hdsrt.estimation.calibration.elements.sweep import POORLY_KNOWN_DEG

    weak = np.flatnonzero(np.abs(fit.gains) < 10 ** (-_WEAK_DB / 20)).tolist()
    lines = [
        f"{len(fit.gains):,} elements from {fit.stops:,} stops: misfit {fit.misfit:.1%}, phase "
        f"deviation {fit.phase_std_deg:.2f} degrees.",
        f"On stops left out: misfit {fit.left_out_misfit:.1%}, RMS angle error "
        f"{fit.left_out_deg:.3g} degrees, or {fit.angle_error_deg:.3g} without the sweep's noise.",
    ]
    if weak:
        lines.append(f"Over {_WEAK_DB:g} dB down, and likely dead: {reprlib.repr(weak)}.")
    lines.append(f"Wrote {out}; pass it as --element-gains, or name it as `element_gains`.")
    if fit.unknown is not None:
        lines.append(_NEXT_STEPS[fit.unknown])
    print("\n".join(lines))
    if fit.phase_std_deg > POORLY_KNOWN_DEG:
        warn(
            "the sweep is too small to fix every element, so these gains hold only near its "
            "directions; add stops over a wider field, or pilots"
        )


def _report_chains(calibration: "Calibration", out: Path) -> None:
    import numpy as np

    from hdsrt.formats.calibration import WHEN_STALE

    response = calibration.response
    print("chain  gain_db  phase_deg" + ("   delay_s  ripple_db" if response else ""))
    for chain, gain in enumerate(calibration.gains):
        line = f"{chain:5}  {20 * np.log10(abs(gain)):7.2f}  {np.angle(gain, deg=True):9.2f}"
        if response:
            ripple_db = np.ptp(20 * np.log10(np.abs(response.ripple[chain])))
            line += f" {response.delay_s[chain]:9.2e}  {ripple_db:9.2f}"
        print(line)
    print(
        f"From {calibration.slots} slots at {calibration.snr_db:.1f} dB: misfit "
        f"{calibration.misfit:.1%}, phase deviation {calibration.phase_std_deg:.2f} degrees.\n"
        f"Wrote {out}; name it as `calibration` in the config's [array] table.\n{WHEN_STALE}"
    )

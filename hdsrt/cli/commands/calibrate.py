"""``hdsrt calibrate``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from collections.abc import Iterator

    from hdsrt.driver.interface import Slot
    from hdsrt.formats.calibration import Calibration

# Slots that count from time zero say nothing of when they were taken.
_UNIX_NS = range(10**18, 10**19)


def command(
    source: Annotated[
        Path, Argument(help="A config (.toml), to measure live; or a capture or a recording.")
    ],
    az: Annotated[float, Option(help="The source's azimuth in degrees.")],
    out: Annotated[Path, Option(help="The calibration file to write (JSON).")],
    el: Annotated[float, Option(help="The source's elevation in degrees.")] = 0.0,
    slots: Annotated[int, Option(min=1, help="How many slots to average.")] = 200,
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
) -> None:
    """Measure each chain's gain and phase from one source at a known direction."""
    import threading
    import time
    from contextlib import ExitStack, closing
    from dataclasses import replace

    from hdsrt.config import load_config
    from hdsrt.driver.runs import slots_with_runs
    from hdsrt.estimation.calibration import MOST_MISFIT
    from hdsrt.formats.atomic import check_writable
    from hdsrt.formats.calibration import Corrections, read_element_gains, write_calibration
    from hdsrt.formats.capture import open_capture
    from hdsrt.process.logs import configure_logs
    from hdsrt.radio.gain_measurement import measure_calibration

    with ExitStack() as stack:
        if is_live := source.suffix.lower() == ".toml":
            config = load_config(source)
            configure_logs(config.service.log_level)
            layout, gains = config.layout(), None
            element_gains = element_gains or config.array.element_gains
            stop = threading.Event()
            timer = threading.Timer(timeout_s + slots * layout.slot_s, stop.set)
            live = stack.enter_context(closing(slots_with_runs(config.build_driver(), stop)))
            stream: Iterator[Slot] = (slot for slot, _ in live)
            timer.start()
            stack.callback(timer.cancel)
        else:
            capture = open_capture(source)
            layout, gains = capture.layout, capture.corrections.element_gains
            stream, source = capture.slots(), capture.path
        if element_gains is not None:
            gains = read_element_gains(element_gains, layout.codebook.panel)
        check_writable(out, overwrite=overwrite)
        calibration = measure_calibration(
            Corrections(element_gains=gains).apply(layout),
            stream,
            (az, el),
            count=slots,
            most_misfit=MOST_MISFIT if max_misfit is None else max_misfit,
        )
    if calibration.t_ns not in _UNIX_NS:
        t_ns = time.time_ns() if is_live else source.stat().st_mtime_ns
        calibration = replace(calibration, t_ns=t_ns)
    write_calibration(out, calibration, overwrite=overwrite)
    _report(calibration, out)


def _report(calibration: "Calibration", out: Path) -> None:
    import numpy as np

    from hdsrt.formats.calibration import WHEN_STALE

    print("chain  gain_db  phase_deg")
    for chain, gain in enumerate(calibration.gains):
        print(f"{chain:5}  {20 * np.log10(abs(gain)):7.2f}  {np.angle(gain, deg=True):9.2f}")
    print(
        f"From {calibration.slots} slots at {calibration.snr_db:.1f} dB: misfit "
        f"{calibration.misfit:.1%}, phase deviation {calibration.phase_std_deg:.2f} degrees.\n"
        f"Wrote {out}; name it as `calibration` in the config's [array] table.\n{WHEN_STALE}"
    )

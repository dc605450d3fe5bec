"""``hdsrt simulate``."""

import contextlib
import math
from typing import Annotated, Any

import typer

from hdsrt.cli.frames import ConfigFile, Overwrite, SampleRate, Stem, load_frame
from hdsrt.errors import InputError


def command(
    config: ConfigFile,
    stem: Stem,
    sample_rate_hz: SampleRate = None,
    slots: Annotated[int, typer.Option(min=1, help="How many to write.")] = 200,
    path: Annotated[
        list[str] | None,
        typer.Option(
            metavar="AZ,EL[,LOSS_DB[,DELAY_S]]",
            help="A fixed path; may be repeated. Without it, the demo's three moving paths.",
        ),
    ] = None,
    snr_db: Annotated[
        float, typer.Option(min=-100, max=100, help="Of a path without loss.")
    ] = 10.0,
    carrier_offset_hz: Annotated[float, typer.Option(help="Of the transmitter.")] = 0.0,
    clock_offset_ppm: Annotated[
        float, typer.Option(min=-1000, max=1000, help="Of the transmitter's sample clock.")
    ] = 0.0,
    chain_error_db: Annotated[
        float | None,
        typer.Option(min=0, max=40, help="Give each chain a gain within +- this, and any phase."),
    ] = None,
    seed: Annotated[
        int, typer.Option(min=0, help="Of noise, start time, DC and chain errors.")
    ] = 0,
    overwrite: Overwrite = False,
    chain_delay_samples: Annotated[
        float,
        typer.Option(min=0, max=100, help="Give each chain a delay within +- this, and a ripple."),
    ] = 0.0,
) -> None:
    """Write the raw IQ that a radio would receive.

    The replay driver or a flowgraph can play it.
    """
    import dataclasses

    import numpy as np

    from hdsrt.formats.raw_iq import write_raw_iq
    from hdsrt.frontend.simulation import RadioFaults, converter_scale, simulate_bursts, simulate_iq
    from hdsrt.frontend.waveform import sent_pilot
    from hdsrt.simulation.motion import REFERENCE_PATHS, MovingPath, MovingPaths
    from hdsrt.simulation.stream import Simulation

    errors = carrier_offset_hz, clock_offset_ppm, chain_error_db, chain_delay_samples
    if not all(math.isfinite(each or 0) for each in (snr_db, *errors)):
        raise InputError("SNR, offsets and chain error must be finite numbers")
    frame = load_frame(config, sample_rate_hz)
    layout, rng = frame.layout, np.random.default_rng(seed)
    paths = [MovingPath(**_numbers(text)) for text in path] if path else REFERENCE_PATHS
    # The scenes need one column per stream that is sent, also where the layout names none.
    spread = dataclasses.replace(layout, pilot=sent_pilot(layout))
    scenes = map(Simulation(spread, MovingPaths(paths, snr_db), seed=seed).scene, range(slots))
    faults = RadioFaults.random(layout, rng, *errors)
    simulate = simulate_bursts if frame.is_burst else simulate_iq
    scale = converter_scale(frame, snr_db + (chain_error_db or 0))
    written = write_raw_iq(
        stem,
        (scale * block for block in simulate(frame, scenes, rng, faults)),
        channels=layout.codebook.chains,
        sample_rate_hz=frame.sample_rate_hz,
        description=f"hdsrt simulation of {len(paths)} path(s) at {snr_db:g} dB, seed {seed}",
        overwrite=overwrite,
    )
    if frame.is_burst:
        print(f"{written}: {slots} slots, a burst of {2 * frame.length} samples for each pilot")
    else:
        print(f"{written}: {slots} slots, the first of which starts at {faults.delay_s:.9f} s")


def _numbers(text: str) -> dict[str, Any]:
    names = "az_deg", "el_deg", "loss_db", "delay_s"
    with contextlib.suppress(ValueError):
        numbers = [float(each) for each in text.split(",")]
        if 2 <= len(numbers) <= len(names) and all(map(math.isfinite, numbers[2:])):
            return dict(zip(names, numbers, strict=False))
    raise InputError(
        f"--path takes AZ,EL or AZ,EL,LOSS_DB, as in 20,-5.5, and then DELAY_S; not {text!r}"
    )

"""``hdsrt waveform``."""

from typing import Annotated

import typer

from hdsrt.cli.frames import ConfigFile, Overwrite, SampleRate, Stem, load_frame
from hdsrt.errors import InputError


def command(
    config: ConfigFile,
    stem: Stem,
    sample_rate_hz: SampleRate = None,
    slots: Annotated[int, typer.Option(min=1, help="How often the slot is repeated.")] = 1,
    amplitude: Annotated[float, typer.Option(help="The peak, as a share of full scale.")] = 0.7,
    overwrite: Overwrite = False,
) -> None:
    """Write the waveform that the transmitter must loop.

    It also prints the waveform's timing.
    """
    import itertools

    from hdsrt.formats.raw_iq import write_raw_iq
    from hdsrt.frontend.waveform import waveform

    if not 0 < amplitude <= 1:
        raise InputError(f"--amplitude must be above 0 and at most 1, not {amplitude}")
    frame = load_frame(config, sample_rate_hz)
    samples = waveform(frame)
    samples *= amplitude / abs(samples).max()
    path = write_raw_iq(
        stem,
        itertools.repeat(samples, slots),
        channels=len(samples),
        sample_rate_hz=frame.sample_rate_hz,
        description="hdsrt transmit waveform, frame version 1: send it in a loop, without gaps",
        overwrite=overwrite,
    )
    print(f"{path}: complex64, {len(samples)} channel(s) at {frame.sample_rate_hz:.12g} samples/s")
    if frame.is_burst:
        counts = {"frame": frame.length, "capture at least": 2 * frame.length}
    else:
        counts = {
            "slot": frame.slot_samples,
            "symbol": frame.samples_per_symbol,
            "pilot 0 begins at": frame.pilots_at,
            "dwell on each pilot": frame.pilot_dwell,
            "postamble begins at": frame.postamble_at,
        }
    if frame.subcarriers is not None:
        counts |= {"OFDM symbol": frame.subcarriers.size, "cyclic prefix": frame.prefix}
    for name, count in counts.items():
        print(f"  {name:<20}{count:>8} samples {1e6 * count / frame.sample_rate_hz:>12.3f} us")

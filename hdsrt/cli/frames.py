"""What the commands that write IQ share: their arguments, and the frame of a config."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from hdsrt.errors import InputError

if TYPE_CHECKING:
    from hdsrt.frontend.frame import Frame

ConfigFile = Annotated[Path, Argument(metavar="CONFIG", help="The receiver's TOML file.")]
Stem = Annotated[Path, Argument(metavar="STEM", help="Writes STEM.sigmf-data and STEM.sigmf-meta.")]
SampleRate = Annotated[float | None, Option(help="For a config whose driver has none.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace existing files.")]


def load_frame(path: Path, sample_rate_hz: float | None) -> "Frame":
    """With the driver's ``[driver.frame]`` and sample rate, as far as it has them."""
    from hdsrt.config import load_config
    from hdsrt.frontend.frame import Frame, FrameSettings

    config = load_config(path)
    options = config.driver_options()
    configured_hz = getattr(options, "sample_rate_hz", None)
    if sample_rate_hz is None and configured_hz is None:
        raise InputError(f"{path} gives its driver no sample_rate_hz; pass --sample-rate-hz")
    if configured_hz is not None and sample_rate_hz not in (None, configured_hz):
        raise InputError(
            f"--sample-rate-hz differs from the {configured_hz:.12g} in {path}; the frame's "
            "sizes depend on the rate, so both ends need the same"
        )
    rate_hz = configured_hz or sample_rate_hz or 0.0
    if lay_out_burst := getattr(options, "burst_frame", None):
        burst: Frame = lay_out_burst(config.layout(), rate_hz)
        return burst
    return Frame.of(config.layout(), getattr(options, "frame", FrameSettings()), rate_hz)

"""The flags that say how to estimate. Each overrides what a config or a recording says."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Context, Option

from hdsrt.cli.flags import given
from hdsrt.cli.flags.wiring import WiringFlags

if TYPE_CHECKING:
    from hdsrt.batch.offline import Settings
    from hdsrt.config import Config
    from hdsrt.formats.capture import Capture
    from hdsrt.formats.corrections import Corrections
    from hdsrt.model.layout import Layout

# Tracking is not among them: a file's slots are independent unless --track says otherwise.
_ALSO_IN_A_CONFIG = {"paths", "max_paths", "method", "bias_correction"}


@dataclass(frozen=True)
class EstimatorFlags:
    paths: Annotated[int | None, Option(help="How many paths. [default: counted]")] = None
    max_paths: Annotated[int, Option(help="The most paths that a slot's model may hold.")] = 8
    method: Annotated[str, Option(help="imrd-music, ml, rd-music, imrd-paper or 2d-music.")] = (
        "imrd-music"
    )
    bias_correction: Annotated[
        bool, Option(help="The large-array correction of rd-music and imrd-paper.")
    ] = True
    track: Annotated[bool, Option("--track", help="Follow paths from slot to slot.")] = False
    unknown_phase: Annotated[
        Literal["pilot", "chain", "both"] | None,
        Option(help="Estimate a phase per pilot, per chain or both with the angles."),
    ] = None
    near_field: Annotated[
        bool, Option("--near-field", help="Estimate each path's range too; needs carrier_hz.")
    ] = False
    max_misfit: Annotated[
        float | None,
        Option(help="Unexplained share of the signal that makes a poor_fit. [default: 0.1]"),
    ] = None
    fov_az: Annotated[
        tuple[float, float] | None,
        Option(metavar="LOW HIGH", help="Field of view in azimuth, for spacing above 0.5."),
    ] = None
    fov_el: Annotated[
        tuple[float, float] | None, Option(metavar="LOW HIGH", help="The same in elevation.")
    ] = None
    calibration: Annotated[Path | None, Option(help="Chain gains from `hdsrt calibrate`.")] = None
    element_gains: Annotated[
        Path | None, Option(help="Element gains and dead elements (.csv, .npy, .mat).")
    ] = None
    angle_error_deg: Annotated[
        float | None, Option(min=0, max=90, help="What the hardware adds to every deviation.")
    ] = None
    uncorrected: Annotated[
        bool,
        Option("--uncorrected", help="Ignore the gains and settings of a recording or config."),
    ] = False

    def settings(
        self, capture: "Capture", config: "Config | None", wiring: WiringFlags, context: Context
    ) -> "Settings":
        from hdsrt.batch.offline import Settings
        from hdsrt.formats.corrections import Corrections

        stored = Corrections() if self.uncorrected else capture.corrections
        chosen = {name: getattr(self, name) for name in _ALSO_IN_A_CONFIG}
        if config is not None and not self.uncorrected:
            stored = config.corrections()
            for name, value in config.estimator.model_dump(include=_ALSO_IN_A_CONFIG).items():
                source = context.get_parameter_source(name)
                if source and source.name == "DEFAULT" and value != "auto":
                    chosen[name] = value
        corrections = wiring.over(stored, capture.layout.codebook.chains)
        return Settings(self._over(corrections, capture.layout), track=self.track, **chosen)

    def _over(self, corrections: "Corrections", layout: "Layout") -> "Corrections":
        from hdsrt.formats.calibration import read_calibration
        from hdsrt.model.directions import FieldOfView

        codebook = corrections.wiring.apply(layout.codebook)
        flags = given(
            unknown_phase=self.unknown_phase,
            near_field=self.near_field,
            max_misfit=self.max_misfit,
            angle_error_deg=self.angle_error_deg,
        )
        if self.fov_az or self.fov_el:
            most_deg = codebook.panel.most_az_deg
            view = corrections.field_of_view or FieldOfView((-most_deg, most_deg))
            flags["field_of_view"] = replace(view, **given(az_deg=self.fov_az, el_deg=self.fov_el))
        corrections = replace(corrections, **flags)
        if self.calibration is not None:
            measured = read_calibration(self.calibration, codebook.chains)
            corrections = measured.added_to(corrections, layout)
        if self.element_gains is not None:
            corrections = corrections.with_elements(self.element_gains, codebook.panel)
        return corrections

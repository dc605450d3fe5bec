"""The files that a design can be saved in."""

from dataclasses import dataclass
from pathlib import Path

from hdsrt.design.assessment import Assessment
from hdsrt.design.report import as_map
from hdsrt.errors import InputError
from hdsrt.formats.atomic import check_writable
from hdsrt.formats.capture import write_codebook
from hdsrt.formats.pictures import check_plotting, save_png


@dataclass(frozen=True)
class Outputs:
    """Made before the study, so that a name that cannot be used costs no search."""

    map_path: Path | None
    codebook_path: Path | None
    overwrite: bool

    def __post_init__(self) -> None:
        for path, suffixes in ((self.map_path, [".png"]), (self.codebook_path, [".npz", ".mat"])):
            if path is not None:
                if path.suffix.lower() not in suffixes:
                    raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}")
                check_writable(path, overwrite=self.overwrite)
        if self.map_path is not None:
            check_plotting()

    def write(self, assessment: Assessment) -> None:
        if self.codebook_path is not None:
            task = assessment.task
            write_codebook(
                self.codebook_path,
                assessment.codebook,
                overwrite=self.overwrite,
                carrier_hz=task.carrier_hz,
                subcarrier_hz=None if task.band is None else task.band.subcarrier_hz,
            )
        if self.map_path is not None:
            save_png(as_map(assessment), self.map_path, overwrite=self.overwrite)

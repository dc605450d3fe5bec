"""Judges one codebook for one task."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdsrt.design.accuracy import Prediction, angle_grid, predict
from hdsrt.design.ambiguity import widest_spacing, worst_sidelobe_db
from hdsrt.errors import InputError
from hdsrt.estimation.detection import FALSE_REPORT, SearchSpace
from hdsrt.model.arrays import Reals
from hdsrt.model.band import Band
from hdsrt.model.codebook import Codebook
from hdsrt.model.directions import FieldOfView
from hdsrt.model.geometry import Panel
from hdsrt.model.whitening import Whitening

REFERENCE_FIELD = FieldOfView((-60.0, 60.0), (-60.0, 60.0))
# A sidelobe with half the main lobe's power wins once a second path adds to it.
HIGHEST_SIDELOBE_DB = -3.0
# Theorem 1 loses a path whose eigenvalue is below sqrt(c) times the noise. Errors leave the bound
# a few decibels sooner.
THRESHOLD_MARGIN = 2.0


@dataclass(frozen=True)
class Task:
    """What the array is for: a path of this SNR, over this many streams, from this field.

    With ``powers``, only each row's power is kept. With a ``band``, the symbols are subcarriers.
    """

    snr_db: float = 10.0
    streams: int = 64
    field: FieldOfView = REFERENCE_FIELD
    powers: bool = False
    carrier_hz: float | None = None
    band: Band | None = None

    def __post_init__(self) -> None:
        if not -100 <= self.snr_db <= 100:
            raise InputError(f"the SNR must be from -100 to 100 dB, not {self.snr_db}")
        if self.streams < 1:
            raise InputError(f"symbols must be at least 1, not {self.streams}")


class Assessment:
    """Each figure is computed when it is first asked for."""

    def __init__(self, codebook: Codebook, task: Task) -> None:
        self.codebook, self.task = codebook, task
        panel, whitening = codebook.panel, Whitening.of(codebook)
        self.panel = panel
        if max(map(abs, task.field.az_deg)) > (most := panel.most_az_deg):
            raise InputError(f"for a {panel.description}, az_deg must rise within +-{most:g}")
        self._rank = whitening.rank
        self._combiner = whitening.apply(codebook.combiner)
        self._az_deg, self._el_deg = angle_grid(panel, task.field)

    def predict(self, az_deg: Reals, el_deg: Reals) -> Prediction:
        energy = self.task.streams * 10 ** (self.task.snr_db / 10)
        return predict(self.panel, self._combiner, energy, az_deg, el_deg)

    @cached_property
    def prediction(self) -> Prediction:
        """Over the whole field of view."""
        return self.predict(self._az_deg, self._el_deg)

    @cached_property
    def sidelobe_db(self) -> float:
        angles_deg = np.stack(np.meshgrid(self._az_deg, self._el_deg), axis=-1)
        return worst_sidelobe_db(self.panel, self._combiner, angles_deg)

    @cached_property
    def threshold_snr_db(self) -> float:
        """The SNR below which errors leave the bound, in the direction that is heard least."""
        least_gain = max(float(np.min(self.prediction.gain)), 1e-12)
        needed = THRESHOLD_MARGIN * math.sqrt(self._rank / self.task.streams)
        if (band := self.task.band) is not None:  # A path of one delay adds up over the whole band.
            tries = SearchSpace.of(self.panel).with_cells(band.cells).tries
            needed = THRESHOLD_MARGIN * math.log(tries / FALSE_REPORT) / self.task.streams
        return 10 * math.log10(needed / least_gain)

    def meets(self, accuracy_deg: float) -> bool:
        """Whether the bound is that low everywhere, and can be reached."""
        return (
            self.prediction.worst_deg <= accuracy_deg
            and self.task.snr_db >= self.threshold_snr_db
            and self.sidelobe_db <= HIGHEST_SIDELOBE_DB
        )

    def warnings(self) -> list[str]:
        panel, found = self.panel, []
        remedy = "add pilots or chains, narrow the field, or fill the array's gaps"
        if isinstance(panel, Panel):
            remedy = "add pilots or chains"
            widest = widest_spacing(panel, panel.cycles(self._az_deg, self._el_deg[:, None]))
            if panel.spacing >= widest:
                found.append(
                    "grating lobes: directions within the field of view look identical at a "
                    f"spacing of {panel.spacing:g}; keep it below {widest:.2f} wavelengths, or "
                    "narrow the field"
                )
        if self.sidelobe_db > HIGHEST_SIDELOBE_DB:
            found.append(
                f"ambiguous codebook: a sidelobe reaches {self.sidelobe_db:.1f} dB, so a path can "
                f"be placed far from where it is; {remedy}"
            )
        if self.task.snr_db < self.threshold_snr_db:
            found.append(
                f"low SNR: below {self.threshold_snr_db:.1f} dB, paths are missed and errors "
                "exceed the prediction; add pilots, chains or symbols"
            )
        if math.isinf(self.prediction.worst_deg):
            found.append(
                "no finite bound: the field of view reaches a flat array's own plane, or there are "
                "too few rows"
            )
        return found

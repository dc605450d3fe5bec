"""What a band of subcarriers adds to a design: delays, and beam squint."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from hdsrt.design.accuracy import beam_width_deg
from hdsrt.design.assessment import Assessment
from hdsrt.model.band import Band
from hdsrt.model.bounds import wideband_bound
from hdsrt.model.scene import Scene

# A delay's bound hardly depends on the direction, so this many points per angle show its range.
_POINTS = 3


@dataclass(frozen=True)
class BandFigures:
    """The deviation is the worst over the field of view.

    Attributes:
        squint_beams: the beam widths across which the band spreads a path at the field's edge.
    """

    bandwidth_hz: float
    delay_cell_s: float
    delay_period_s: float
    delay_std_s: float
    squint_beams: float


def band_figures(assessment: Assessment, band: Band) -> BandFigures:
    task, field = assessment.task, assessment.prediction
    amplitude = math.sqrt(10 ** (task.snr_db / 10) * task.streams / len(band.steps))
    points = (np.linspace(axis[0], axis[-1], _POINTS) for axis in (field.az_deg, field.el_deg))
    scenes = (
        Scene(np.array([angles_deg]), np.array([[amplitude]], complex))
        for angles_deg in itertools.product(*points)
    )
    std_s = max(wideband_bound(assessment.codebook, band, scene)[0, -1] for scene in scenes)
    # A frequency that is higher by some share looks like a sine that is larger by that share.
    sine = np.abs(np.sin(np.radians(np.r_[field.az_deg, field.el_deg]))).max()
    squint_deg = math.degrees(sine / (band.cell_s * band.carrier_hz))
    beams = squint_deg / beam_width_deg(assessment.panel)
    return BandFigures(1 / band.cell_s, band.cell_s, band.period_s, float(std_s), beams)

"""A design as text, as JSON and as a map."""

import json
import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from hdsrt.design.accuracy import Prediction
from hdsrt.design.assessment import Assessment
from hdsrt.design.band import band_figures
from hdsrt.design.study import Design
from hdsrt.formats.pictures import new_picture
from hdsrt.model.arrays import Reals
from hdsrt.model.geometry import Panel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

JSON_VERSION = 1
TABLE_POINTS = 5
ANGLES = ("azimuth", "elevation")


def as_text(design: Design) -> str:
    assessment, need, choice = design.assessment, design.need, design.choice
    lines = [_heading(assessment), "", *_table(assessment), ""]
    for name, std_deg in _seen(assessment.prediction).items():
        lines.append(
            f"{name.capitalize()} deviation: median {np.median(std_deg):.3g}, "
            f"worst {std_deg.max():.3g} degrees"
        )
    if (band := assessment.task.band) is not None:
        figures = band_figures(assessment, band)
        lines += [
            f"Delay deviation: worst {figures.delay_std_s * 1e12:.3g} ps; resolution "
            f"{band.cell_s * 1e12:.3g} ps, unambiguous over {band.period_s * 1e9:.3g} ns",
            f"Beam squint: {figures.squint_beams:.2g} beam widths at the edge of the field",
        ]
    lines.append(f"Worst sidelobe: {assessment.sidelobe_db:.1f} dB")
    lines.append(f"The prediction holds from an SNR of {assessment.threshold_snr_db:.1f} dB")
    if choice is not None:
        lines.append(
            f"Best of {choice.drawn} codebooks: seed {choice.seed}. The median one has a worst "
            f"deviation of {choice.median_worst_deg:.3g} degrees and a worst sidelobe of "
            f"{choice.median_sidelobe_db:.1f} dB"
        )
    if need is not None:
        answer = need.pilots or f"not reached with {need.most_tried}"
        lines.append(f"Fewest pilots for {need.accuracy_deg:g} degrees everywhere: {answer}")
    lines += [f"Warning: {warning}" for warning in assessment.warnings()]
    return "\n".join(lines)


def as_json(design: Design) -> str:
    assessment, table = design.assessment, _coarse(design.assessment)
    std_deg, band = assessment.prediction.std_deg, assessment.task.band
    summary = {
        "v": JSON_VERSION,
        "median_std_deg": np.median(std_deg, axis=(0, 1)).tolist(),
        "worst_std_deg": std_deg.max(axis=(0, 1)).tolist(),
        "sidelobe_db": assessment.sidelobe_db,
        "threshold_snr_db": assessment.threshold_snr_db,
        "warnings": assessment.warnings(),
        "table": {key: getattr(table, key).tolist() for key in ("az_deg", "el_deg", "std_deg")},
        "fewest_pilots": design.need and asdict(design.need),
        "best_of": design.choice and asdict(design.choice),
    }
    if band is not None:
        summary["band"] = asdict(band_figures(assessment, band))
    return json.dumps(_finite(summary))


def as_map(assessment: Assessment) -> "Figure":
    """Each angle's deviation over the field of view: an image for a panel, a curve for a line."""
    prediction = assessment.prediction
    seen = _seen(prediction)
    picture = new_picture(10, 4.3)
    picture.suptitle(_heading(assessment))
    for axes, (name, std_deg) in zip(
        picture.subplots(1, len(seen), squeeze=False)[0], seen.items(), strict=True
    ):
        label = f"{name} deviation (°)"
        if len(seen) == 1:
            along_deg = prediction.az_deg if name == "azimuth" else prediction.el_deg
            axes.plot(along_deg, std_deg.ravel())
            axes.set(xlabel=f"{name} (°)", ylabel=label, yscale="log")
            continue
        # The rim of a wide field would take the whole colour scale.
        finite = std_deg[np.isfinite(std_deg)]
        top = min(finite.max(), 5 * np.median(finite)) if finite.size else 1
        mesh = axes.pcolormesh(prediction.az_deg, prediction.el_deg, std_deg, vmax=top)
        axes.set(xlabel="azimuth (°)", ylabel="elevation (°)")
        picture.colorbar(mesh, label=label, extend="max" if std_deg.max() > top else "neither")
    return picture


def _heading(assessment: Assessment) -> str:
    codebook, task, panel = assessment.codebook, assessment.task, assessment.panel
    array = panel.description
    if isinstance(panel, Panel):
        array = f"{panel.nx}x{panel.nz} at {panel.spacing:g} wavelengths"
    return (
        f"{array}, {codebook.chains} chains, "
        f"{codebook.pilots} pilots, {task.streams} symbols, one path at {task.snr_db:g} dB"
        f"{', powers alone' * task.powers}"
    )


def _table(assessment: Assessment) -> list[str]:
    table = _coarse(assessment)
    seen = _seen(table)
    cells = [["el \\ az", *(f"{az:g}" for az in table.az_deg)]]
    for row in reversed(range(len(table.el_deg))):
        by_azimuth = zip(*(std_deg[row] for std_deg in seen.values()), strict=True)
        values = (" / ".join(f"{each:#.2g}" for each in both) for both in by_azimuth)
        cells.append([f"{table.el_deg[row]:g}", *values])
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        f"Least deviation in degrees, {' / '.join(seen)}:",
        *("   ".join(map(str.rjust, row, widths)) for row in cells),
    ]


def _coarse(assessment: Assessment) -> Prediction:
    az_deg, el_deg = (
        np.linspace(fine[0], fine[-1], min(len(fine), TABLE_POINTS))
        for fine in (assessment.prediction.az_deg, assessment.prediction.el_deg)
    )
    return assessment.predict(az_deg, el_deg)


def _seen(prediction: Prediction) -> dict[str, Reals]:
    """The deviations, (el, az), of the angles that the panel sees."""
    both = zip(ANGLES, np.moveaxis(prediction.std_deg, -1, 0), strict=True)
    return {name: std_deg for name, std_deg in both if not np.isnan(std_deg).all()}


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

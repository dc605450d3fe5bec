"""Draws a figure from its table: RMSE and the bound above, the missed share below."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hdsrt.formats.pictures import new_picture
from hdsrt.paper.figures import Figure
from hdsrt.paper.locators import DIGITAL
from hdsrt.paper.summary import Row
from hdsrt.paper.trials import BOUND

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Picture

DRAW_TITLES = {"sector": "Within ±60°", "sphere": "The paper's draw: whole sphere, folded"}
X_LABELS = {
    "snr_db": "SNR (dB)",
    "switch_share": "share of closed switches",
    "antennas": "antennas",
}
MARKERS = "osv^D+x"
BOUND_STYLE: dict[str, Any] = {"linestyle": ":", "linewidth": 1.6}


def draw_figure(figure: Figure, rows: list[Row]) -> "Picture":
    estimated = figure.methods != (BOUND,)
    picture = new_picture(3.4 + 3.9 * len(figure.draws), 6.4 if estimated else 3.8)
    picture.suptitle(f"{figure.title} ({rows[0]['trials']:,} trials)")
    grid = picture.subplots(
        1 + estimated, len(figure.draws), squeeze=False, sharex=True, sharey="row"
    )
    for column, draw in zip(grid.T, figure.draws, strict=True):
        curves: dict[str, list[Row]] = {}
        for row in rows:
            if row["draw"] == draw:
                label = ", ".join(f"{row[key]} {key}" for key in figure.curves)
                curves.setdefault(label, []).append(row)
        for index, (label, curve) in enumerate(curves.items()):
            _draw_curve(list(column), figure, label, curve, f"C{index}")
        column[0].set(title=DRAW_TITLES[draw], yscale="log")
        column[-1].set_xlabel(X_LABELS[figure.x])
        column[-1].set_xticks(sorted({row[figure.x] for row in rows}))
        for axes in column:
            axes.grid(alpha=0.3, which="both" if axes is column[0] else "major")
            axes.xaxis.set_major_formatter("{x:.2g}" if figure.x == "switch_share" else "{x:g}")

    grid[0, 0].set_ylabel("RMSE of the paths not missed (°)" if estimated else "bound (°)")
    grid[0, 0].yaxis.set_major_formatter("{x:g}")
    if estimated:
        grid[1, 0].set_yscale("symlog", linthresh=0.1, linscale=0.4)
        grid[1, 0].set(ylabel="missed (%); dotted: bound above 1°", ylim=(-0.02, 130))
        grid[1, 0].yaxis.set_major_formatter("{x:g}")
    else:
        grid[0, 0].yaxis.set_minor_formatter("{x:g}")
    picture.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside right center", fontsize=8)
    return picture


def _draw_curve(
    column: list["Axes"], figure: Figure, label: str, rows: list[Row], colour: str
) -> None:
    """One setting's methods and bounds. A figure of one setting has a colour for each method."""

    def plot(points: list[Row], keys: tuple[str, str], name: str, **style: Any) -> None:
        x = [point[figure.x] for point in points]
        for axes, key, scale in zip(column, keys, (1, 100), strict=False):
            y = scale * np.array([point[key] for point in points])
            axes.plot(x, y, label=f"{label}: {name}" if label else name, **style)

    by_method = {
        method: [row for row in rows if row["method"] == method] for method in figure.methods
    }
    for index, (method, points) in enumerate(by_method.items()):
        if method == BOUND:
            continue
        refused = any(point["cannot_serve"] for point in points)
        plot(
            points,
            ("rmse_deg", "missed"),
            method + " cannot serve" * refused,
            color=colour if label else f"C{index}",
            linestyle="none" if refused else "--" if label and index else "-",
            linewidth=1.1,
            marker="X" if refused else MARKERS[index],
            markersize=4.5,
            fillstyle="none",
        )
    bounds = {"bound": (figure.methods[0], colour if label else "black")}
    if DIGITAL in by_method:
        bounds["digital bound"] = DIGITAL, "grey"
    for name, (method, shade) in bounds.items():
        marker = "." if method == BOUND else None
        keys = ("bound_deg", "bound_above_1_deg")
        plot(by_method[method], keys, name, color=shade, marker=marker, **BOUND_STYLE)

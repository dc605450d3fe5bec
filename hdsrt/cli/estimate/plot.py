"""The picture of ``--plot``: the spatial spectrum with the paths, and their angles over time."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hdsrt.batch.offline import Settings, build_bank
from hdsrt.errors import InputError
from hdsrt.estimation.scoring import angles_of
from hdsrt.estimation.spectrum import Spectrum
from hdsrt.formats.atomic import check_writable, created
from hdsrt.formats.capture import Capture
from hdsrt.formats.pictures import check_plotting, new_picture
from hdsrt.model.arrays import Reals
from hdsrt.transport.wire import Update

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_SPECTRA, _MOST_DRAWN_SLOTS = 32, 1000
_FLOOR_DB = -25
_ANGLES = "azimuth (deg)", "elevation (deg)"
_STYLES: dict[str, dict[str, Any]] = {
    "truth": {"marker": "o", "color": "#b8c2cc", "markersize": 6},
    "paths": {"marker": ".", "color": "#d62728", "markersize": 4},
    "poor_fit": {"marker": "x", "color": "#f0a830", "markersize": 4},
}


class Plot:
    """Gathers rows of (time, az, el) for each style, from slots spread evenly over the file."""

    def __init__(self, slots: int) -> None:
        self._is_drawn = itertools.cycle([True] + [False] * ((slots - 1) // _MOST_DRAWN_SLOTS))
        self._points: dict[str, list[Reals]] = defaultdict(list)
        self._first_ns: int | None = None

    def add(self, update: Update, true_deg: Reals | None) -> None:
        if self._first_ns is None:
            self._first_ns = update.t_ns
        if next(self._is_drawn):
            t_s = (update.t_ns - self._first_ns) / 1e9
            kind = "poor_fit" if update.status == "poor_fit" else "paths"
            for style, angles_deg in (("truth", true_deg), (kind, angles_of(update.paths))):
                if angles_deg is not None and len(angles_deg):
                    self._points[style].append(np.insert(angles_deg, 0, t_s, axis=1))

    def draw(self, title: str, spectrum: Spectrum) -> "Figure":
        points = {style: np.vstack(self._points[style]) for style in _STYLES if self._points[style]}
        seen = [axis for axis in (0, 1) if spectrum.power_db.shape[1 - axis] > 1]
        picture = new_picture(11, 5)
        panels = picture.subplot_mosaic([["spectrum", _ANGLES[axis]] for axis in seen])
        panels["spectrum"].set_title(title, parse_math=False)
        found = {style: rows for style, rows in points.items() if style != "truth"}
        if len(seen) == 2:
            _draw_map(panels["spectrum"], spectrum, found)
        else:
            _draw_curve(panels["spectrum"], spectrum, found, seen[0])
        for axis in seen:
            history = panels[_ANGLES[axis]]
            for style, rows in points.items():
                history.plot(rows[:, 0], rows[:, 1 + axis], ls="", label=style, **_STYLES[style])
            history.set(xlabel="time (s)", ylabel=_ANGLES[axis])
            history.locator_params("x", nbins=5)
            history.grid(alpha=0.3)
        if points:
            top = panels[_ANGLES[seen[0]]]
            top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
        return picture


@contextmanager
def plotted(path: Path, capture: Capture, settings: Settings, *, overwrite: bool) -> Iterator[Plot]:
    """A plot that is drawn and saved once the block has ended without an error."""
    if path.suffix.lower() != ".png":
        raise InputError(f"--plot writes PNG; name the file {path.stem}.png")
    check_plotting()
    check_writable(path, overwrite=overwrite)
    yield (plot := Plot(len(capture)))
    spectrum, count = _highest_spectrum(capture, settings)
    title = f"{capture.array[:30]}: spectrum" + f", highest of {count} slots" * (count > 1)
    with created(path, overwrite=overwrite) as file:
        # In full colour: a palette would be spent on the spectrum, and lose the few marks' own.
        plot.draw(title, spectrum).savefig(file, format="png")


def _highest_spectrum(capture: Capture, settings: Settings) -> tuple[Spectrum, int]:
    """Each cell's highest level, which a mean would thin out for a moving path; and of how many."""
    bank, spectra = build_bank(capture.layout, settings, capture.is_power), []
    for slot in itertools.islice(capture.slots(), 0, None, -(-len(capture) // _MOST_SPECTRA)):
        estimator = bank.estimator_of(slot.beams)
        spectra.append(
            estimator.spectrum(slot.samples, power_db=slot.power_db, present=slot.present)
        )
    highest_db = np.fmax.reduce([each.power_db for each in spectra])
    return replace(spectra[0], power_db=highest_db), len(spectra)


def _draw_map(axes: "Axes", spectrum: Spectrum, found: dict[str, Reals]) -> None:
    cells = axes.pcolormesh(
        spectrum.az_deg, spectrum.el_deg, spectrum.power_db, vmin=_FLOOR_DB, vmax=0
    )
    axes.figure.colorbar(cells, ax=axes, label="dB")
    for style, rows in found.items():
        # Rings leave the peaks under them to be seen.
        az_deg, el_deg = np.unique(rows[:, 1:].round(1), axis=0).T
        axes.plot(az_deg, el_deg, "o", ms=14, mfc="none", mew=0.7, color=_STYLES[style]["color"])
    axes.set(xlabel=_ANGLES[0], ylabel=_ANGLES[1])


def _draw_curve(axes: "Axes", spectrum: Spectrum, found: dict[str, Reals], axis: int) -> None:
    for style, rows in found.items():
        angles_deg = np.unique(rows[:, 1 + axis].round(1))
        axes.vlines(angles_deg, _FLOOR_DB, 1, color=_STYLES[style]["color"], lw=0.7)
    axes.plot((spectrum.az_deg, spectrum.el_deg)[axis], spectrum.power_db.ravel())
    axes.set(xlabel=_ANGLES[axis], ylabel="dB", ylim=(_FLOOR_DB, 1))
    axes.grid(alpha=0.3)

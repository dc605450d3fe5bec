"""Turns slots into spectra, for any manifold, band and kind of unknown phase."""

import math

import numpy as np

from hdsrt.errors import InputError
from hdsrt.estimation.methods import Options
from hdsrt.estimation.spectrum import Spectrum
from hdsrt.estimation.spectrum.matching import (
    blockwise_match,
    coherent_match,
    level_db,
    squared_norms,
)
from hdsrt.estimation.spectrum.raster import Raster
from hdsrt.model.arrays import Bools, Complexes, Reals
from hdsrt.model.layout import Layout
from hdsrt.model.manifold import Manifold
from hdsrt.model.squint import squint_of

# The tables take 8 bytes an entry, 134 MB at this limit; beyond it, the cells grow.
_MOST_ENTRIES = 1 << 24
_CURVATURES_PER_RESOLUTION = 2


class Scanner:
    """Holds the rows' response in every cell, for each sub-band and each curvature.

    Sub-bands are matched one by one and averaged, so that squint smears no path. Of the curvatures,
    each cell shows the one that matches best. It keeps nothing from slot to slot.
    """

    def __init__(self, layout: Layout, options: Options) -> None:
        if options.near_field:
            layout = layout.in_near_field(options.field_of_view)
        codebook, manifold = layout.codebook, layout.codebook.panel
        self._unknown_phase = options.unknown_phase if manifold.has_phase else "both"
        self._shape = codebook.pilots, codebook.chains
        self._row_norm = np.linalg.norm(codebook.weights, axis=1).ravel()
        self._is_listening = self._row_norm > 0
        self._row_norm[~self._is_listening] = 1

        ratios, self._sub_band = [1.0], None
        if layout.band and len((squint := squint_of(manifold, layout.band)).centres) > 1:
            ratios, self._sub_band = squint.centres.tolist(), squint.sub_band
        curvatures = _curvatures_per_m(manifold)
        most_cells = _MOST_ENTRIES // (len(ratios) * len(curvatures) * codebook.rows)
        self._raster = raster = Raster(manifold, options.field_of_view, max(most_cells, 9))
        self._tables = [
            [raster.responses(codebook, ratio, curvature) for ratio in ratios]
            for curvature in curvatures
        ]
        for tables in self._tables:
            for table in tables:
                table *= (1 / self._row_norm)[:, None]
                _normalise(table)

    def scan(self, samples: Complexes, present: Bools | None) -> Spectrum:
        """From de-spread samples, (pilots, chains, snapshots)."""
        rows = samples.reshape(len(self._row_norm), -1)
        came = self._came(present) & rows.any(axis=1)
        if not np.isfinite(rows[came]).all():
            raise InputError("samples contain NaN or infinity")
        rows = np.where(came[:, None], rows, 0) / self._row_norm[:, None]
        if not (largest := np.abs(rows).max()):
            return self._spectrum(None)
        rows /= largest  # So that no square overflows.
        parts = [rows]
        if (sub_band := self._sub_band) is not None:
            parts = [rows[:, sub_band == each] for each in range(sub_band.max() + 1)]
        matches = [
            np.average(
                [self._match(table, part, came) for table, part in zip(tables, parts, strict=True)],
                axis=0,
                weights=[np.vdot(part, part).real for part in parts],
            )
            for tables in self._tables
        ]
        return self._spectrum(np.max(matches, axis=0))

    def scan_powers(self, power_db: Reals, present: Bools | None) -> Spectrum:
        """From (pilots, chains), with any offset. A beam that was not heard counts as dark."""
        came = self._came(present)
        if (power_db.ravel()[came] == np.inf).any():
            raise InputError("power_db contains infinity")
        levels_db = np.fmax(power_db.ravel(), -np.inf)[came]
        if not np.isfinite(levels_db).any():
            return self._spectrum(None)
        powers = 10 ** ((levels_db - levels_db.max()) / 10) / self._row_norm[came] ** 2
        table = _of_rows(self._tables[0][len(self._tables[0]) // 2], came)[came]
        return self._spectrum(blockwise_match(table[:, None], powers[:, None, None] + 0j))

    def _came(self, present: Bools | None) -> Bools:
        came: Bools = self._is_listening & (True if present is None else present.ravel())
        return came

    def _match(self, table: Complexes, rows: Complexes, came: Bools) -> Reals:
        if not rows.any():
            return np.zeros(table.shape[1])
        table = _of_rows(table, came)
        if self._unknown_phase is None:
            return coherent_match(table, rows)
        if self._unknown_phase == "both" or self._shape[1] == 1:
            table, rows = table[came, None], rows[came, None]
        else:
            table, rows = table.reshape(*self._shape, -1), rows.reshape(*self._shape, -1)
            if self._unknown_phase == "chain":
                table, rows = table.swapaxes(0, 1), rows.swapaxes(0, 1)
        return blockwise_match(table, rows @ rows.conj().swapaxes(1, 2))

    def _spectrum(self, match: Reals | None) -> Spectrum:
        raster = self._raster
        levels_db = np.nan if match is None else level_db(match).reshape(raster.is_known.shape)
        return Spectrum(raster.az_deg, raster.el_deg, np.where(raster.is_known, levels_db, np.nan))


def _curvatures_per_m(manifold: Manifold) -> list[float]:
    if len(manifold.parameters) < 3:
        return [0.0]
    _, resolution, span, _ = manifold.parameters[2]
    steps = math.ceil(_CURVATURES_PER_RESOLUTION * span / resolution)
    return [span * step / steps for step in range(steps + 1)]


def _of_rows(table: Complexes, came: Bools) -> Complexes:
    """The table with zeros in the rows that did not come."""
    return table if came.all() else _normalise(table * came[:, None])


def _normalise(table: Complexes) -> Complexes:
    """Scale each column to unit norm in place, so that no direction is favoured."""
    table *= 1 / np.sqrt(np.maximum(squared_norms(table), 1e-30))
    return table

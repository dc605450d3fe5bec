"""Beams for front ends that only select rows of a table which was loaded beforehand."""

import math
from dataclasses import dataclass

import numpy as np

from hdsrt.control.design import Beams, Designer
from hdsrt.control.proposal import Codes, check_codes
from hdsrt.control.shifters import Shifters
from hdsrt.errors import InputError
from hdsrt.model.arrays import Reals

# In beam widths: cells finer than this gain nothing, and neighbouring beams of a row are this far
# apart, where they overlap enough to leave no gap.
_FINEST_CELL, _BEAM_STEP = 0.8, 0.85


@dataclass(frozen=True, eq=False)
class RowTable:
    """Each row holds one pilot's beams. The first rows are the configured codebook.

    Attributes:
        codes: (rows, elements, chains), as in a ``Proposal``.
        aim_deg: (rows, 2), the azimuth and elevation that a row's beams surround; NaN for a row
            that searches.
    """

    codes: Codes
    phase_bits: int
    aim_deg: Reals

    def __post_init__(self) -> None:
        check_codes(self.codes, self.phase_bits)
        if self.aim_deg.shape != (len(self.codes), 2):
            raise InputError(
                f"the rows' aims have shape {self.aim_deg.shape}, expected ({len(self.codes)}, 2)"
            )


class TableDesigner(Designer):
    """The aims take turns over the pilots, and each goes round the rows that lie nearest to it."""

    def __init__(
        self, shifters: Shifters, table: RowTable, search_pilots: int | None = None
    ) -> None:
        super().__init__(shifters, search_pilots)
        searching = shifters.searching
        if not np.array_equal(table.codes[: len(searching)], searching):
            raise InputError(
                f"the table's first {len(searching)} rows are not the configured codebook; "
                "use the codebook and the phase bits that the table was made with"
            )
        self._codes = table.codes
        self._rows = np.flatnonzero(np.isfinite(table.aim_deg).all(axis=1))
        if len(self._rows) < len(self.cluster(1)):
            raise InputError(f"the table has {len(self._rows)} aimed rows, too few for a path")
        self._centres = shifters.manifold.theta(*table.aim_deg[self._rows].T)
        pilots_per_aim = math.ceil(self.fewest_beams / shifters.depth)
        self.most_aims = len(self.aimed_pilots) // pilots_per_aim

    def design(self, aims: Reals) -> Beams:
        rows = list(range(self.aimed_pilots.stop))
        nearest = self._rows[self.shifters.apart(aims, self._centres).argsort(axis=1)]
        for turn, pilot in enumerate(self.aimed_pilots if len(aims) else ()):
            rank, aim = divmod(turn, len(aims))
            rows[pilot] = int(nearest[aim, rank % len(self.cluster(1))])
        return Beams(self._codes[rows], tuple(rows))


def build_table(shifters: Shifters, most_rows: int) -> RowTable:
    """The codebook's pilots, then a row for each cell of the finest lattice that fits."""
    pilots, _, chains = shifters.searching.shape
    offsets = _row_of_beams(shifters.depth, len(shifters.widths))
    # Up to here, a path in a cell's corner is still inside the main lobes of its nearest rows.
    widest = 1.2 + 2 * np.abs(offsets).max()
    for cell in np.arange(_FINEST_CELL, widest, 0.02):
        centres = _lattice(shifters, cell)
        if pilots + len(centres) <= most_rows:
            break
    else:
        raise InputError(
            f"a table for this array needs {pilots + len(centres):,} rows or more, "
            f"not {most_rows:,}"
        )
    # From row to row the chains swap beams, so that a chain's error does not pass for an angle.
    aimed = [
        shifters.aim(points[(np.arange(chains) + row) % shifters.depth], row)
        for row, points in enumerate(shifters.around(centres, offsets), pilots)
    ]
    codes = np.concatenate([shifters.searching, aimed])
    aim_deg = np.vstack([np.full((pilots, 2), np.nan), _angles_deg(shifters, centres)])
    return RowTable(codes, shifters.phase_bits, aim_deg)


def _row_of_beams(count: int, axes: int) -> Reals:
    """Offsets in beam widths, (count, axes): a line, or a ring that from six on has a centre."""
    if axes == 1 or count < 3:
        along = _BEAM_STEP * (np.arange(count) - (count - 1) / 2)
        return np.outer(along, np.eye(axes)[0])
    on_ring = count - (count >= 6)
    radius = _BEAM_STEP / (2 * math.sin(math.pi / on_ring))
    ring = np.append(radius * np.exp(2j * np.pi * np.arange(on_ring) / on_ring), 0)[:count]
    return np.stack([ring.real, ring.imag], axis=-1)


def _lattice(shifters: Shifters, cell: float) -> Reals:
    """Points ``cell`` beam widths apart, (points, parameters), over all that a search covers."""
    cells = np.rint(shifters.in_widths(shifters.manifold.search_points()) / cell)
    points: Reals = cell * np.unique(cells + 0.0, axis=0) @ shifters.widths
    return points


def _angles_deg(shifters: Shifters, theta: Reals) -> Reals:
    manifold = shifters.manifold
    covariance = np.eye(theta.shape[1]).ravel().tolist()
    paths = [manifold.to_path(point, covariance, 0.0, None) for point in theta.tolist()]
    return np.array([(path.az_deg or 0.0, path.el_deg or 0.0) for path in paths])

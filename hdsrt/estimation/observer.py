"""Takes a slot's samples in: which rows are live, how to whiten them, and how many paths fit."""

from functools import lru_cache, partial

import numpy as np

from hdsrt.errors import InputError
from hdsrt.estimation.engine import Engine, Observation, new
from hdsrt.model.arrays import Bools, Complexes
from hdsrt.model.codebook import Codebook
from hdsrt.model.whitening import Whitening

# A row whose peak is below this share of the slot's would vanish in single precision.
_SILENT_ROW = 1e-10


class Observer:
    """A model may hold ``most`` paths, and ``wanted`` even where the rows are few for that."""

    def __init__(
        self, codebook: Codebook, whole: Whitening, engine: Engine, most: int, wanted: int
    ) -> None:
        self._whole, self._engine = whole, engine
        # Directions are unique only while paths take up no more than half of the rows.
        self._most_paths = [
            min(most, max(rows // 2, wanted), rows - 1) for rows in range(codebook.rows + 1)
        ]
        # A dead chain or a lossy link repeats the same few patterns of missing rows.
        self._whitening_of = lru_cache(maxsize=64)(partial(_whiten_rows, codebook))

    def observe(self, samples: Complexes, present: Bools | None) -> Observation | None:
        """A slot as engines take it; None if too few of its rows hold anything."""
        observation = self._observation(samples, present)
        if not self._engine.accepts(observation):
            present = np.ones(samples.shape[:2], dtype=bool) if present is None else present
            observation = self._observation(*_in_range(samples, present))
        return observation if observation.rank > 1 else None

    def _observation(self, samples: Complexes, present: Bools | None) -> Observation:
        whole = self._whole
        whitening = whole if present is None else self._whitening_of(present.tobytes())
        rank = whitening.rank
        most = self._most_paths[rank]
        return new(Observation, (samples, whitening, rank, rank < whole.rank, most, False))


def _whiten_rows(codebook: Codebook, present: bytes) -> Whitening:
    rows = np.frombuffer(present, dtype=bool).reshape(codebook.pilots, codebook.chains)
    return Whitening.of(codebook, rows)


def _in_range(samples: Complexes, present: Bools) -> tuple[Complexes, Bools]:
    """Scale a slot to a peak of one, and count rows that are silent beside that as missing."""
    broken = present & ~np.isfinite(samples).all(axis=2)
    if broken.any():
        pilot, chain = np.argwhere(broken)[0]
        raise InputError(f"samples of pilot {pilot}, chain {chain} contain NaN or infinity")
    wide = np.where(present[:, :, None], samples, 0).astype(np.complex128)
    peaks = np.abs(wide).max(axis=2)
    return (wide / (peaks.max() or 1.0)).astype(np.complex64), peaks > _SILENT_ROW * peaks.max()

"""A simulator's true angles, which a recording keeps in one SigMF annotation."""

import json
from array import array
from pathlib import Path

import numpy as np

from hdsrt.errors import InputError, warn
from hdsrt.formats.atomic import created
from hdsrt.formats.limits import MOST_METADATA_BYTES, MOST_TRUE_PATHS
from hdsrt.formats.locks import locked_folder
from hdsrt.formats.recording.metadata import Metadata, Packed
from hdsrt.model.arrays import Reals

NO_ANNOTATIONS = '"annotations": []'
# They wait in memory until the recording ends: 32 MB, or 23 minutes of three paths at 1 ms.
_MOST_PATHS = 1 << 22


class TruthKeeper:
    """Gathers the truth of a recording's slots, from the first until there is no room."""

    def __init__(self) -> None:
        self._angles_deg, self._counts = array("f"), array("H")
        self._widest = 0
        self._is_full = False

    def add(self, true_deg: Reals | None) -> None:
        angles_deg = np.reshape([] if true_deg is None else true_deg, (-1, 2))[:MOST_TRUE_PATHS]
        widest = max(self._widest, len(angles_deg))
        self._is_full |= (len(self._counts) + 1) * max(widest, 1) > _MOST_PATHS
        if not self._is_full:
            self._widest = widest
            self._counts.append(len(angles_deg))
            self._angles_deg.frombytes(angles_deg.astype(np.float32).tobytes())

    def write_into(self, meta_path: Path, slot_samples: int) -> None:
        """Replace the closed recording's metadata. If that fails, the recording stays as it is."""
        if not self._widest:
            return
        true_deg = np.full((len(self._counts), self._widest, 2), np.nan, np.float32)
        is_path = np.arange(self._widest) < np.array(self._counts)[:, None]
        true_deg[is_path] = np.reshape(self._angles_deg, (-1, 2))
        annotation = {
            "core:sample_start": 0,
            "core:sample_count": len(true_deg) * slot_samples,
            "hdsrt:true_deg": Packed.of(true_deg).model_dump(),
        }
        filled = f"{NO_ANNOTATIONS[:-1]}{json.dumps(annotation)}]"
        try:
            with locked_folder(meta_path.parent):
                text = meta_path.read_text("utf-8").replace(NO_ANNOTATIONS, filled, 1)
                if len(text) > MOST_METADATA_BYTES:
                    raise InputError("there is no room for them")
                with created(meta_path, overwrite=True) as file:
                    file.write(text.encode())
        except (InputError, OSError) as error:
            warn(f"{meta_path} is whole, but lacks the true angles: {error}")


def stored_truth(metadata: Metadata) -> Reals:
    """(slots, paths, 2), padded with rows of NaN; it may end before the recording does."""
    if not metadata.annotations:
        return np.empty((0, 0, 2))
    packed = metadata.annotations[0].true_deg
    if packed.shape[2:] != [2] or packed.shape[1] > MOST_TRUE_PATHS or "complex" in packed.dtype:
        raise InputError(f"hdsrt:true_deg must be real, of (slots, paths, 2), not {packed.shape}")
    return packed.unpack("hdsrt:true_deg")

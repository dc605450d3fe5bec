"""The files of ``hdsrt calibrate --elements``: a sweep's directions in, element gains out."""

from pathlib import Path

import numpy as np

from hdsrt.errors import InputError
from hdsrt.formats.atomic import created
from hdsrt.formats.containers import open_container, reading
from hdsrt.formats.recording import Recording
from hdsrt.formats.stored import Capture
from hdsrt.model.arrays import Complexes, Reals

_LEAST_GAIN = 1e-6


def read_source_deg(capture: Capture) -> Reals:
    """Each slot's (az, el), shape (slots, 2). NaN marks a slot taken between two stops.

    An angle that the array cannot see is 0, whatever the file holds.
    """
    missing = (
        "a sweep needs the key 'source_deg', (slots, 2): the transmitter's (az, el) in degrees"
    )
    if isinstance(capture, Recording):
        raise InputError(f"{capture.path} is a recording, but {missing}; save a capture")
    with reading(capture.path), open_container(capture.path) as container:
        if "source_deg" not in container.names:
            raise InputError(f"{missing}. The file holds {container.names[:20]}")
        array = container.array("source_deg")
        if array.shape != (len(capture), 2):
            raise InputError(f"source_deg has shape {array.shape}, expected ({len(capture)}, 2)")
        source_deg: Reals = array.read(np.float64)
        manifold = capture.layout.codebook.panel
        source_deg[:, [not parameter.is_seen for parameter in manifold.parameters[:2]]] = 0
        if np.isinf(source_deg).any() or (np.abs(source_deg) > (360, 90)).any():
            raise InputError("source_deg must hold azimuths within 360 and elevations within 90")
    return source_deg


def write_element_gains(
    path: Path, gains: Complexes, angle_error_deg: float, *, overwrite: bool = False
) -> None:
    """As CSV, with the residual angle error in every row, where a spreadsheet keeps it."""
    gains_db = 20 * np.log10(np.maximum(np.abs(gains), _LEAST_GAIN))
    lines = ["element,gain_db,phase_deg,angle_error_deg"] + [
        f"{element},{gain_db:.4f},{np.angle(gain, deg=True):.4f},{angle_error_deg:.5f}"
        for element, (gain, gain_db) in enumerate(zip(gains, gains_db, strict=True))
    ]
    with created(path, overwrite=overwrite) as file:
        file.write("\n".join([*lines, ""]).encode())

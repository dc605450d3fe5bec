"""Writes raw multichannel IQ as plain SigMF, which any tool can read."""

import json
from collections.abc import Iterable
from pathlib import Path

from hdsrt.formats.atomic import created
from hdsrt.formats.recording.metadata import file_pair
from hdsrt.model.arrays import Complexes


def write_raw_iq(
    stem: Path,
    blocks: Iterable[Complexes],
    *,
    channels: int,
    sample_rate_hz: float,
    description: str,
    overwrite: bool = False,
) -> Path:
    """Write blocks of shape (channels, samples), interleaved. Returns the data file's path."""
    meta_path, data_path = file_pair(stem)
    header = {
        "core:version": "1.2.0",
        "core:datatype": "cf32_le",
        "core:num_channels": channels,
        "core:sample_rate": sample_rate_hz,
        "core:description": description,
        "core:recorder": "hdsrt",
    }
    metadata = {"global": header, "captures": [{"core:sample_start": 0}], "annotations": []}
    # Neither file replaces an old one before both are written.
    with created(meta_path, overwrite=overwrite) as meta:
        meta.write(json.dumps(metadata, indent=2).encode() + b"\n")
        meta.flush()
        with created(data_path, overwrite=overwrite) as file:
            for block in blocks:
                file.write(block.T.astype("<c8", order="C").data)
    return data_path

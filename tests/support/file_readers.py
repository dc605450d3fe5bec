"""Every file reader as a function of bytes, with valid inputs to start from, for fuzzing."""

import gzip
import io
import json
import lzma
import shutil
import zipfile
from contextlib import suppress

import numpy as np

from hdsrt.errors import InputError
from hdsrt.formats.beam_table import read_beam_table
from hdsrt.formats.calibration import read_calibration
from hdsrt.formats.capture import open_capture
from hdsrt.formats.element_gains import read_element_gains
from hdsrt.formats.recording.raw import RawRecording
from hdsrt.model.geometry import Panel
from tests.support.captures import WRITERS, save
from tests.support.needs import ROOT

V1 = ROOT / "tests" / "fixtures" / "v1"
TINY = {
    "samples": np.arange(24).reshape(3, 2, 2, 2) * np.complex64(1j),
    "weights": np.ones((2, 4, 2), np.complex64),
    "nx": 2,
    "nz": 2.0,
    "pilot": np.eye(2),
    "true_deg": np.zeros((3, 1, 2)),
}


def _capture(path):
    capture = open_capture(path)
    for slot in capture.slots():
        assert (slot.samples.shape, slot.samples.dtype) == (capture.layout.shape, np.complex64)
        assert np.isfinite(slot.samples).all()


def _member(path):
    """As each array of a sound archive in turn, since a checksum would hide most mutations."""
    for key in TINY:
        archive = save(path.parent, {name: TINY[name] for name in TINY if name != key})
        with zipfile.ZipFile(archive, "a") as file:
            file.write(path, f"{key}.npy")
        with suppress(InputError):
            _capture(archive)


def _raw(path):
    recording = RawRecording(path)
    assert all(len(block) == recording.channels for block, _ in recording.blocks())


def _calibration(path):
    assert np.isfinite(read_calibration(path).gains).all()


def _element_gains(path):
    assert np.isfinite(read_element_gains(path, Panel(4, 4))).all()


READERS = {
    "npz": ("input.npz", _capture),
    "npy": ("input.npy", _member),
    "mat5": ("input.mat", _capture),
    "mat73": ("input.mat", _capture),
    "recording": ("input.sigmf-meta", _capture),
    "archive": ("input.sigmf", _capture),
    "raw": ("input.sigmf-meta", _raw),
    "beam_table": ("input.csv", read_beam_table),
    "element_gains": ("input.csv", _element_gains),
    "calibration": ("input.json", _calibration),
}


def read(reader, data, directory):
    """Whether the reader accepts the bytes. It may refuse them, but only with ``InputError``."""
    name, function = READERS[reader]
    (directory / name).write_bytes(data)
    if not (directory / "input.sigmf-data").exists():
        shutil.copy(V1 / "recording.sigmf-data", directory / "input.sigmf-data")
    try:
        function(directory / name)
    except InputError:
        return False
    return True


def valid_inputs(directory):
    """A list of contents for each reader."""
    saved = [save(directory, TINY, form).read_bytes() for form in WRITERS]
    arrays = []
    for value in TINY.values():
        np.save(file := io.BytesIO(), np.asarray(value, order="F"))
        arrays.append(file.getvalue())
    segment = {
        "core:global_index": 90,
        "core:header_bytes": 4,
        "core:datetime": "2026-01-01T00:00Z",
    }
    raw = {
        "global": {"core:datatype": "ci16_le", "core:num_channels": 2, "core:sample_rate": 1e6},
        "captures": [segment | {"core:sample_start": start} for start in (0, 50)],
    }
    gzipped = (V1.parent / "v0.2" / "collection.sigmf.gz").read_bytes()
    with zipfile.ZipFile(zipped := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(V1.glob("recording.*")):
            archive.writestr(zipfile.ZipInfo(path.name), path.read_bytes(), zipfile.ZIP_DEFLATED)
    tar = gzip.decompress(gzipped)
    return {
        "archive": [tar, gzipped, lzma.compress(tar), zipped.getvalue()],
        "npz": saved[:4],
        "npy": arrays,
        "mat5": saved[4:6],
        "mat73": saved[6:],
        "recording": [(V1 / "recording.sigmf-meta").read_bytes()],
        "raw": [json.dumps(raw).encode()],
        "beam_table": [
            b"pilot,chain,element,ix,iz,switch,phase_code,phase_bits\n"
            b"0,0,0,0,0,1,3,4\n0,0,1,1,0,0,,\n",
            b"title\nPilot;Chain;ix;iz;Gain (dB);Phase (deg)\n"
            b"1;1;1;1;-1,5;22,5\n1;1;2;1;0;1.234,5\n",
        ],
        "element_gains": [
            (V1 / "element_gains.csv").read_bytes(),
            b"element gain phase_code phase_bits\n- dB hex -\n0x1 -1.250 1F 6\n",
            b"ix\tiz\treal\timag\n1\t2\t.5\t1e-3",
        ],
        "calibration": [(V1 / "calibration.json").read_bytes()],
    }

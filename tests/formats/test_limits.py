"""Bombs are refused, and long captures streamed, in far less memory than they would fill."""

import io
import struct
import tracemalloc
import zipfile
import zlib
from contextlib import contextmanager

import h5py
import numpy as np
import pytest

from hdsrt.errors import InputError
from hdsrt.formats import limits
from hdsrt.formats.capture import open_capture
from hdsrt.formats.containers import flat, mat73
from tests.support.captures import WRITERS, capture_arrays, save

ARRAYS = {key: value for key, value in capture_arrays(1).items() if key != "true_deg"}
MIB = 1 << 20


@contextmanager
def within(most_bytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < most_bytes
    finally:
        tracemalloc.stop()


def refused(path, message):
    with within(4 * MIB), pytest.raises(InputError, match=message):
        list(open_capture(path).slots())


def without(key):
    return {name: value for name, value in ARRAYS.items() if name != key}


def npz_with(directory, key, shape, mebibytes, compression=zipfile.ZIP_DEFLATED):
    path, header = save(directory, without(key)), io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<c8", "fortran_order": False, "shape": shape}
    )
    with (
        zipfile.ZipFile(path, "a", compression) as archive,
        archive.open(f"{key}.npy", "w") as file,
    ):
        file.write(header.getvalue())
        for _ in range(mebibytes):
            file.write(bytes(MIB))
    return path


@pytest.mark.parametrize(("key", "shape"), [("samples", (1 << 14, 8, 4, 16)), ("nx", (1 << 23,))])
def test_a_deflate_bomb(tmp_path, key, shape):
    refused(npz_with(tmp_path, key, shape, 65), f"{key} would expand .* 400 to 1")


def test_a_header_that_promises_petabytes(tmp_path):
    refused(npz_with(tmp_path, "samples", (1 << 40, 8, 4, 16), 0), "truncated")


def test_bzip2_is_not_unpacked(tmp_path):
    refused(npz_with(tmp_path, "samples", (256, 8, 4, 16), 1, zipfile.ZIP_BZIP2), "method")


@pytest.mark.parametrize(("declared", "message"), [(1 << 31, "would expand"), (80, "more data")])
def test_a_matlab_bomb(tmp_path, declared, message):
    path = save(tmp_path, without("nx"), "v7.mat")
    matrix = struct.pack("<6I4I2H4s", 14, declared, 6, 8, 6, 0, 5, 8, 1, 1, 1, 2, b"nx")
    packed = zlib.compress(matrix + bytes(16 * MIB))
    path.write_bytes(path.read_bytes() + struct.pack("<II", 15, len(packed)) + packed)
    with within(8 * MIB), pytest.raises(InputError, match=message):
        open_capture(path)


@pytest.mark.parametrize(
    ("slots", "chunk_slots", "message"), [(1 << 30, 1, "would expand"), (1, 1 << 18, "chunks of")]
)
def test_an_hdf5_bomb(tmp_path, slots, chunk_slots, message):
    path = save(tmp_path, without("samples"), "v73.mat")
    with h5py.File(path, "r+") as file:
        shapes = {"chunks": (16, 4, 8, chunk_slots), "maxshape": (16, 4, 8, None)}
        file.create_dataset("samples", (16, 4, 8, slots), "c8", **shapes)
    refused(path, message)


def test_the_limits_lie_above_real_use(tmp_path):
    limits.check_codebook_size(64, 128 * 128, 32)
    limits.check_slot_size(64, 32, 4096)
    with pytest.raises(InputError, match="beyond the limit"):
        limits.check_slot_size(64, 32, 4097)
    refused(save(tmp_path, ARRAYS | {"weights": np.ones((5000, 64, 1), bool)}), "5,000 rows")


@pytest.mark.parametrize("form", WRITERS)
def test_a_long_capture_streams(tmp_path, monkeypatch, form):
    for module in (flat, mat73):
        monkeypatch.setattr(module, "GATHER_BYTES", MIB)
    rng = np.random.default_rng(0)
    samples = rng.integers(1, 3, (4096, 1, 2, 512), dtype=np.uint8).astype(np.float32)
    samples = np.repeat(samples[::8], 8, axis=0).view(np.complex64)
    path = save(tmp_path, ARRAYS | {"samples": samples, "weights": np.ones((1, 64, 2))}, form)
    with within(samples.nbytes / 2):
        last = [slot.samples[0, 1, -1] for slot in open_capture(path).slots()]
    np.testing.assert_array_equal(last, samples[:, 0, 1, -1])

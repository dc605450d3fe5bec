"""Small captures, saved as outside programs save them, and commands run in this process."""

import contextlib
import io
import json
import sys
from types import SimpleNamespace
from unittest import mock

import h5py
import numpy as np
import scipy.io

from hdsrt.cli.main import main
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.simulation.channel import Receiver
from hdsrt.simulation.scenes import scene_at

SMALL = {"nx": 8, "nz": 8, "chains": 4, "pilots": 8, "symbols": 16}
BOOK = generate_codebook(Panel(8, 8), chains=4, pilots=8)
LAYOUT = Layout(BOOK, symbols=16)
ANGLES_DEG = np.array([[20.0, -10.0], [-35.0, 25.0]])


def capture_arrays(slots=5, *, angles_deg=ANGLES_DEG, layout=LAYOUT, snr_db=30.0, seed=0):
    rng, book = np.random.default_rng(seed), layout.codebook
    receiver = Receiver(book)
    scene = scene_at(np.array(angles_deg), snr_db, rng, streams=layout.streams)
    arrays = {
        "samples": np.stack([receiver.observe(scene, rng, layout.pilot) for _ in range(slots)]),
        "weights": book.weights,
        "nx": book.panel.nx,
        "nz": book.panel.nz,
        "spacing": book.panel.spacing,
        "true_deg": np.tile(angles_deg, (slots, 1, 1)),
    }
    return arrays if layout.pilot is None else arrays | {"pilot": layout.pilot}


def as_matlab(value):
    """Two dimensions at least, and no trailing ones beyond."""
    value = np.atleast_2d(value)
    while value.ndim > 2 and value.shape[-1] == 1:
        value = value[..., 0]
    return value


def save_mat73(path, arrays, **options):
    """MATLAB's layout: a 512-byte header, reversed shapes, complex numbers as a compound."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in arrays.items():
            value = as_matlab(value).T
            if value.dtype.kind == "c":
                part = value.real.dtype
                value = np.ascontiguousarray(value).view([("real", part), ("imag", part)])
            file.create_dataset(name, data=value, **options).attrs["MATLAB_class"] = b"double"
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(124) + b"\x00\x02IM")


def _numpy(save, order):
    def write(path, arrays):
        with path.open("wb") as file:
            save(file, **{name: np.asarray(value, order=order) for name, value in arrays.items()})

    return write


def _mat5(compressed):
    def write(path, arrays):
        arrays = {name: as_matlab(value) for name, value in arrays.items()}
        scipy.io.savemat(path, arrays, do_compression=compressed)

    return write


WRITERS = {
    "plain.npz": _numpy(np.savez, "C"),
    "deflated.npz": _numpy(np.savez_compressed, "C"),
    "fortran.npz": _numpy(np.savez, "F"),
    "fortran-deflated.npz": _numpy(np.savez_compressed, "F"),
    "v6.mat": _mat5(False),
    "v7.mat": _mat5(True),
    "v73.mat": save_mat73,
    "v73-deflated.mat": lambda path, arrays: save_mat73(path, arrays, compression="gzip"),
}


def save(directory, arrays, form="plain.npz"):
    WRITERS[form](directory / form, arrays)
    return directory / form


def hdsrt(*arguments):
    """Run a command as ``main`` does, without the cost of a new process."""
    out, err, code = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["hdsrt", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stopped:
            code = stopped.code
    return SimpleNamespace(code=code, out=out.getvalue(), err=err.getvalue())


def estimated(*arguments):
    """The updates of ``hdsrt estimate --json``."""
    result = hdsrt("estimate", *arguments, "--json")
    assert result.code == 0, result.err
    return [json.loads(line) for line in result.out.splitlines()]


def angles_in(update, kind="paths"):
    return np.array([(each["az_deg"], each["el_deg"]) for each in update[kind]], dtype=float)
